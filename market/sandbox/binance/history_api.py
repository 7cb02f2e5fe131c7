"""Lists of orders, fills and income, each with Binance's windows."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

from market.sandbox.binance import account_rows
from market.sandbox.binance import order_rows as rows
from market.sandbox.binance.protocol import Access, Call, Endpoints, by_symbol
from market.sandbox.engine import Cause, Order, Reason, Refused
from market.sandbox.perpetuals.paging import DAY, WEEK, window
from market.sandbox.perpetuals.wire import Failure, millis

T = TypeVar("T")
KEPT = 90 * DAY
KEPT_UNFILLED = 3 * DAY

endpoints = Endpoints()
read = partial(endpoints.add, "GET", access=Access.READ)


def is_kept(call: Call, created: int, *, is_open: bool, has_traded: bool) -> bool:
    return is_open or call.face.now - millis(created) <= (KEPT if has_traded else KEPT_UNFILLED)


def _orders(call: Call) -> list[Order]:
    symbols = {market.symbol for market in call.markets}
    return [
        order
        for order in call.account.orders.values()
        if order.instrument.symbol in symbols
        and is_kept(call, order.created, is_open=order.is_open, has_traded=bool(order.filled))
    ]


def find_order(call: Call) -> Order:
    """Of several with one client id, the newest."""
    params, instrument = call.params, call.market.instrument
    by_id = "orderId" in params
    wanted = params.text("orderId" if by_id else "origClientOrderId")
    for order in reversed(_orders(call)):
        name = order.venue_id if by_id else rows.client_id(order)
        if name == wanted and order.instrument is instrument:
            return order
    raise Refused(Reason.UNKNOWN_ORDER)


def page(
    call: Call,
    records: Iterable[T],
    time_of: Callable[[T], int],
    id_of: Callable[[T], str],
    id_name: str,
) -> list[T]:
    """Oldest first: from an id or a start if one is given, and otherwise the latest."""
    params, limit = call.params, call.limit(500, 1000)
    start, end = params.optional_integer("startTime"), params.optional_integer("endTime")
    first_id, records = params.optional_integer(id_name), sorted(records, key=time_of)
    if first_id is None or start or end:
        times = window(start, end, call.face.now)
        records = [record for record in records if millis(time_of(record)) in times]
    if first_id is not None:
        records = [record for record in records if int(id_of(record)) >= first_id]
    return records[-limit:] if start is None and first_id is None else records[:limit]


@read("/fapi/v1/order", 1)
def one_order(call: Call) -> object:
    return rows.order(find_order(call))


@read("/fapi/v1/openOrders", by_symbol(1, 40))
def open_orders(call: Call) -> object:
    symbols = {market.symbol for market in call.markets}
    orders = (o for o in call.account.open_orders.values() if o.instrument.symbol in symbols)
    return [rows.order(order) | {"strategyType": ""} for order in orders]


@read("/fapi/v1/allOrders", 5)
def all_orders(call: Call) -> object:
    found = page(call, _orders(call), lambda o: o.created, lambda o: o.venue_id, "orderId")
    return [rows.order(order) for order in found]


@read("/fapi/v1/forceOrders", by_symbol(20, 50))
def forced_orders(call: Call) -> object:
    forced = (order for order in _orders(call) if order.cause is not Cause.TRADE)
    found = page(call, forced, lambda o: o.created, lambda o: o.venue_id, "orderId")
    return [rows.order(order) for order in found]


@read("/fapi/v1/userTrades", 5)
def fills(call: Call) -> object:
    params, instrument, oldest = call.params, call.market.instrument, call.face.now - KEPT
    if "fromId" in params and ("startTime" in params or "endTime" in params):
        raise Failure(-1128, "Combination of optional parameters invalid.")
    kept = (
        fill
        for fill in call.account.fills
        if fill.order.instrument is instrument
        and millis(fill.time) >= oldest
        and params.text("orderId", "") in ("", fill.order.venue_id)
    )
    return [
        rows.fill(fill) for fill in page(call, kept, lambda f: f.time, lambda f: f.id, "fromId")
    ]


@read("/fapi/v1/income", 30)
def income(call: Call) -> object:
    params, now, limit = call.params, call.face.now, call.limit(100, 1000)
    end = params.integer("endTime", now)
    start = max(params.integer("startTime", end - WEEK), now - KEPT)
    instrument = call.market.instrument if "symbol" in params else None
    entries = [
        entry
        for entry in call.account.ledger
        if start <= account_rows.income_time(entry) <= end
        and (instrument is None or instrument is entry.instrument)
        and params.text("incomeType", "") in ("", account_rows.INCOME_TYPES[entry.kind])
    ]
    first = max(0, params.integer("page", 1) - 1) * limit
    return [account_rows.income(call.face.engine, e) for e in entries[first : first + limit]]
