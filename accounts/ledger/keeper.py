"""Runs in each account's job, and keeps its ledger up to date.

It asks the venue when a fill or a balance says that there is something new, and otherwise rarely.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from functools import partial

from accounts.connections import Connection, adapter_for
from accounts.ledger import setup, store, totals
from accounts.ledger.books import Books, Reading, read_books
from accounts.ledger.days import DayStart, day_start
from accounts.ledger.follower import (
    IDLE_SECONDS,
    LONGEST_SPACING,
    OVERLAP,
    QUIET_SECONDS,
    SHORTEST_SPACING,
    SWEEP_SECONDS,
    LedgerFollower,
)
from accounts.ledger.models import LedgerState
from accounts.ledger.past_openings import estimate_openings
from accounts.ledger.sources import Sources
from market.loop import in_database
from market.tasks import repeat
from market.venues.base import Adapter
from market.venues.budget.priority import Priority, at_priority
from market.venues.errors import ClockSkew, Rejected, Throttled, VenueError
from market.venues.ledger import LedgerTerms

GATHER_SECONDS = 0.2
BACKFILL_RETRY_SECONDS = 3.0


def _news_in(reading: Reading) -> object:
    held = {(p.symbol, p.leg): (p.quantity, not p.mark_price) for p in reading.settled.positions}
    return reading.live_since, reading.settled.last_fill, reading.wallet, held


class LedgerKeeper:
    def __init__(self, account_id: int, connection: Connection) -> None:
        self.books: Books | None = None
        self.behind_since: float | None = None
        self._account_id = account_id
        self._connection = connection
        self._reading: Reading | None = None
        self._news: object = None
        self._news_at = 0.0
        self._are_books_old = False
        self._woken = asyncio.Event()

    def observe(self, reading: Reading | None) -> None:
        """None while the account is not live, or its fills and positions do not agree."""
        was_waiting, self._reading = self._reading is None, reading
        if reading is None:
            return
        if (news := _news_in(reading)) != self._news:
            self._news, self._news_at = news, time.monotonic()
            self.behind_since = self.behind_since or self._news_at
            self._woken.set()
        elif was_waiting or (self.books and reading.time >= self.books.ends):
            self._woken.set()

    async def run(self) -> None:
        """Never raises, since that would restart the account's streams."""
        await repeat(self._run, 1)

    async def _run(self) -> None:
        state = await in_database(store.state_of, self._account_id)
        start = await in_database(self._follow_day_start, state.day_start)
        with ExitStack() as stack:
            try:
                adapter = stack.enter_context(adapter_for(self._connection))
            except VenueError:  # A paused account's days still follow the team's.
                return await asyncio.sleep(IDLE_SECONDS)
            sources = Sources(self._account_id, adapter, start)
            terms = await self._choose_terms(adapter, sources, state)
            follower = LedgerFollower(self._account_id, self._connection, adapter, sources, terms)
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(repeat(lambda: self._step(follower, sources), 0))
                tasks.create_task(self._read_the_past(follower, sources, terms))
                if terms:
                    tasks.create_task(self._persist(partial(sources.backfill, terms), is_told=True))

    def _follow_day_start(self, added_up_by: str) -> DayStart:
        start = day_start()
        if str(start) != added_up_by:
            totals.add_up_again(self._account_id, start)
        return start

    async def _choose_terms(
        self, adapter: Adapter, sources: Sources, state: LedgerState
    ) -> LedgerTerms | None:
        """A ledger that this key has never been let read is made from fills instead."""
        terms, refusal, pause = adapter.ledger_terms(), "", SHORTEST_SPACING
        while terms and state.read_until is None:
            while self._reading is None:
                await asyncio.sleep(GATHER_SECONDS)
            try:
                now = datetime.now(UTC)
                if state.last_fill:
                    await adapter.ledger(now - OVERLAP, now)
                    await in_database(setup.drop_stand_ins, self._account_id, sources.start, terms)
                await sources.read_latest(terms, OVERLAP)
                break
            except VenueError as error:
                if isinstance(error, Rejected) and not isinstance(error, Throttled | ClockSkew):
                    terms, refusal = None, str(error)
                else:
                    await in_database(setup.note_failure, self._account_id, str(error))
                    await asyncio.sleep(pause := min(2 * pause, LONGEST_SPACING))
        await in_database(setup.describe, self._account_id, terms, refusal)
        return terms

    async def _step(self, follower: LedgerFollower, sources: Sources) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(follower.pause_seconds if self._reading else IDLE_SECONDS):
                await self._woken.wait()
        await asyncio.sleep(GATHER_SECONDS)
        self._woken.clear()
        async with sources.writing:
            before = sources.start
            sources.start = await in_database(self._follow_day_start, str(before))
        reading, news, books = self._reading, self._news, self.books
        self._are_books_old |= sources.start != before
        if reading is None:
            return
        self._are_books_old |= not books or reading.time >= books.ends
        is_quiet = time.monotonic() - self._news_at >= QUIET_SECONDS
        if not await follower.catch_up(reading, news, self._are_books_old):
            return
        if news == self._news:
            await follower.check_wallet(reading, is_quiet)
        self._are_books_old = False
        self.books = await in_database(read_books, self._account_id, sources.start, reading)
        self.behind_since = None if news == self._news else self._news_at

    async def _persist(self, read: Callable[[], Awaitable[None]], *, is_told: bool) -> None:
        """At the lowest priority, once today is known, until it succeeds."""
        while self.books is None:
            await asyncio.sleep(GATHER_SECONDS)
        pause = BACKFILL_RETRY_SECONDS
        while True:
            try:
                with at_priority(Priority.BACKFILL):
                    return await read()
            except VenueError as error:
                if is_told and not isinstance(error, Throttled):
                    await in_database(setup.note_failure, self._account_id, str(error))
            await asyncio.sleep(pause)
            pause = min(2 * pause, SWEEP_SECONDS)

    async def _read_the_past(
        self, follower: LedgerFollower, sources: Sources, terms: LedgerTerms | None
    ) -> None:
        await self._persist(lambda: sources.read_old_fills(terms), is_told=False)
        follower.has_old_fills = True
        self._woken.set()
        estimated_for = None
        while True:
            if self.books and not follower.has_old_fills and estimated_for != self.books.began:
                estimated_for = self.books.began
                await estimate_openings(self._account_id, self._connection, sources.start)
                self._are_books_old = True
                self._woken.set()
            await asyncio.sleep(IDLE_SECONDS if estimated_for else GATHER_SECONDS)
