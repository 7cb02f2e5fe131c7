"""The engine's records as XT's spot side writes them."""

from decimal import Decimal

from market.sandbox.engine import (
    BUY,
    Account,
    Bar,
    Fill,
    Instrument,
    Kind,
    Market,
    Order,
    Trade,
    plain,
)
from market.sandbox.xt_current import rows
from market.sandbox.xt_current.protocol import SPOT_USDT, wire_symbol
from market.sandbox.xt_current.rows import Row


def symbol(instrument: Instrument) -> Row:
    return {
        "symbol": wire_symbol(instrument),
        "state": "ONLINE",
        "tradingEnabled": True,
        "openapiEnabled": True,
        "baseCurrency": instrument.base.lower(),
        "quoteCurrency": "usdt",
        "pricePrecision": -instrument.tick.adjusted(),
        "quantityPrecision": -instrument.lot.adjusted(),
        "makerFeeRate": plain(instrument.maker_fee),
        "takerFeeRate": plain(instrument.taker_fee),
    }


def kline(market: Market, bar: Bar) -> Row:
    row = rows.kline(market, bar)
    row["q"] = row.pop("a")
    return row


def ticker(market: Market, now_ms: int) -> Row:
    row = rows.ticker(market, now_ms)
    row["q"], row["cr"] = row.pop("a"), row.pop("r")
    return row | {"cv": plain(Decimal(row["c"]) - Decimal(row["o"]))}


def deal(market: Market, trade: Trade) -> Row:
    return {
        "s": wire_symbol(market.instrument),
        "i": trade.id,
        "t": trade.time // 1000,
        "p": plain(trade.price),
        "q": plain(trade.quantity),
        "b": trade.side != BUY,  # Whether the buyer was the maker.
    }


def order(order: Order) -> Row:
    return {
        "symbol": wire_symbol(order.instrument),
        "orderId": order.id,
        "clientOrderId": order.client_id or None,
        "side": "BUY" if order.side == BUY else "SELL",
        "type": "MARKET" if order.price is None else "LIMIT",
        "price": order.price and plain(order.price),
        "origQty": plain(order.quantity),
        "executedQty": plain(order.filled),
        "leavingQty": plain(order.quantity - order.filled),
        "tradeBase": plain(order.filled),
        "tradeQuote": plain(order.filled_value),
        "avgPrice": plain(order.average_price) if order.filled else None,
        "state": rows.state(order).replace("PARTIALLY_CANCELED", "CANCELED"),
        "time": order.created // 1000,
        "updatedTime": order.updated // 1000,
    }


_PUSHED_ORDER = {
    "s": "symbol", "i": "orderId", "ci": "clientOrderId", "sd": "side", "tp": "type", "p": "price",
    "oq": "origQty", "eq": "executedQty", "lq": "leavingQty", "ap": "avgPrice", "st": "state",
    "ct": "time", "t": "updatedTime",
}  # fmt: skip
_PUSHED_FILL = {
    "s": "symbol", "i": "tradeId", "oi": "orderId", "p": "price", "q": "quantity", "t": "time",
}  # fmt: skip


def _shortened(row: Row, names: dict[str, str]) -> Row:
    return {short: row[name] for short, name in names.items()}


def pushed_order(placed: Order) -> Row:
    return _shortened(order(placed), _PUSHED_ORDER)


def fill(fill: Fill) -> Row:
    return {
        "symbol": wire_symbol(fill.order.instrument),
        "tradeId": fill.id,
        "orderId": fill.order.id,
        "orderSide": "BUY" if fill.order.side == BUY else "SELL",
        "bizType": "SPOT",
        "time": fill.time // 1000,
        "price": plain(fill.price),
        "quantity": plain(fill.quantity),
        "fee": plain(fill.fee),
        "feeCurrency": "usdt",
        "takerMaker": "MAKER" if fill.maker else "TAKER",
    }


def pushed_fill(made: Fill) -> Row:
    return _shortened(fill(made), _PUSHED_FILL)


def _asset(coin: str, total: Decimal, frozen: Decimal) -> Row:
    amounts = {"totalAmount": total, "frozenAmount": frozen, "availableAmount": total - frozen}
    return {"currency": coin.lower()} | {name: plain(amount) for name, amount in amounts.items()}


def assets(account: Account) -> list[Row]:
    """The engine keeps coins that were bought as positions."""
    cash = account.balance(SPOT_USDT)
    coins = (
        _asset(held.instrument.base, held.quantity, account.pending(held, closing=True))
        for held in account.positions.values()
        if held.instrument.kind is Kind.CASH
    )
    return [_asset("USDT", cash.total, cash.frozen), *coins]


def pushed_balance(account: Account, coin: str) -> Row:
    asset = next(row for row in assets(account) if row["currency"] == coin.lower())
    names = {"c": "currency", "b": "totalAmount", "f": "frozenAmount"}
    return _shortened(asset, names) | {"z": "SPOT"}
