"""Reads an account by REST and follows its pushes."""

import asyncio
from collections.abc import Callable, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, TypeVar

from market.types import (
    AccountEvent,
    AccountPart,
    Balance,
    DeleverageRanks,
    Fill,
    Order,
    Position,
    Positions,
    Reload,
)
from market.venues.base import Recent
from market.venues.ccfox import parse_account, parse_orders
from market.venues.ccfox.catalog import Catalog, id_of
from market.venues.ccfox.link import AccountLink
from market.venues.ccfox.rest import Rest, filter_query
from market.venues.errors import NotAvailable, Rejected, Unsupported
from market.venues.stream import Sink
from market.venues.wire.values import BadMessage, as_dict, as_list, readable_rows, reading, to_int

BALANCE, ORDER, HISTORY, FILLS, POSITIONS, RANKS = 3002, 3004, 3006, 3010, 3012, 3014
PAGE_SIZES = (100, 1000)

T = TypeVar("T")


class Account:
    def __init__(self, rest: Rest, catalog: Catalog) -> None:
        self._rest = rest
        self._catalog = catalog
        self._added_margins: parse_account.AddedMargins = {}

    async def watch(self, link: AccountLink, sink: Sink[AccountEvent]) -> None:
        def forward(read: Callable[[Any], Sequence[AccountEvent]], payload: Any) -> None:
            try:
                if isinstance(payload, BadMessage):
                    raise payload
                events = read(payload)
            except BadMessage as error:
                sink.skip(f"an account push: {error}")
                events = [Reload()]
            for event in events:
                sink.send(event)

        def on_notices(payload: Any) -> None:
            for row in payload if isinstance(payload, list) else [payload]:
                forward(lambda notice: [parse_account.notice(notice)], row)

        await self._catalog.load(self._rest)
        try:
            with (
                link.listening("match", lambda payload: forward(self.events_of, payload), sink),
                link.listening("notice", on_notices, sink),
            ):
                await link.subscribe("match")
                await link.subscribe("notice")
                await link.confirm()
                sink.ready()
                await asyncio.Event().wait()
        finally:
            self._added_margins = {}

    def events_of(self, payload: object) -> Sequence[AccountEvent]:
        """What one `match` push says."""
        message, catalog = as_dict(payload), self._catalog
        kind = to_int(message.get("messageType", message.get("messageTpe")))
        if kind == BALANCE:
            return [parse_account.balance(message, catalog)]
        if kind == ORDER:
            return [parse_orders.order(message, catalog)]
        if kind == HISTORY:
            rows = as_list(message.get("orders") or [])
            # These rows have no status, so one whose sizes do not add up says nothing certain.
            orders = [parse_orders.order(row, catalog) for row in rows]
            return [order for order in orders if not order.status.is_active]
        if kind == FILLS:
            return self._pushed_fills(as_list(message.get("matchs") or []))
        if kind == POSITIONS:
            held = parse_account.positions(message.get("posis"), catalog, self._added_margins)
            self._added_margins = parse_account.added_margins(held)
            is_known = all(position.symbol in catalog.contracts for position in held)
            return [Positions(held), *([] if is_known else [Reload((AccountPart.POSITIONS,))])]
        if kind == RANKS:
            return [parse_account.ranks(message.get("ranks") or [])]
        if kind is None:
            raise BadMessage("messageType is missing")
        return []

    def _pushed_fills(self, rows: list[Any]) -> Sequence[AccountEvent]:
        # The good rows are kept, because some venues have no other source of fills.
        fills = readable_rows(rows, lambda row: parse_orders.pushed_fill(row, self._catalog))
        if rows and not fills:
            raise BadMessage("no fill can be read")
        fills.sort(key=lambda fill: fill.time)
        return [*fills, *([Reload((AccountPart.FILLS,))] if len(fills) < len(rows) else [])]

    async def balances(self) -> list[Balance]:
        rows = await self._rows("/margin")
        with reading("balances"):
            return [parse_account.balance(row, self._catalog) for row in rows]

    async def positions(self) -> Sequence[Position]:
        rows = await self._rows("/position")
        with reading("positions"):
            return parse_account.positions(rows, self._catalog, self._added_margins)

    async def standing_leverage(self, symbol: str) -> Decimal | None:
        rows = await self._rows("/position")
        with reading("positions"):
            return parse_account.standing_leverage(rows, symbol)

    async def active_orders(self) -> list[Order]:
        try:
            rows = await self._rows("/queryActiveOrder")
        except Rejected as error:
            await self._catalog.load(self._rest)
            if type(error) not in (Rejected, NotAvailable) or not self._catalog.listed:
                raise
            rows = []  # Later versions of the venue must be asked contract by contract.
            for contract in self._catalog.listed:
                rows += await self._rows("/queryActiveOrder", f"?contractId={contract.symbol}")
        with reading("active orders"):
            orders = [parse_orders.order(row, self._catalog) for row in rows]
        return list({order.id: order for order in orders if order.status.is_active}.values())

    async def order(self, contract: int, order_id: str) -> Order:
        row = await self._rest.read("/order", filter_query(orderId=order_id, contractId=contract))
        if not row:
            raise NotAvailable("The venue has no such order.")
        await self._catalog.load(self._rest, [str(contract)])
        with reading("order"):
            return parse_orders.order(row, self._catalog)

    async def recent_orders(self, since: datetime) -> Recent[Order]:
        def read(row: object) -> tuple[datetime | None, list[Order]]:
            order = parse_orders.order(row, self._catalog)
            return order.created_at, [order]

        # The long history may lag behind the engine, so the short list is always read too.
        latest = _window(await self._rows("/queryLastestHistoryOrders"), read, since, page_size=1)
        history = await self._history("/queryHisOrder", read, since)
        if history is None:
            return latest
        orders = {order.id: order for order in latest.rows}
        orders |= {
            o.id: o for o in history.rows if o.id not in orders or not orders[o.id].client_id
        }
        return Recent(list(orders.values()), history.is_complete)

    async def recent_fills(self, since: datetime) -> Recent[Fill]:
        def read(row: object) -> tuple[datetime | None, list[Fill]]:
            fills = parse_orders.history_fills(row, self._catalog)
            return fills[0].time, fills

        history = await self._history("/queryHisMatch", read, since)
        if history is None:
            return Recent([], is_complete=False)
        fills = {(fill.order_id, fill.id): fill for fill in history.rows}
        return Recent(list(fills.values()), history.is_complete)

    async def ranks(self) -> DeleverageRanks:
        with reading("deleverage queue"):
            return parse_account.ranks(await self._rest.read("/queryForceLower") or [])

    async def profile(self) -> list[tuple[str, str]]:
        with reading("profile"):
            return parse_account.profile(await self._rest.read("/user"))

    async def _history(
        self, path: str, read: Callable[[Any], tuple[datetime | None, list[T]]], since: datetime
    ) -> Recent[T] | None:
        """`None` where the venue lacks the endpoint."""
        found = None
        for size in PAGE_SIZES:
            try:
                rows = await self._rows(path, f"?pageSize={size}")
            except Rejected as error:
                if type(error) not in (Rejected, NotAvailable, Unsupported):
                    raise
                break
            found = _window(rows, read, since, size)
            if found.is_complete or len(rows) < size:
                break
        return found

    async def _rows(self, path: str, query: str = "") -> list[Any]:
        """A list, with the catalog made ready for the contracts in it."""
        content = await self._rest.read(path, query)
        with reading("reply"):
            listed = content.get("list", content) if isinstance(content, dict) else content
            rows = [] if listed is None else as_list(listed)
        named = readable_rows(rows, lambda row: id_of(as_dict(row).get("contractId")))
        await self._catalog.load(self._rest, named)
        return rows


def _window(
    rows: list[Any],
    read: Callable[[Any], tuple[datetime | None, list[T]]],
    since: datetime,
    page_size: int,
) -> Recent[T]:
    """Complete if every row was read and the page is short, or runs in order back past `since`."""
    parsed = readable_rows(rows, read)
    times = [time for time, _ in parsed if time]
    is_in_order = times == sorted(times, reverse=True) or times == sorted(times)
    reaches_back = is_in_order and bool(times) and min(times) < since
    is_complete = len(parsed) == len(rows) and (len(rows) < page_size or reaches_back)
    return Recent([item for _, items in parsed for item in items], is_complete)
