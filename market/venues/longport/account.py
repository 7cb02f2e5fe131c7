"""Reads an account with as few calls as will give a true answer: the venue allows few."""

import asyncio
import time
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import NamedTuple

from market.types import Balance, Fill, Notice, Order, Position, Side
from market.venues.base import Clock, Recent
from market.venues.errors import NotAvailable
from market.venues.lists import Partial
from market.venues.longport import attached, records
from market.venues.longport.directions import Directions
from market.venues.longport.records import Row
from market.venues.longport.rest import Query, Rest
from market.venues.longport.risk import RiskWarnings
from market.venues.wire.values import reading, to_int

US_ASSETS = "/v1/us/assets/overview"
PAST_ORDERS = "/v1/trade/order/history"
PAST_FILLS = "/v1/trade/execution/history"
HISTORY_SECONDS = 300.0
# Each history's list, the fields that identify a row, and the time by which it is filtered.
HISTORIES = {
    PAST_ORDERS: ("orders", ("order_id",), "submitted_at"),
    PAST_FILLS: ("trades", ("order_id", "trade_id"), "trade_done_at"),
}
MOST_PAGES = 10
BEFORE_ANY_ORDER = 1_546_300_800  # The start of 2019.
DAY_SECONDS = 86_400
TOO_MANY_ORDERS = "LongPort lists more orders from earlier days than could be read."


class _History(NamedTuple):
    start: int
    read_at: float
    found: Recent[Row]


