"""Orders, fills, positions and cash, from the venue's JSON."""

from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from market.types import Balance, Fill, Order, OrderStatus, OrderType, Position, Side
from market.venues.wire.values import (
    BadMessage,
    as_dict,
    as_list,
    need_decimal,
    need_text,
    required,
    to_decimal,
    to_text,
    to_time,
)

SIDES = {"Buy": Side.BUY, "Sell": Side.SELL}
TYPES = {"LO": OrderType.LIMIT, "ELO": OrderType.LIMIT, "MO": OrderType.MARKET}
OTHER_TYPES = {
    "LIT": "Limit if touched",
    "MIT": "Market if touched",
    "TSLPAMT": "Trailing limit",
    "TSLPPCT": "Trailing limit",
    "AO": "Auction",
    "ALO": "Auction limit",
    "ODD": "Odd lot",
    "SLO": "Special limit",
}
STATUSES = {
    "NotReported": OrderStatus.PENDING,
    "ReplacedNotReported": OrderStatus.PENDING,
    "ProtectedNotReported": OrderStatus.PENDING,
    "VarietiesNotReported": OrderStatus.PENDING,
    "WaitToNew": OrderStatus.PENDING,
    "NewStatus": OrderStatus.OPEN,
    "WaitToReplace": OrderStatus.OPEN,
    "PendingReplaceStatus": OrderStatus.OPEN,
    "ReplacedStatus": OrderStatus.OPEN,
    "PartialFilledStatus": OrderStatus.PARTIAL,
    "WaitToCancel": OrderStatus.CANCELLING,
    "PendingCancelStatus": OrderStatus.CANCELLING,
    "FilledStatus": OrderStatus.FILLED,
    "CanceledStatus": OrderStatus.CANCELLED,
    "PartialWithdrawal": OrderStatus.CANCELLED,
    "RejectedStatus": OrderStatus.REJECTED,
    "ExpiredStatus": OrderStatus.EXPIRED,
}
ACTIVE_STATUSES = [name for name, status in STATUSES.items() if status.is_active]

Row = dict[str, Any]


def rows(data: Row, key: str) -> list[Row]:
    """The key must be there, but the venue's servers may write an empty list as null."""
    if key not in data:
        raise BadMessage(f"{key} is missing")
    return [] if data[key] is None else [as_dict(row) for row in as_list(data[key])]


def _text(row: Row, key: str) -> str:
    return need_text(row.get(key), key)


def order(value: object) -> Order:
    """From a list or a push, which name price and quantity differently."""
    row = as_dict(value)
    type_name, status_name = to_text(row.get("order_type")), _text(row, "status")
    filled = to_decimal(row.get("executed_quantity"))
    # An order in a state that we do not know may still fill, so it stays in view.
    status = STATUSES.get(status_name, OrderStatus.PENDING)
    notes = [
        "" if type_name in TYPES else OTHER_TYPES.get(type_name, type_name),
        "" if status_name in STATUSES else f"LongPort's status: {status_name}",
        to_text(row.get("msg")),
    ]
    return Order(
        id=_text(row, "order_id"),
        symbol=_text(row, "symbol"),
        side=required(SIDES.get(to_text(row.get("side"))), "the side"),
        type=TYPES.get(type_name, OrderType.OTHER),
        status=OrderStatus.PARTIAL if filled and status is OrderStatus.OPEN else status,
        quantity=need_decimal(row.get("quantity", row.get("submitted_quantity"))),
        price=to_decimal(row.get("price", row.get("submitted_price"))) or None,
        filled=filled,
        average_price=to_decimal(row.get("executed_price")) or None,
        client_id=to_text(row.get("remark")),
        created_at=to_time(row.get("submitted_at")),
        updated_at=to_time(row.get("updated_at")),
        note=". ".join(filter(None, notes)),
    )


def fill_side(row: Row, order_sides: Mapping[str, Side]) -> Side | None:
    return SIDES.get(to_text(row.get("side"))) or order_sides.get(to_text(row.get("order_id")))


def fill(row: Row, order_sides: Mapping[str, Side]) -> Fill:
    return Fill(
        id=_text(row, "trade_id"),
        order_id=_text(row, "order_id"),
        symbol=_text(row, "symbol"),
        side=required(fill_side(row, order_sides), "the side of a fill"),
        price=need_decimal(row.get("price")),
        quantity=need_decimal(row.get("quantity")),
        time=required(to_time(row.get("trade_done_at")), "the time of a fill"),
    )


def balances(data: Row) -> list[Balance]:
    found: dict[str, Balance] = {}
    for account in rows(data, "list"):
        if not account.get("cash_infos"):
            currency, total = _text(account, "currency"), to_decimal(account.get("total_cash"))
            found.setdefault(currency, Balance(currency=currency, total=total))
            continue
        # The account's own total converts every currency into one, so it is not cash held.
        for cash in rows(account, "cash_infos"):
            free, held = to_decimal(cash.get("available_cash")), to_decimal(cash.get("frozen_cash"))
            currency = _text(cash, "currency")
            total = None if free is None or held is None else free + held
            found[currency] = Balance(
                currency=currency, total=total, available=free, in_orders=held
            )
    return list(found.values())


def us_balances(data: Row) -> list[Balance]:
    found = []
    for cash in rows(data, "cash_list"):
        total, held = to_decimal(cash.get("total_cash")), to_decimal(cash.get("frozen_buy_cash"))
        free = None if total is None or held is None else total - held
        currency = _text(cash, "currency")
        found.append(Balance(currency=currency, total=total, available=free, in_orders=held))
    return found


def positions(data: Row) -> list[Position]:
    return _netted(
        [
            (_text(row, "symbol"), need_decimal(row.get("quantity")), row.get("cost_price"))
            for channel in rows(data, "list")
            for row in rows(channel, "stock_info")
        ]
    )


def us_positions(data: Row) -> list[Position]:
    holdings = []
    for row in rows(data, "stock_list"):
        symbol = to_text(row.get("full_symbol")) or _text(row, "symbol").removesuffix(".US") + ".US"
        quantity = need_decimal(row.get("quantity"))
        is_short = to_text(row.get("position_side")).casefold() == "short"
        holdings.append((symbol, -abs(quantity) if is_short else quantity, row.get("average_cost")))
    return _netted(holdings)


def _netted(holdings: list[tuple[str, Decimal, object]]) -> list[Position]:
    """One stock can be held through several account channels."""
    by_symbol: defaultdict[str, list[tuple[Decimal, Decimal | None]]] = defaultdict(list)
    for symbol, quantity, cost in holdings:
        if quantity:
            by_symbol[symbol].append((quantity, to_decimal(cost)))
    found = []
    for symbol, parts in by_symbol.items():
        if total := sum((quantity for quantity, _ in parts), Decimal(0)):
            paid = [quantity * cost for quantity, cost in parts if cost is not None]
            entry = sum(paid) / total if len(paid) == len(parts) else None
            found.append(Position(symbol=symbol, quantity=total, entry_price=entry))
    return found
