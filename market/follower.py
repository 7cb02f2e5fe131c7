"""Keeps an account's state equal to the venue's: pushes, plus reloads that reconcile."""

import asyncio
import random
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import TypeVar

from msgspec import Struct, structs

from market.state.account import AccountState
from market.types import (
    AccountEvent,
    AccountPart,
    Balance,
    DeleverageRanks,
    Fill,
    Notice,
    Order,
    OrderStatus,
    Position,
    Positions,
    Reload,
)
from market.venues.base import Adapter, Feature, Recent
from market.venues.budget.host import SHORT_PAUSE_SECONDS
from market.venues.budget.priority import Priority
from market.venues.budget.reloads import Reloads
from market.venues.errors import CredentialsExpired, NotAvailable, VenueError
from market.venues.lists import caveat_of, is_cut_short, read_on
from market.venues.stream import State, Status, Stream, as_venue_error, failure_status

RECONCILE_SECONDS = 30.0
RELOAD_GAP_SECONDS = 1.0
TRAILING_SECONDS = 3.0
FIRST_HISTORY = timedelta(days=30)
# Covers the difference between the venue's clock and ours, and rows that it lists late.
HISTORY_OVERLAP = timedelta(minutes=5)
MOST_SINGLE_LOOKUPS = 3
BUDGET_LOOK_SECONDS = 0.5
WAITING = "Waiting for room in the venue's rate limit."
HISTORY_CAVEAT = "The venue's lists may not hold everything, so rows may be missing here."

T = TypeVar("T")


class Searched(Struct, frozen=True):
    """Every order and fill that the venue lists up to `until` has now been reported."""

    until: datetime
    is_complete: bool
    follows_outage: bool
    has_every_fill: bool = False  # Fills are often kept for longer than orders.


Finding = Order | Fill | Notice | Searched


@dataclass
class _Part:
    reloads: Reloads = field(default_factory=Reloads)
    connection: int | None = None  # The connection during which the last load began.
    last_good: float | None = None
    failure: VenueError | None = None
    held_up: Status | None = None  # By the venue's rate limit.
    caveat: str = ""
    is_cut_short: bool = False

    def note(self, rows: Sequence[T]) -> Sequence[T]:
        self.caveat, self.is_cut_short = caveat_of(rows), is_cut_short(rows)
        return rows


