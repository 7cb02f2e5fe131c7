"""An account's records as the venue writes them: every amount, id and time is a string."""

from decimal import Decimal
from typing import Any

from market.sandbox.engine import BUY, Account, Fill, Order, Position, Status, plain
from market.sandbox.longport.catalogue import MICROSECONDS, region

Row = dict[str, Any]
HKD_PER = {"USD": Decimal("7.8")}


def _seconds(time: int) -> str:
    return str(time // MICROSECONDS)


def _side(order: Order) -> str:
    return "Buy" if order.side == BUY else "Sell"


def _status(order: Order) -> str:
    if order.status is Status.FILLED:
        return "FilledStatus"
    if order.status is Status.CANCELLED:
        return "PartialWithdrawal" if order.filled else "CanceledStatus"
    return "PartialFilledStatus" if order.filled else "NewStatus"


def _order(order: Order, prefix: str) -> Row:
    unused = ("msg", "trigger_price", "trailing_amount", "trailing_percent", "limit_offset")
    return {
        "order_id": order.id,
        "symbol": order.instrument.symbol,
        "stock_name": order.instrument.extra["name"],
        "side": _side(order),
        "order_type": order.extra.get("order_type", "LO" if order.price else "MO"),
        "currency": order.instrument.currency,
        "status": _status(order),
        f"{prefix}quantity": plain(order.quantity),
        f"{prefix}price": f"{order.price:.3f}" if order.price else "",
        "executed_quantity": plain(order.filled),
        "executed_price": plain(order.average_price),
        "submitted_at": _seconds(order.created),
        "updated_at": _seconds(order.updated),
        "tag": "Normal",
        "remark": order.client_id,
        "trigger_status": "NOT_USED",
        "trigger_at": "0",
        **dict.fromkeys(unused, ""),
    }


def listed_order(order: Order) -> Row:
    usual_hours = "RTH_ONLY" if region(order.instrument.symbol) == "US" else "UnknownOutsideRth"
    return {
        **_order(order, ""),
        **dict.fromkeys(("last_done", "expire_date", "monitor_price"), ""),
        "time_in_force": order.extra.get("time_in_force", "Day"),
        "outside_rth": order.extra.get("outside_rth", usual_hours),
        "limit_depth_level": 0,
        "trigger_count": 0,
    }


def pushed_order(account: Account, order: Order) -> Row:
    latest = account.fills[-1] if account.fills and account.fills[-1].order is order else None
    return {
        **_order(order, "submitted_"),
        "account_no": f"SANDBOX{account.id}",
        "last_share": plain(latest.quantity) if latest else "",
        "last_price": plain(latest.price) if latest else "",
    }


def fill(made: Fill) -> Row:
    return {
        "order_id": made.order.id,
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
    return {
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
