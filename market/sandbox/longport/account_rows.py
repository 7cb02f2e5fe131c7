"""An account's records as the venue writes them: every amount, id and time is a string."""

from decimal import Decimal
from typing import Any

from market.sandbox.engine import (
    BUY,
    ZERO,
    Account,
    Fill,
    Order,
    Position,
    Status,
    Stop,
    StopKind,
    StopStatus,
    plain,
)
from market.sandbox.longport.catalogue import MICROSECONDS, region

Row = dict[str, Any]
Listed = Order | Stop
STOP_STATUSES = {
    StopStatus.WAITING: "VarietiesNotReported",
    StopStatus.CANCELLED: "CanceledStatus",
    StopStatus.FAILED: "RejectedStatus",
}
HKD_PER = {"USD": Decimal("7.8")}


def _seconds(time: int) -> str:
    return str(time // MICROSECONDS)


def _side(order: Listed) -> str:
    return "Buy" if order.side == BUY else "Sell"


def _status(order: Listed) -> str:
    if isinstance(order, Stop):
        return STOP_STATUSES[order.status]
    if order.status is Status.FILLED:
        return "FilledStatus"
    if order.status is Status.CANCELLED:
        return "PartialWithdrawal" if order.filled else "CanceledStatus"
    if order.extra.get("is_between_sessions"):
        return "ExpiredStatus"
    return "PartialFilledStatus" if order.filled else "NewStatus"


def _decimals(price: Decimal | None) -> str:
    return f"{price:.3f}" if price else ""


def condition(stop: Stop) -> Row:
    """The fields that a conditional order has, and keeps once it has fired."""
    if stop.kind is StopKind.TRAILING:
        kind = "TSLPPCT" if stop.trail_percent else "TSLPAMT"
    else:
        kind = "LIT" if stop.price else "MIT"
    return {
        "order_type": kind,
        "remark": stop.client_id,
        "submitted_at": _seconds(stop.created),
        "trigger_price": _decimals(stop.trigger),
        "trailing_percent": _decimals(stop.trail_percent),
        "trailing_amount": _decimals(stop.trail_distance),
    }


def _progress(order: Listed) -> Row:
    if isinstance(order, Order):
        fired = {"trigger_status": "RELEASED", "trigger_at": _seconds(order.created)}
        return {
            "order_id": order.venue_id,
            "executed_quantity": plain(order.filled),
            "executed_price": plain(order.average_price),
            **(order.extra["condition"] | fired if order.stop_id else {}),
        }
    return {
        "order_id": order.id,
        "executed_quantity": "0",
        "executed_price": "0",
        **condition(order),
        **({"trigger_status": "RELEASED", "msg": str(order.refusal)} if order.refusal else {}),
    }


def _order(order: Listed, prefix: str) -> Row:
    unused = ("msg", "trigger_price", "trailing_amount", "trailing_percent", "limit_offset")
    return {
        "symbol": order.instrument.symbol,
        "stock_name": order.instrument.extra["name"],
        "side": _side(order),
        "order_type": order.extra.get("order_type", "LO" if order.price else "MO"),
        "currency": order.instrument.currency,
        "status": _status(order),
        f"{prefix}quantity": plain(order.quantity or ZERO),
        f"{prefix}price": _decimals(order.price),
        "submitted_at": _seconds(order.created),
        "updated_at": _seconds(order.updated),
        "tag": "Normal",
        "remark": order.client_id,
        "trigger_status": "NOT_USED",
        "trigger_at": "0",
        **dict.fromkeys(unused, ""),
        **_progress(order),
    }


def listed_order(order: Listed) -> Row:
    usual_hours = "RTH_ONLY" if region(order.instrument.symbol) == "US" else "UnknownOutsideRth"
    return {
        **_order(order, ""),
        **dict.fromkeys(("last_done", "expire_date", "monitor_price"), ""),
        "time_in_force": order.extra.get("time_in_force", "Day"),
        "outside_rth": order.extra.get("outside_rth", usual_hours),
        "limit_depth_level": 0,
        "trigger_count": 0,
    }


def pushed_order(account: Account, order: Listed) -> Row:
    latest = account.fills[-1] if account.fills and account.fills[-1].order is order else None
    return {
        **_order(order, "submitted_"),
        "account_no": f"SANDBOX{account.id}",
        "last_share": plain(latest.quantity) if latest else "",
        "last_price": plain(latest.price) if latest else "",
    }


def fill(made: Fill) -> Row:
    return {
        "order_id": made.order.venue_id,
        "trade_id": made.id,
        "symbol": made.order.instrument.symbol,
        "trade_done_at": _seconds(made.time),
        "quantity": plain(made.quantity),
        "price": f"{made.price:.3f}",
        "side": _side(made.order),
    }


def cash(account: Account) -> Row:
    balances = account.balances()
    total = f"{sum(b.total * HKD_PER.get(b.currency, 1) for b in balances):.2f}"
    unlent = ("max_finance_amount", "remaining_finance_amount", "init_margin", "maintenance_margin")
    return {
        "currency": "HKD",
        **dict.fromkeys(("total_cash", "net_assets", "buy_power"), total),
        **dict.fromkeys((*unlent, "margin_call", "risk_level"), "0"),
        **account.extra.get("risk", {}),
        "frozen_transaction_fees": [],
        "cash_infos": [
            {
                "currency": balance.currency,
                "available_cash": plain(balance.available),
                "withdraw_cash": plain(balance.available),
                "frozen_cash": plain(balance.frozen),
                "settling_cash": "0",
            }
            for balance in balances
        ],
    }


def holding(account: Account, position: Position) -> Row:
    instrument = position.instrument
    return {
        "symbol": instrument.symbol,
        "symbol_name": instrument.extra["name"],
        "market": region(instrument.symbol),
        "currency": instrument.currency,
        "quantity": plain(position.quantity),
        "available_quantity": plain(position.quantity - account.pending(position, closing=True)),
        "init_quantity": plain(position.quantity),
        "cost_price": plain(position.entry_price),
    }


def us_overview(account: Account) -> Row:
    overview = {
        "currency": "USD",
        "cash_buy_power": plain(account.balance("USD").available),
        "cash_list": [
            {
                "currency": balance.currency,
                "total_cash": plain(balance.total),
                "settled_cash": plain(balance.total),
                "frozen_buy_cash": plain(balance.frozen),
            }
            for balance in account.balances()
        ],
        "stock_list": [
            {
                "symbol": position.instrument.base,
                "full_symbol": position.instrument.symbol,
                "name": position.instrument.extra["name"],
                "quantity": plain(position.quantity),
                "average_cost": plain(position.entry_price),
                "currency": position.instrument.currency,
                "position_side": "Long",
            }
            for position in account.open_positions()
        ],
    }
    return {name: value for name, value in overview.items() if value != []}