class AccountFollower:
    def __init__(
        self,
        name: str,
        adapter: Adapter,
        on_change: Callable[[AccountPart], None],
        on_finding: Callable[[Finding], None],
    ) -> None:
        self.state = AccountState()
        self.stream = Stream(name, adapter.watch_account, self._on_push, self._on_status)
        self.searched_until: datetime | None = None
        self.known_symbols: set[str] = set()
        self._adapter = adapter
        self._on_change = on_change
        self._on_finding = on_finding
        self._parts = {part: _Part() for part in AccountPart}
        self._connection = 0
        self._is_connected = False
        self._orders_listed_at: datetime | None = None
        self._searched_connection: int | None = None
        self._orders_asked_connection: int | None = None

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.stream.run())
            tasks.create_task(self._watch_budget())
            for part in AccountPart:
                tasks.create_task(self._keep_loaded(part))

    def reload(self, parts: Iterable[AccountPart]) -> None:
        for part in parts:
            self._parts[part].reloads.want()

    def is_loaded(self, part: AccountPart) -> bool:
        return self._parts[part].last_good is not None

    def is_cut_short(self, part: AccountPart) -> bool:
        return self._parts[part].is_cut_short

    def status(self, part: AccountPart) -> Status:
        status, caveat = self._freshness(part), self._parts[part].caveat
        return structs.replace(status, caveat=caveat) if caveat else status

    def _freshness(self, part: AccountPart) -> Status:
        """Live only if the pushes flow and a snapshot was loaded after they began."""
        load, pushes = self._parts[part], self.stream.status
        if load.held_up:
            return load.held_up
        if pushes.state in (State.STALE, State.ERROR):
            state = pushes.state if load.last_good else State.ERROR
            return Status(state, pushes.detail, load.last_good)
        if load.failure:
            return failure_status(load.failure, load.last_good)
        if pushes.is_live and load.connection == self._connection:
            return (part is AccountPart.POSITIONS and self._trailing_status()) or pushes
        return Status(State.STALE, "Reloading.", load.last_good) if load.last_good else Status()

    def _trailing_status(self) -> Status | None:
        """Some venues push fills but not positions, and limit how often those may be read."""
        oldest = next(iter(self.state.unpositioned), None)
        if oldest and time.time() - oldest.heard_at >= TRAILING_SECONDS:
            return Status(State.STALE, "A fill is not yet included.", oldest.heard_at)
        return None

    def _on_status(self, status: Status) -> None:
        if status.is_live != self._is_connected:
            for load in self._parts.values():
                if self._is_connected and load.connection == self._connection and not load.failure:
                    load.last_good = self.stream.last_good
            self._is_connected = status.is_live
            self._connection += 1
        due = (part for part in AccountPart if status.is_live or not self.is_loaded(part))
        self.reload(part for part in due if part is not AccountPart.FILLS)  # It follows the orders.
        for part in AccountPart:
            self._on_change(part)

    def _on_push(self, event: AccountEvent) -> None:
        match event:
            case Order():
                self._take_order(event)
                if event.status is OrderStatus.ENDED:
                    self.reload([AccountPart.ORDERS])
            case Fill():
                self._take_fill(event)
            case Balance():
                self.state.push_balance(event)
                self._on_change(AccountPart.BALANCES)
            case Position():
                self.state.push_position(event)
                self._on_change(AccountPart.POSITIONS)
            case Positions():
                self.state.push_positions(event.positions)
                self._on_change(AccountPart.POSITIONS)
            case DeleverageRanks():
                self.state.ranks = event.ranks
                self._on_change(AccountPart.POSITIONS)
            case Notice():
                self._on_finding(event)
            case Reload():
                self.reload(event.parts)

    def _take_order(self, report: Order, *, is_current: bool = False) -> None:
        if order := self.state.apply_order(report, is_current=is_current):
            self.known_symbols.add(order.symbol)
            self._on_finding(order)
            self._on_change(AccountPart.ORDERS)
            if self.state.unpositioned:
                for seconds in (RELOAD_GAP_SECONDS, TRAILING_SECONDS):
                    asyncio.get_running_loop().call_later(seconds, self._confirm_positions)

    def _confirm_positions(self) -> None:
        if self.state.unpositioned:
            self.reload([AccountPart.POSITIONS, AccountPart.BALANCES])
            self._on_change(AccountPart.POSITIONS)

    def _take_fill(self, fill: Fill) -> None:
        if self.state.apply_fill(fill):
            self._on_finding(fill)
            self._on_change(AccountPart.FILLS)

    async def _keep_loaded(self, part: AccountPart) -> None:
        load, failures = self._parts[part], 0
        while True:
            if failures:
                await load.reloads.wait(min(2**failures / 2, RECONCILE_SECONDS))
            else:
                await load.reloads.wait(RECONCILE_SECONDS, self._adapter.reconcile_rounds(part))
            if isinstance(load.failure, CredentialsExpired):
                return
            connection, began = self._connection, time.time()
            try:
                with load.reloads.reading():
                    await self._load_and_compare(part)
            except Exception as error:
                load.failure = as_venue_error(error, self.stream.name)
                failures = min(failures + 1, 8)
            else:
                load.connection, load.last_good, load.failure, failures = connection, began, None, 0
            if part is AccountPart.ORDERS and self._orders_asked_connection != connection:
                self._orders_asked_connection = connection
                self._parts[AccountPart.FILLS].reloads.want(Priority.BACKFILL)
            self._on_change(part)
            await asyncio.sleep(RELOAD_GAP_SECONDS)

    async def _watch_budget(self) -> None:
        """Pushes alone cannot keep a part right, so it is not live while it cannot be read."""
        reason = ""
        while True:
            await asyncio.sleep(BUDGET_LOOK_SECONDS)
            pause = await self._adapter.throttle.pause()
            if pause and (reason or pause.seconds_left > SHORT_PAUSE_SECONDS):
                reason = str(pause)
            elif reason:
                reason = ""
                self.reload(part for part, load in self._parts.items() if load.failure)
            for part, load in self._parts.items():
                load.reloads.hurry_if_overdue()
                self._hold_up(part, reason or (WAITING if load.reloads.late_since else ""))

    def _hold_up(self, part: AccountPart, reason: str) -> None:
        load = self._parts[part]
        if reason != (load.held_up.detail if load.held_up else ""):
            before = self.status(part)
            since = (load.reloads.late_since or time.time()) if before.is_live else before.since
            state = State.STALE if load.last_good else State.CONNECTING
            load.held_up = Status(state, reason, since) if reason else None
            self._on_change(part)

    async def _load_and_compare(self, part: AccountPart) -> None:
        """Where reloads are rare, a change that no push told of shows that pushes were lost."""
        before, stamp = self._amounts(part), self.state.stamp
        await self._load(part)
        is_unannounced = self._parts[part].reloads.is_routine and stamp == self.state.stamp
        is_trusted = self._adapter.reconcile_rounds(part) > 1 and self.is_loaded(part)
        if is_trusted and is_unannounced and before != self._amounts(part):
            self.reload(other for other in AccountPart if other is not part)

    def _amounts(self, part: AccountPart) -> object:
        if part is AccountPart.POSITIONS:
            return {key: position.quantity for key, position in self.state.positions.items()}
        if part is AccountPart.BALANCES:
            return {name: balance.total for name, balance in self.state.balances.items()}
        return None

    async def _load(self, part: AccountPart) -> None:
        asked_at = self.state.stamp
        match part:
            case AccountPart.BALANCES:
                balances = self._parts[part].note(await self._adapter.balances())
                self.state.load_balances(balances, asked_at)
            case AccountPart.POSITIONS:
                await self._load_positions(asked_at)
            case AccountPart.ORDERS:
                await self._load_orders(asked_at)
            case AccountPart.FILLS:
                await self._load_history()

    async def _load_positions(self, asked_at: int) -> None:
        positions = self._parts[AccountPart.POSITIONS].note(await self._adapter.positions())
        self.state.load_positions(positions, asked_at)
        self._on_change(AccountPart.POSITIONS)
        features = self._adapter.capabilities(self._adapter.config.kind).features
        if Feature.DELEVERAGE_RANKS in features and self.state.positions:
            try:
                self.state.ranks = (await self._adapter.deleverage_ranks()).ranks
            except VenueError:
                self.state.ranks = {}

    async def _load_orders(self, asked_at: int) -> None:
        began = datetime.now(UTC)
        rows = self._parts[AccountPart.ORDERS].note(await self._adapter.active_orders())
        listed = {order.key: order for order in rows}
        for order in listed.values():
            self._take_order(order, is_current=not self.state.heard_of_since(order.key, asked_at))
        vanished = [
            order.key
            for order in self.state.active.values()
            if order.key not in listed and not self.state.heard_of_since(order.key, asked_at)
        ]
        if is_cut_short(rows):  # Most of them are only beyond its end.
            vanished = random.sample(vanished, min(len(vanished), MOST_SINGLE_LOOKUPS))
        if len(vanished) > MOST_SINGLE_LOOKUPS:
            with suppress(VenueError):
                await self._load_recent_orders(self._history_start())
        # An order that we ended ourselves carries a note, and is not looked up again.
        unexplained = [
            order
            for order in self.state.finished.values()
            if order.status is OrderStatus.ENDED and not order.note
        ]
        for order in [*filter(None, map(self.state.active.get, vanished)), *unexplained]:
            await self._look_up(order)
        if self._orders_listed_at is None:
            self._parts[AccountPart.FILLS].reloads.want(Priority.BACKFILL)
        self._orders_listed_at = began

    async def _look_up(self, order: Order) -> None:
        try:
            self._take_order(await self._adapter.order(order.symbol, order.id))
        except NotAvailable:
            note = "The venue no longer lists this order."
            self._take_order(structs.replace(order, status=OrderStatus.ENDED, note=note))

    def _history_start(self) -> datetime:
        if self.searched_until is None:
            return datetime.now(UTC) - FIRST_HISTORY
        return self.searched_until - HISTORY_OVERLAP

    async def _whole(self, newest: Recent[T]) -> Recent[T]:
        """A new account starts with its latest rows. From then on, none may be missed."""
        return await read_on(newest) if self.searched_until and newest.more else newest

    async def _load_recent_orders(self, since: datetime) -> bool:
        orders = await self._whole(
            await self._adapter.recent_orders(since, sorted(self.known_symbols))
        )
        for order in orders.rows:
            self._take_order(order)
        return orders.is_complete

    async def _load_history(self) -> None:
        # Active orders must have been listed first: one that finishes between the two requests is
        # then in at least one of them.
        until, since, connection = self._orders_listed_at, self._history_start(), self._connection
        has_every_order = await self._load_recent_orders(since)
        fills = await self._whole(
            await self._adapter.recent_fills(since, sorted(self.known_symbols))
        )
        is_complete = has_every_order and fills.is_complete
        is_doubted = self.searched_until and not is_complete
        self._parts[AccountPart.FILLS].caveat = HISTORY_CAVEAT if is_doubted else ""
        for fill in sorted(fills.rows, key=lambda fill: fill.time):
            self._take_fill(fill)
        if until:
            follows_outage = bool(self.searched_until) and connection != self._searched_connection
            self.searched_until, self._searched_connection = until, connection
            self._on_finding(Searched(until, is_complete, follows_outage, fills.is_complete))
