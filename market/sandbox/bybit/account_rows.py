"""Positions, the wallet and the transaction log as Bybit writes them."""

from decimal import Decimal

from market.sandbox.bybit import order_rows
from market.sandbox.bybit.protection import whole_position_stops
from market.sandbox.bybit.protocol import LEGS, SIDES
from market.sandbox.engine import ZERO, Account, Cause, Engine, Entry, EntryKind, Position, plain
from market.sandbox.perpetuals.wire import Row, millis, name_of, wire_symbol

_TRADE_TYPES = {Cause.TRADE: "TRADE", Cause.LIQUIDATION: "LIQUIDATION"}
# A row of the log takes these from its execution.
_LOGGED = {
    "symbol": "symbol", "side": "side", "orderId": "orderId", "orderLinkId": "orderLinkId",
    "tradeId": "execId", "tradePrice": "execPrice", "qty": "execQty", "size": "execQty",
    "feeRate": "feeRate",
}  # fmt: skip


def _money(amount: Decimal) -> str:
    return plain(round(amount, 8))


def is_isolated(account: Account) -> bool:
    """One mode for the whole account, which the control API can also set through a position."""
    return account.extra.get("isolated") or any(p.isolated for p in account.open_positions())


def position(engine: Engine, account: Account, held: Position) -> Row:
    """A flat one has blanks where an open one has figures."""
    instrument, stops = held.instrument, whole_position_stops(account, held)
    figures = {
        "positionValue": held.open_value,
        "unrealisedPnl": engine.unrealised(held),
        "positionIM": held.margin,
        "positionMM": held.maintenance_margin,
    }
    liquidation = engine.liquidation_price(account, held) if held.quantity else ZERO
    triggers = {kind: plain(stop.trigger or ZERO) for kind, stop in stops.items()}
    trailing, now = stops.get("TrailingStop"), str(millis(engine.clock.now()))
    return {
        "symbol": wire_symbol(instrument),
        "positionIdx": int(name_of(LEGS, held.leg)),
        "side": name_of(SIDES, held.side) if held.quantity else "",
        "size": plain(abs(held.quantity)),
        "avgPrice": plain(held.entry_price),
        "markPrice": plain(engine.market(instrument.symbol).mark),
        "leverage": plain(held.leverage),
        **{name: _money(figure) if held.quantity else "" for name, figure in figures.items()},
        "liqPrice": plain(liquidation) if liquidation else "",
        "takeProfit": triggers.get("TakeProfit", ""),
        "stopLoss": triggers.get("StopLoss", ""),
        "trailingStop": plain(trailing.trail_distance or ZERO) if trailing else "0",
        "curRealisedPnl": _money(held.realised),
        "cumRealisedPnl": _money(held.realised),
        "adlRankIndicator": 5 - engine.deleverage_rank(held) // 21 if held.quantity else 0,
        "riskId": 1, "riskLimitValue": "2000000", "tradeMode": 0, "autoAddMargin": 0,
        "positionStatus": "Normal", "positionBalance": "0", "bustPrice": "", "tpslMode": "Full",
        "isReduceOnly": False, "seq": -1, "createdTime": now, "updatedTime": now,
    }  # fmt: skip


def _coin(engine: Engine, account: Account, currency: str) -> dict[str, Decimal]:
    balance, held = account.balance(currency), account.open_positions(currency)
    pnl = sum(map(engine.unrealised, held), ZERO)
    market = engine.markets.get(f"{currency}/USDT:USDT")
    return {
        "walletBalance": balance.total,
        "equity": balance.total + pnl,
        "usdValue": (balance.total + pnl) * (market.index if market else 1),
        "unrealisedPnl": pnl,
        "cumRealisedPnl": balance.realised,
        "totalOrderIM": balance.frozen,
        "totalPositionIM": balance.position_margin,
        "totalPositionMM": sum((position.maintenance_margin for position in held), ZERO),
    }


def wallet(engine: Engine, account: Account) -> Row:
    """Only USDT is collateral here. Under isolated margin, the account-wide margins are blank."""
    coins = {currency: _coin(engine, account, currency) for currency in account.wallets}
    tether = _coin(engine, account, "USDT")
    initial, equity = tether["totalOrderIM"] + tether["totalPositionIM"], tether["equity"]
    margins = {
        "totalMarginBalance": equity,
        "totalAvailableBalance": max(ZERO, engine.spendable(account, "USDT")),
        "totalInitialMargin": initial,
        "totalInitialMarginByMp": initial,
        "totalMaintenanceMargin": tether["totalPositionMM"],
        "totalMaintenanceMarginByMp": tether["totalPositionMM"],
    }
    for name, margin in (("IM", initial), ("MM", tether["totalPositionMM"])):
        rate = round(margin / equity, 4) if equity > 0 else ZERO
        margins[f"account{name}Rate"] = margins[f"account{name}RateByMp"] = rate
    return {
        "accountType": "UNIFIED",
        "accountLTV": "0",
        "totalEquity": _money(sum((coin["usdValue"] for coin in coins.values()), ZERO)),
        "totalWalletBalance": _money(tether["walletBalance"]),
        "totalPerpUPL": _money(tether["unrealisedPnl"]),
        **{name: "" if is_isolated(account) else _money(x) for name, x in margins.items()},
        "coin": [
            {
                "coin": currency,
                **{name: _money(amount) for name, amount in coin.items()},
                **dict.fromkeys(("locked", "bonus", "accruedInterest", "borrowAmount"), "0"),
                "spotBorrow": "0", "spotHedgingQty": "0", "colRes": "-1",
                "availableToWithdraw": "", "availableToBorrow": "",
                "marginCollateral": True, "collateralSwitch": currency == "USDT",
            }
            for currency, coin in coins.items()
        ],
    }  # fmt: skip


def log_type(entry: Entry) -> str:
    if entry.fill:
        return _TRADE_TYPES.get(entry.fill.order.cause, "ADL")
    if entry.kind is EntryKind.TRANSFER:
        return "TRANSFER_IN" if entry.amount > 0 else "TRANSFER_OUT"
    return "SETTLEMENT" if entry.funding else "INTEREST"


def log_row(account: Account, entries: list[Entry]) -> Row:
    """One row holds all that a fill brought: change = cashFlow + funding - fee."""
    first, details = entries[0], dict.fromkeys(_LOGGED, "")
    if first.fill or first.funding:
        if first.fill:
            execution = order_rows.execution(account, first.fill)
        else:
            execution = order_rows.funding_execution(first)
        details = {name: execution[source] for name, source in _LOGGED.items()}
    change = sum((entry.amount for entry in entries), ZERO)
    charges = (EntryKind.FEE, EntryKind.LIQUIDATION)
    fee = -sum((entry.amount for entry in entries if entry.kind in charges), ZERO)
    return details | {
        "id": f"{account.id}_{details['symbol']}_{first.id}",
        "type": log_type(first),
        "category": "linear" if first.instrument else "",
        "currency": first.currency,
        "transactionTime": str(millis(first.time)),
        "cashFlow": "0" if first.funding else plain(change + fee),
        "funding": plain(change) if first.funding else "",
        "fee": plain(fee),
        "change": plain(change),
        "cashBalance": plain(entries[-1].balance),
        **dict.fromkeys(("bonusChange", "transSubType", "extraFees"), ""),
    }
