"""The engine's records as XT writes them."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from market.sandbox.engine import (
    BUY,
    ZERO,
    Account,
    Bar,
    Cause,
    Fill,
    Instrument,
    Kind,
    Market,
    NoticeKind,
    Order,
    Position,
    Status,
    Trade,
    plain,
)
from market.sandbox.xt_current.protocol import wire_symbol

Row = dict[str, Any]
INTERVALS = {
    "1m": 60, "5m": 300, "15m": 900, "30m": 1800, "1h": 3600, "2h": 7200, "4h": 14_400,
    "6h": 21_600, "1d": 86_400, "1w": 604_800,
}  # fmt: skip


def _money(amount: Decimal) -> str:
    return plain(round(amount, 8))


def _margin_type(isolated: bool) -> str:
    return "ISOLATED" if isolated else "CROSSED"


def symbol(instrument: Instrument) -> Row:
    return {
        "symbol": wire_symbol(instrument),
        "baseCoin": instrument.base.lower(),
        "quoteCoin": instrument.quote.lower(),
        "underlyingType": "U_BASED" if instrument.kind is Kind.LINEAR else "COIN_BASED",
        "contractType": "PERPETUAL",
        "productType": "perpetual",
        "contractSize": plain(instrument.unit),
        "pricePrecision": -instrument.tick.adjusted(),
        "minStepPrice": plain(instrument.tick),
        "quantityPrecision": 0,
        "minQty": "1",
        "makerFee": plain(instrument.maker_fee),
        "takerFee": plain(instrument.taker_fee),
        "liquidationFee": plain(instrument.liquidation_fee),
        "isOpenApi": True,
    }


def levels(pairs: Iterable[tuple[Decimal, Decimal]]) -> list[list[str]]:
    return [[plain(price), plain(quantity)] for price, quantity in pairs]


def _figures(market: Market, bar: Bar) -> Row:
    prices = dict(zip("ohlc", map(plain, (bar.open, bar.high, bar.low, bar.close)), strict=True))
    sizes = {"a": plain(bar.volume), "v": _money(bar.turnover)}
    return {"s": wire_symbol(market.instrument), **prices, **sizes}


def kline(market: Market, bar: Bar) -> Row:
    return _figures(market, bar) | {"t": bar.start * 1000}


def ticker(market: Market, now_ms: int) -> Row:
    day = market.candles.last_day()
    return _figures(market, day) | {"t": now_ms, "r": plain(round(day.close / day.open - 1, 4))}


def combined_ticker(market: Market, now_ms: int) -> Row:
    prices = {
        "m": market.mark,
        "i": market.index,
        "bp": market.bids.best(),
        "ap": market.asks.best(),
    }
    return ticker(market, now_ms) | {key: plain(price) for key, price in prices.items() if price}


def deal(market: Market, trade: Trade) -> Row:
    return {
        "s": wire_symbol(market.instrument),
        "t": trade.time // 1000,
        "p": plain(trade.price),
        "a": plain(trade.quantity),
        "m": "BID" if trade.side == BUY else "ASK",
    }


def state(order: Order) -> str:
    if order.status is Status.FILLED:
        return "FILLED"
    if order.is_open:
        return "PARTIALLY_FILLED" if order.filled else "NEW"
    return "PARTIALLY_CANCELED" if order.filled else "CANCELED"


def _time_in_force(order: Order) -> str:
    if order.post_only or order.fill_or_kill:
        return "GTX" if order.post_only else "FOK"
    return "IOC" if order.immediate or order.price is None else "GTC"


def _source_type(order: Order) -> str:
    if not order.stop_id:
        return "DEFAULT"
    return "PROFIT" if order.extra.get("is_profit") else "ENTRUST"


def pushed_order(order: Order) -> Row:
    return {
        "symbol": wire_symbol(order.instrument),
        "orderId": order.id,
        "clientOrderId": order.client_id or None,
        "orderType": "MARKET" if order.price is None else "LIMIT",
        "orderSide": "BUY" if order.side == BUY else "SELL",
        "positionSide": order.leg.name,
        "price": plain(order.price or ZERO),
        "origQty": plain(order.quantity),
        "executedQty": plain(order.filled),
        "avgPrice": plain(order.average_price),
        "timeInForce": _time_in_force(order),
        "sourceType": _source_type(order),
        "state": state(order),
        "createdTime": order.created // 1000,
    }


def order(order: Order) -> Row:
    return pushed_order(order) | {
        "positionType": _margin_type(order.isolated),
        "sourceId": order.stop_id or None,
        "forceClose": order.cause is Cause.LIQUIDATION,
        "updatedTime": order.updated // 1000,
    }


def _execution(fill: Fill) -> Row:
    return {
        "orderId": fill.order.id,
        "symbol": wire_symbol(fill.order.instrument),
        "price": plain(fill.price),
        "quantity": plain(fill.quantity),
        "fee": _money(fill.fee),
        "timestamp": fill.time // 1000,
    }


def pushed_fill(fill: Fill) -> Row:
    """With a side but no id."""
    side = "BUY" if fill.order.side == BUY else "SELL"
    return _execution(fill) | {"orderSide": side, "isMaker": fill.maker}


def fill(fill: Fill) -> Row:
    """With an id but no side."""
    return _execution(fill) | {
        "execId": fill.id,
        "feeCoin": fill.order.instrument.currency.lower(),
        "takerMaker": "MAKER" if fill.maker else "TAKER",
    }


def position(position: Position) -> Row:
    return {
        "symbol": wire_symbol(position.instrument),
        "positionType": _margin_type(position.isolated),
        "positionSide": position.leg.name,
        "positionSize": plain(abs(position.quantity)),
        "entryPrice": plain(position.entry_price),
        "isolatedMargin": _money(position.margin),
        "realizedProfit": _money(position.realised),
        "leverage": int(position.leverage),
    }


def pushed_notice(position: Position, kind: NoticeKind) -> Row:
    words = {NoticeKind.WARNING: "WARN", NoticeKind.DELEVERAGE: "ADL"}
    return {
        "symbol": wire_symbol(position.instrument),
        "positionType": _margin_type(position.isolated),
        "positionSide": position.leg.name,
        "positionSize": plain(abs(position.quantity)),
        "notifyType": words.get(kind, "LIQUIDATION"),
    }


def pushed_balance(account: Account, currency: str) -> Row:
    held = account.balance(currency)
    isolated = sum((p.margin for p in account.open_positions(currency) if p.isolated), ZERO)
    return {
        "coin": currency.lower(),
        "walletBalance": _money(held.total),
        "openOrderMarginFrozen": _money(held.frozen),
        "isolatedMargin": _money(isolated),
        "crossedMargin": _money(held.position_margin - isolated),
    }


def balance(account: Account, currency: str) -> Row:
    available = _money(account.balance(currency).available)
    return pushed_balance(account, currency) | {"availableBalance": available}
