"""Orders, fills, positions and cash, from the venue's JSON."""

import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any

from msgspec import structs

from market.decimals import plain
from market.types import (
    Balance,
    Fill,
    Order,
    OrderRequest,
    OrderStatus,
    OrderType,
    Position,
    Side,
    TriggerSource,
)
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
IF_TOUCHED = {"LIT": "Limit if touched", "MIT": "Market if touched"}
TRAILING = ("TSLPAMT", "TSLPPCT")
TYPE_NOTES = {
    **IF_TOUCHED,
    **dict.fromkeys(TRAILING, "Trailing limit"),
    "AO": "Auction",
    "ALO": "Auction limit",
    "ODD": "Odd lot",
    "SLO": "Special limit",
}
STATUSES = {
    "NotReported": OrderStatus.PENDING,
    "ReplacedNotReported": OrderStatus.PENDING,
    "ProtectedNotReported": OrderStatus.PENDING,
    "DelayedNotReported": OrderStatus.PENDING,
    "WaitToNew": OrderStatus.PENDING,
    "VarietiesNotReported": OrderStatus.OPEN,  # The broker holds it until its trigger is touched.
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
# From one close to the next opening, over a long holiday weekend.
LONGEST_CLOSURE = timedelta(days=5)
OUR_REMARK = re.compile(r"(.*):(stop|stop_limit|take_profit)(:close)?")

Row = dict[str, Any]


def rows(data: Row, key: str) -> list[Row]:
    """The key must be there, but the venue's servers may write an empty list as null."""
    if key not in data:
        raise BadMessage(f"{key} is missing")
    return [] if data[key] is None else [as_dict(row) for row in as_list(data[key])]


def _text(row: Row, key: str) -> str:
    return need_text(row.get(key), key)


def remark_for(order: Order | OrderRequest) -> str:
    """The venue keeps neither which way a trigger fires nor whether an order was meant to close."""
    if not order.type.is_conditional:
        return order.client_id
    return f"{order.client_id}:{order.type}{':close' if order.closing else ''}"


def order(value: object) -> Order:
    """From a list or a push, which name price and quantity differently."""
    row = as_dict(value)
    type_name = to_text(row.get("order_type"))
    filled = to_decimal(row.get("executed_quantity"))
    plain_order = Order(
        id=_text(row, "order_id"),
        symbol=_text(row, "symbol"),
        side=required(SIDES.get(to_text(row.get("side"))), "the side"),
        type=TYPES.get(type_name, OrderType.OTHER),
        status=order_status(row, has_filled=bool(filled)),
        quantity=need_decimal(row.get("quantity", row.get("submitted_quantity"))),
        price=to_decimal(row.get("price", row.get("submitted_price"))) or None,
        filled=filled,
        average_price=to_decimal(row.get("executed_price")) or None,
        client_id=to_text(row.get("remark")),
        created_at=to_time(row.get("submitted_at")),
        updated_at=to_time(row.get("updated_at")),
        note=order_note(row, "" if type_name in TYPES else TYPE_NOTES.get(type_name, type_name)),
    )
    if type_name in IF_TOUCHED:
        return _if_touched(with_trigger(plain_order, row), row)
    return _trailing(with_trigger(plain_order, row), row) if type_name in TRAILING else plain_order


def order_status(row: Row, *, has_filled: bool) -> OrderStatus:
    # An order in a state that we do not know may still fill, so it stays in view.
    status = STATUSES.get(_text(row, "status"), OrderStatus.PENDING)
    if status is OrderStatus.EXPIRED and _awaits_the_opening(row):
        status = OrderStatus.OPEN
    return OrderStatus.PARTIAL if has_filled and status is OrderStatus.OPEN else status


def _awaits_the_opening(row: Row) -> bool:
    """An order that outlives its day can read Expired between sessions, and then New again."""
    since, lasts = to_time(row.get("updated_at")), to_text(row.get("time_in_force"))
    if since is None or datetime.now(UTC) - since > LONGEST_CLOSURE:
        return False
    # Four hours back, the UTC date is that of the session that closed, in both markets.
    closed_on = f"{since - timedelta(hours=4):%Y-%m-%d}"
    last_day = to_text(row.get("expire_date", row.get("gtd")))
    return lasts == "GTC" or (lasts == "GTD" and last_day > closed_on)


def order_note(row: Row, first: str) -> str:
    status = to_text(row.get("status"))
    notes = [first, "" if status in STATUSES else f"LongPort's status: {status}"]
    return ". ".join(filter(None, [*notes, to_text(row.get("msg"))]))


def with_trigger(order: Order, row: Row) -> Order:
    return structs.replace(
        order,
        trigger=to_decimal(row.get("trigger_price")) or None,
        trigger_source=TriggerSource.LAST,
        is_triggered=bool(order.filled) or to_text(row.get("trigger_status")) == "RELEASED",
    )


def _if_touched(order: Order, row: Row) -> Order:
    """One placed elsewhere stays `OTHER` until a price shows which way it fires."""
    if not (ours := OUR_REMARK.fullmatch(order.client_id)):
        return order
    return structs.replace(
        order,
        client_id=ours[1],
        type=OrderType(ours[2]),
        closing=bool(ours[3]),
        note=order_note(row, ""),
    )


def _trailing(order: Order, row: Row) -> Order:
    amount = to_decimal(row.get("trailing_amount"))
    return structs.replace(
        order,
        type=OrderType.TRAILING,
        trail_percent=to_decimal(row.get("trailing_percent")) or None,
        note=order_note(row, f"Trailing limit, by {plain(amount)}") if amount else order.note,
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


def _us_rows(data: Row, key: str) -> list[Row]:
    """The US overview leaves an empty list out, but a reply with nothing at all says nothing."""
    is_overview = bool(data.keys() & {"cash_list", "stock_list", "cash_buy_power", "currency"})
    return [] if is_overview and key not in data else rows(data, key)


def us_balances(data: Row) -> list[Balance]:
    found = []
    for cash in _us_rows(data, "cash_list"):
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


def channels(data: Row) -> list[str]:
    """A person's paper account and real one differ in these."""
    return sorted({to_text(row.get("account_channel")) for row in rows(data, "list")} - {""})


def us_positions(data: Row) -> list[Position]:
    holdings = []
    for row in _us_rows(data, "stock_list"):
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
