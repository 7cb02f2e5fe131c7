"""Reads an account with as few calls as will give a true answer: the venue allows few."""

import asyncio
import time
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from market.types import Balance, Fill, Order, Position, Side
from market.venues.base import Recent
from market.venues.errors import NotAvailable
from market.venues.longport import records
from market.venues.longport.records import Row
from market.venues.longport.rest import Query, Rest
from market.venues.wire.values import reading

US_ASSETS = "/v1/us/assets/overview"
PAST_ORDERS = "/v1/trade/order/history"
PAST_FILLS = "/v1/trade/execution/history"
HISTORY_SECONDS = 300.0


class _History(NamedTuple):
    start: int
    read_at: float
    data: Row


class AccountReader:
    def __init__(self, rest: Rest) -> None:
        self._rest = rest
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
        if self._held is None:
            await self.positions()
        if self._ordered is None:
            await self.active_orders()
        return [*(self._held or ()), *(self._ordered or ())]

    async def balances(self) -> Sequence[Balance]:
        with reading("balances"):
            if self._rest.is_us:
                return records.us_balances(await self._read(US_ASSETS))
            return records.balances(await self._read("/v1/asset/account"))

    async def positions(self) -> Sequence[Position]:
        with reading("positions"):
            if self._rest.is_us:
                positions = records.us_positions(await self._read(US_ASSETS))
            else:
                positions = records.positions(await self._read("/v1/asset/stock"))
        self._held = [position.symbol for position in positions]
        return positions

    async def active_orders(self) -> Sequence[Order]:
        orders = await self._todays_orders()
        # An order that outlives its day may be listed only in the history.
        if time.monotonic() > self._no_older_orders_until:
            past = self._orders(await self._read(PAST_ORDERS, {"status": records.ACTIVE_STATUSES}))
            if past.keys() <= orders.keys():
                self._no_older_orders_until = time.monotonic() + HISTORY_SECONDS
            orders = past | orders
        active = [order for order in orders.values() if order.status.is_active]
        self._ordered = [order.symbol for order in active]
        return active

    async def recent_orders(self, since: datetime) -> Recent[Order]:
        today = await self._todays_orders()
        history = await self._past(PAST_ORDERS, since)
        # What was active when the history was read may have changed since.
        past = {key: o for key, o in self._orders(history).items() if not o.status.is_active}
        return Recent(list((past | today).values()), not history.get("has_more"))

    async def recent_fills(self, since: datetime) -> Recent[Fill]:
        with reading("fills"):
            rows = records.rows(await self._read("/v1/trade/execution/today"), "trades")
            self._notice_new_day("fills", {str(row.get("trade_id")) for row in rows})
            history = await self._past(PAST_FILLS, since)
            rows += records.rows(history, "trades")
            if self._lack_sides(rows):
                await self._todays_orders()
            if self._lack_sides(rows):
                self._orders(await self._read(PAST_ORDERS))
            fills = [records.fill(row, self._sides) for row in rows]
        unique = {(fill.order_id, fill.id): fill for fill in fills}
        return Recent(list(unique.values()), not history.get("has_more"))

    async def order(self, symbol: str, order_id: str) -> Order:
        orders = await self._todays_orders()
        if order_id not in orders:
            orders = self._orders(await self._read(PAST_ORDERS, {"symbol": symbol}))
        if order_id not in orders:
            raise NotAvailable(f"LongPort does not list order {order_id}.")
        return orders[order_id]

    def _lack_sides(self, fills: list[Row]) -> bool:
        return not all(records.fill_side(row, self._sides) for row in fills)

    def _orders(self, data: Row) -> dict[str, Order]:
        with reading("orders"):
            orders = [records.order(row) for row in records.rows(data, "orders")]
        self._sides.update((order.id, order.side) for order in orders)
        return {order.id: order for order in orders}

    async def _todays_orders(self) -> dict[str, Order]:
        orders = self._orders(await self._read("/v1/trade/order/today"))
        self._notice_new_day("orders", set(orders))
        return orders

    def _notice_new_day(self, name: str, ids: set[str]) -> None:
        """A row that has left today's list has moved to the history, so our copy is out of date."""
        if self._todays_ids.get(name, set()) - ids:
            self._history.clear()
            self._no_older_orders_until = 0.0
        self._todays_ids[name] = ids

    async def _past(self, path: str, since: datetime) -> Row:
        start, now = int(since.timestamp()), time.monotonic()
        held = self._history.get(path)
        if (
            held is None
            or start < held.start
            or now - held.read_at > HISTORY_SECONDS
            or (held.data.get("has_more") and start > held.start + HISTORY_SECONDS)
        ):
            data = await self._read(path, {"start_at": start})
            held = self._history[path] = _History(start, now, data)
        return held.data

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