class AccountReader:
    def __init__(
        self,
        rest: Rest,
        clock: Clock,
        directions: Directions,
        on_warnings: Callable[[list[Notice]], None],
    ) -> None:
        self._rest = rest
        self._clock = clock
        self._directions = directions
        self._on_warnings = on_warnings
        self._risk = RiskWarnings()
        self._active_since = BEFORE_ANY_ORDER
        self._attached: dict[str, Order] = {}
        self._unlisted_orders: set[str] = set()
        self._unsent: dict[str, asyncio.Task[Row]] = {}
        self._tasks: set[asyncio.Task[Row]] = set()
        self._history: dict[str, _History] = {}
        self._todays_ids: dict[str, set[str]] = {}
        self._no_older_orders_until = 0.0
        self._sides: dict[str, Side] = {}
        self._held: list[str] | None = None
        self._ordered: list[str] | None = None

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def symbols(self) -> list[str]:
        """Those held or on order at the last reading."""
        while self._tasks and None in (self._held, self._ordered):
            await asyncio.wait(self._tasks)
            await asyncio.sleep(0)  # Whoever asked takes the answer first.
        if self._held is None:
            await self.positions()
        if self._ordered is None:
            await self.active_orders()
        return [*(self._held or ()), *(self._ordered or ())]

    async def balances(self) -> Sequence[Balance]:
        with reading("balances"):
            if self._rest.is_us:
                return records.us_balances(await self._read(US_ASSETS))
            data = await self._read("/v1/asset/account")
            self._risk.read(data)
            self._on_warnings(self._risk.standing)
            return records.balances(data)

    async def channels(self) -> list[str]:
        with reading("account"):
            return [] if self._rest.is_us else records.channels(await self._read("/v1/asset/stock"))

    async def positions(self) -> Sequence[Position]:
        with reading("positions"):
            if self._rest.is_us:
                positions = records.us_positions(await self._read(US_ASSETS))
            else:
                positions = records.positions(await self._read("/v1/asset/stock"))
        self._held = [position.symbol for position in positions]
        return positions

    async def active_orders(self) -> Sequence[Order]:
        orders, is_whole = await self._todays_orders(), True
        # An order that outlives its day may be listed only in the history.
        if time.monotonic() > self._no_older_orders_until:
            past, is_whole = await self._older_active_orders()
            if is_whole and past.keys() <= orders.keys():
                self._no_older_orders_until = time.monotonic() + HISTORY_SECONDS
            orders = past | orders
            if is_whole:
                self._active_since = self._since([o for o in orders.values() if o.status.is_active])
        # An attached order is listed inside its parent, which has filled by the time it matters.
        if older := [order for order in self._attached.values() if order.id not in orders]:
            filled = await self._pages(PAST_ORDERS, self._since(older), status="FilledStatus")
            orders = self._orders(filled.rows) | orders
            for order in older:
                if order.id not in orders:
                    self._attached.pop(order.id, None)
        active = [order for order in orders.values() if order.status.is_active]
        self._ordered = [order.symbol for order in active]
        return active if is_whole else Partial(active, TOO_MANY_ORDERS, is_cut_short=True)

    async def _older_active_orders(self) -> tuple[dict[str, Order], bool]:
        statuses, since = records.ACTIVE_STATUSES, self._active_since
        found = await self._pages(PAST_ORDERS, since, status=[*statuses, "ExpiredStatus"])
        rows = found.rows
        if not found.is_complete:  # Years of expired day orders must not crowd out a live one.
            found = await self._pages(PAST_ORDERS, since, status=statuses)
            rows = rows + found.rows
        active = {key: order for key, order in self._orders(rows).items() if order.status.is_active}
        return active, found.is_complete

    def _since(self, orders: list[Order]) -> int:
        """A time before all of these were placed, and before any that today's list may lose."""
        placed = [o.created_at.timestamp() if o.created_at else BEFORE_ANY_ORDER for o in orders]
        return int(min([self._clock.now(), *placed]) - records.LONGEST_CLOSURE.total_seconds())

    async def recent_orders(self, since: datetime) -> Recent[Order]:
        today = await self._todays_orders()
        history = await self._past(PAST_ORDERS, since)
        # What was active when the history was read may have changed since.
        past = {key: o for key, o in self._orders(history.rows).items() if not o.status.is_active}
        return Recent(list((past | today).values()), history.is_complete)

    async def recent_fills(self, since: datetime) -> Recent[Fill]:
        with reading("fills"):
            rows = records.rows(await self._read("/v1/trade/execution/today"), "trades")
            self._notice_new_day("fills", {str(row.get("trade_id")) for row in rows})
            history = await self._past(PAST_FILLS, since)
            rows += history.rows
            await self._find_sides(rows)
            sided = [row for row in rows if records.fill_side(row, self._sides)]
            fills = [records.fill(row, self._sides) for row in sided]
        unique = {(fill.order_id, fill.id): fill for fill in fills}
        return Recent(list(unique.values()), history.is_complete and len(sided) == len(rows))

    async def _find_sides(self, fills: list[Row]) -> None:
        """A fill may lack its side, which its order has."""

        def lacking() -> set[str]:
            unsided = (row for row in fills if not records.fill_side(row, self._sides))
            return {str(row.get("order_id")) for row in unsided} - self._unlisted_orders

        if lacking():
            await self._todays_orders()
        if lacking():
            self._orders((await self._pages(PAST_ORDERS, BEFORE_ANY_ORDER)).rows)
            self._unlisted_orders |= lacking()

    async def order(self, symbol: str, order_id: str) -> Order:
        orders = await self._todays_orders()
        if order_id not in orders:
            past = await self._pages(PAST_ORDERS, BEFORE_ANY_ORDER, symbol=symbol)
            orders = self._orders(past.rows)
        if order_id not in orders:
            raise NotAvailable(f"LongPort does not list order {order_id}.")
        return orders[order_id]

    def _orders(self, rows: list[Row]) -> dict[str, Order]:
        with reading("orders"):
            listed = [order for row in rows for order in attached.with_attached(row)]
        # An attached order that has fired may have a row of its own, which says more.
        listed.sort(key=attached.is_attached, reverse=True)
        orders = {order.id: self._directions.apply(order) for order in listed}
        for order in orders.values():
            self._sides[order.id] = order.side
            if attached.is_attached(order) and order.status.is_active:
                self._attached[order.id] = order
            else:
                self._attached.pop(order.id, None)
        return orders

    async def _todays_orders(self) -> dict[str, Order]:
        with reading("orders"):
            orders = self._orders(records.rows(await self._read("/v1/trade/order/today"), "orders"))
        self._notice_new_day("orders", set(orders))
        return orders

    def _notice_new_day(self, name: str, ids: set[str]) -> None:
        """A row that has left today's list has moved to the history, so our copy is out of date."""
        if self._todays_ids.get(name, set()) - ids:
            self._history.clear()
            self._no_older_orders_until = 0.0
        self._todays_ids[name] = ids

    async def _past(self, path: str, since: datetime) -> Recent[Row]:
        start, now = int(since.timestamp()), time.monotonic()
        held = self._history.get(path)
        if (
            held is None
            or start < held.start
            or now - held.read_at > HISTORY_SECONDS
            or (not held.found.is_complete and start > held.start + HISTORY_SECONDS)
        ):
            held = self._history[path] = _History(start, now, await self._pages(path, start))
        return held.found

    async def _pages(self, path: str, start: int, **filters: object) -> Recent[Row]:
        """Both ends are given, since either one alone means 90 days. A full page moves the end."""
        name, id_fields, time_field = HISTORIES[path]
        found: dict[str, Row] = {}
        end = (int(self._clock.now()) // DAY_SECONDS + 2) * DAY_SECONDS
        with reading(name):
            for _ in range(MOST_PAGES):
                data = await self._read(path, {**filters, "start_at": start, "end_at": end})
                page, held = records.rows(data, name), len(found)
                found |= {str([row.get(field) for field in id_fields]): row for row in page}
                times = [to_int(row.get(time_field)) or end for row in page]
                if not data.get("has_more") or len(found) == held:
                    break
                # The vendor does not say which end a page is taken from, but its order shows it.
                start, end = (max(times), end) if times[0] < times[-1] else (start, min(times))
        return Recent(list(found.values()), not data.get("has_more"))

    async def _read(self, path: str, query: Query | None = None) -> Row:
        """Joins the same read if that has not left yet, so no answer is older than its question."""
        key = f"{path} {query}"

        def release() -> None:
            if self._unsent.get(key) is task:
                del self._unsent[key]

        def finish(done: asyncio.Task[Row]) -> None:
            release()
            self._tasks.discard(done)
            if not done.cancelled():
                done.exception()  # Everyone who asked may have gone.

        task = self._unsent.get(key)
        if task is None:
            task = asyncio.create_task(self._rest.read(path, query or {}, release))
            task.add_done_callback(finish)
            self._unsent[key] = task
            self._tasks.add(task)
        return await asyncio.shield(task)
