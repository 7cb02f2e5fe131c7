"""Positions, balances and income as Binance writes them."""

from decimal import Decimal

from market.sandbox.binance.protocol import LEGS
from market.sandbox.engine import BUY, SELL, ZERO, Account, Engine, Entry, EntryKind, Position
from market.sandbox.perpetuals.wire import Row, millis, name_of, padded, size_text, wire_symbol

INCOME_TYPES = {
    EntryKind.REALISED: "REALIZED_PNL",
    EntryKind.FEE: "COMMISSION",
    EntryKind.FUNDING: "FUNDING_FEE",
    EntryKind.LIQUIDATION: "INSURANCE_CLEAR",
    EntryKind.INSURANCE: "INSURANCE_CLEAR",
    EntryKind.TRANSFER: "TRANSFER",
    EntryKind.INTEREST: "AUTO_EXCHANGE",  # USD-M charges none, so this is the nearest.
}
# The account's totals, by the fields of an asset that they add up.
_TOTALS = {
    "totalInitialMargin": "initialMargin",
    "totalMaintMargin": "maintMargin",
    "totalWalletBalance": "walletBalance",
    "totalUnrealizedProfit": "unrealizedProfit",
    "totalMarginBalance": "marginBalance",
    "totalPositionInitialMargin": "positionInitialMargin",
    "totalOpenOrderInitialMargin": "openOrderInitialMargin",
    "totalCrossWalletBalance": "crossWalletBalance",
    "totalCrossUnPnl": "crossUnPnl",
    "availableBalance": "availableBalance",
    "maxWithdrawAmount": "maxWithdrawAmount",
}


def _money(amount: Decimal) -> str:
    return padded(round(amount, 8))


def listed_positions(account: Account) -> list[Position]:
    """Those with a size, and flat ones that have an order."""
    return [p for p in account.positions.values() if p.quantity or account.orders_on(p)]


def position(engine: Engine, account: Account, held: Position) -> Row:
    instrument, orders = held.instrument, account.orders_on(held)
    mark, pnl = engine.market(instrument.symbol).mark, engine.unrealised(held)
    order_margin = sum((order.frozen_margin for order in orders), ZERO)
    bids, asks = (
        sum((o.remaining * (o.price or ZERO) for o in orders if o.side == side), ZERO)
        for side in (BUY, SELL)
    )
    liquidation = engine.liquidation_price(account, held) if held.quantity else ZERO
    return {
        "symbol": wire_symbol(instrument),
        "positionSide": name_of(LEGS, held.leg),
        "positionAmt": size_text(instrument, held.quantity),
        "entryPrice": padded(held.entry_price, 1),
        "breakEvenPrice": _money(held.entry_price * (1 + held.side * instrument.taker_fee)),
        "markPrice": padded(mark),
        "unRealizedProfit": _money(pnl),
        "liquidationPrice": padded(liquidation, 0),
        "isolatedMargin": _money(held.margin + pnl) if held.isolated else "0",
        "isolatedWallet": _money(held.margin) if held.isolated else "0",
        "notional": _money(held.quantity * mark),
        "marginAsset": "USDT",
        "initialMargin": _money(held.initial_margin + order_margin),
        "maintMargin": _money(held.maintenance_margin),
        "positionInitialMargin": _money(held.initial_margin),
        "openOrderInitialMargin": _money(order_margin),
        "adl": (100 - engine.deleverage_rank(held)) // 20 if held.quantity else 0,
        "bidNotional": padded(bids, 0),
        "askNotional": padded(asks, 0),
        "updateTime": millis(engine.clock.now()),
    }


def pushed_position(engine: Engine, account: Account, held: Position) -> Row:
    row = position(engine, account, held)
    return {
        "s": row["symbol"], "pa": row["positionAmt"], "ep": row["entryPrice"],
        "bep": row["breakEvenPrice"], "cr": _money(held.realised), "up": row["unRealizedProfit"],
        "mt": "isolated" if held.isolated else "cross", "iw": row["isolatedWallet"],
        "ps": row["positionSide"],
    }  # fmt: skip


def endangered_position(engine: Engine, account: Account, held: Position) -> Row:
    row = position(engine, account, held)
    return {
        "s": row["symbol"], "ps": row["positionSide"], "pa": row["positionAmt"],
        "mt": "ISOLATED" if held.isolated else "CROSSED", "iw": row["isolatedWallet"],
        "mp": row["markPrice"], "up": row["unRealizedProfit"], "mm": row["maintMargin"],
    }  # fmt: skip


def asset(engine: Engine, account: Account, currency: str) -> Row:
    balance, held = account.balance(currency), account.open_positions(currency)
    pnl = sum(map(engine.unrealised, held), ZERO)
    initial = sum((position.initial_margin for position in held), ZERO)
    available = max(ZERO, engine.spendable(account, currency))
    amounts = {
        "walletBalance": balance.total,
        "unrealizedProfit": pnl,
        "marginBalance": balance.total + pnl,
        "maintMargin": sum((position.maintenance_margin for position in held), ZERO),
        "initialMargin": initial + balance.order_margin,
        "positionInitialMargin": initial,
        "openOrderInitialMargin": balance.order_margin,
        "crossWalletBalance": balance.total - sum(p.margin for p in held if p.isolated),
        "crossUnPnl": sum((engine.unrealised(p) for p in held if not p.isolated), ZERO),
        "availableBalance": available,
        "maxWithdrawAmount": available,
    }
    texts = {name: _money(amount) for name, amount in amounts.items()}
    return {"asset": currency, **texts, "updateTime": millis(engine.clock.now())}


def summary(engine: Engine, account: Account) -> Row:
    """In single-asset mode, the totals are those of USDT."""
    tether = asset(engine, account, "USDT")
    kept = (
        "symbol", "positionSide", "positionAmt", "isolatedMargin", "notional", "isolatedWallet",
        "initialMargin", "maintMargin", "updateTime",
    )  # fmt: skip
    positions = (position(engine, account, held) for held in listed_positions(account))
    return {
        **{total: tether[name] for total, name in _TOTALS.items()},
        "assets": [tether, *(asset(engine, account, c) for c in account.wallets if c != "USDT")],
        "positions": [
            {name: row[name] for name in kept} | {"unrealizedProfit": row["unRealizedProfit"]}
            for row in positions
        ],
    }


def income_time(entry: Entry) -> int:
    """Binance cuts it to the second."""
    return millis(entry.time) // 1000 * 1000


def income(engine: Engine, entry: Entry) -> Row:
    """A trade's profit and its fee share one `tranId`."""
    kind, number, trade_id = INCOME_TYPES[entry.kind], entry.id, ""
    if fill := entry.fill:
        place = list(engine.markets).index(fill.order.instrument.symbol)
        number, trade_id = f"9{place:04}{fill.id}", fill.id
    return {
        "symbol": wire_symbol(entry.instrument) if entry.instrument else "",
        "incomeType": kind,
        "income": padded(entry.amount),
        "asset": entry.currency,
        "time": income_time(entry),
        "info": trade_id or kind,
        "tranId": int(number),
        "tradeId": trade_id,
    }
