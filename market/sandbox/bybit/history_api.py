"""Lists of orders, executions and transactions, each newest first and with Bybit's windows."""

from collections import defaultdict
from collections.abc import Iterable
from functools import partial

from market.sandbox.bybit import account_rows
from market.sandbox.bybit import order_rows as rows
from market.sandbox.bybit.order_api import id_of
from market.sandbox.bybit.protocol import Call, Endpoints, rank_of
from market.sandbox.engine import Entry, Fill, Order, Stop
from market.sandbox.perpetuals.paging import DAY, WEEK, window
from market.sandbox.perpetuals.wire import Failure, Row, millis

KEPT = 730 * DAY
RECENT_ORDERS = 500

endpoints = Endpoints()
read = partial(endpoints.add, "GET", per_second=50)


def _times(call: Call, usual: int = WEEK) -> range:
    start, end = call.params.optional_integer("startTime"), call.params.optional_integer("endTime")
    times = window(start, end, call.face.now, usual=usual)
    if times.start < call.face.now - KEPT:
        raise Failure(10001, "Can't query order earlier than 2 years, please check your params")
    return times


def _is_named(call: Call, record: Order | Stop) -> bool:
    if "orderId" in call.params:
        return call.params.text("orderId") == id_of(record)
    return call.params.text("orderLinkId", "") in ("", record.client_id)


def _is_open(record: Order | Stop) -> bool:
    return record.is_open if isinstance(record, Order) else record.is_waiting


def _orders(call: Call, *needs_one_of: str) -> list[Order | Stop]:
    """A stop that has fired is listed as the order that it made."""
    account, symbols = call.account, {market.symbol for market in call.markets(*needs_one_of)}
    records: list[Order | Stop] = [*account.orders.values()]
    records += (stop for stop in account.stops.values() if not stop.child)
    wanted = call.params.text("orderFilter", "")
    return [
        record
        for record in records
        if record.instrument.symbol in symbols
        and _is_named(call, record)
        and wanted in ("", "StopOrder" if isinstance(record, Stop) or record.stop_id else "Order")
    ]


def _row(call: Call, record: Order | Stop) -> Row:
    account = call.account
    return rows.order(account, record) if isinstance(record, Order) else rows.stop(account, record)


def _order_page(call: Call, records: Iterable[Order | Stop]) -> Row:
    page = call.page(records, lambda r: rank_of(r.created, id_of(r)), partial(_row, call))
    return page | {"category": call.category}


@read("order/realtime")
def open_orders(call: Call) -> Row:
    records = _orders(call, "settleCoin", "baseCoin", "orderId", "orderLinkId")
    ended = sorted((r for r in records if not _is_open(r)), key=lambda r: r.updated)
    if "orderId" in call.params or "orderLinkId" in call.params:
        return _order_page(call, records)
    if call.params.integer("openOnly", 0):
        return _order_page(call, ended[-RECENT_ORDERS:])
    return _order_page(call, filter(_is_open, records))


@read("order/history")
def past_orders(call: Call) -> Row:
    """One that ended with no fill is kept for a day."""
    times, status = _times(call), call.params.text("orderStatus", "")
    day_ago = call.face.now - DAY
    kept = (
        record
        for record in _orders(call)
        if not _is_open(record)
        and millis(record.created) in times
        and (millis(record.updated) >= day_ago or (isinstance(record, Order) and record.filled))
        and (not status or status == _row(call, record)["orderStatus"])
    )
    return _order_page(call, kept)


@read("execution/list")
def executions(call: Call) -> Row:
    def row(record: Fill | Entry) -> Row:
        if isinstance(record, Entry):
            return rows.funding_execution(record)
        return rows.execution(call.account, record)

    params, times, symbols = call.params, _times(call), {m.symbol for m in call.markets()}
    records: list[Fill | Entry] = [
        fill
        for fill in call.account.fills
        if fill.order.instrument.symbol in symbols and _is_named(call, fill.order)
    ]
    if "orderId" not in params and "orderLinkId" not in params:
        fundings = (entry for entry in call.account.ledger if entry.funding)
        records += (e for e in fundings if e.instrument and e.instrument.symbol in symbols)
    kind = params.text("execType", "")
    kept = (
        r for r in records if millis(r.time) in times and (not kind or row(r)["execType"] == kind)
    )
    page = call.page(kept, lambda record: rank_of(record.time, record.id), row, 50, 100)
    return page | {"category": call.category}


@read("account/transaction-log", per_second=25)
def transactions(call: Call) -> Row:
    params, times = call.params, _times(call, DAY)
    groups: defaultdict[str, list[Entry]] = defaultdict(list)
    for entry in call.account.ledger:
        if (
            millis(entry.time) in times
            and params.text("currency", "") in ("", entry.currency)
            and params.text("type", "") in ("", account_rows.log_type(entry))
            and params.text("category", "") in ("", "linear" if entry.instrument else "")
        ):
            groups[entry.fill.id if entry.fill else entry.id].append(entry)
    row = partial(account_rows.log_row, call.account)
    return call.page(groups.values(), lambda group: rank_of(group[0].time, group[0].id), row)
