"""Fetches what a ledger is made from: the venue's own, a window at a time, and older fills."""

import asyncio
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from django.conf import settings
from msgspec import structs

from accounts import locks
from accounts.ledger import store, trades
from accounts.ledger.days import DayStart
from accounts.ledger.models import Entry, Gap, LedgerState
from accounts.models import FillRecord
from market.loop import in_database
from market.types import Fill
from market.venues.base import Adapter, Recent
from market.venues.ledger import LedgerEntry, LedgerTerms
from market.venues.lists import read_on

# The venue's clock is known only roughly, and its oldest rows expire while they are read.
AHEAD, DEPTH_MARGIN = timedelta(seconds=5), timedelta(hours=1)
OLD_FILLS = timedelta(days=91)
# A venue vouches for its fills for a little less long than for its ledger.
FILLS_MARGIN = timedelta(days=2)
WINDOW_PAUSE_SECONDS = 0.05


def _utc_day(moment: datetime) -> datetime:
    """Windows meet here, so that a row that sums a day never lies beside that day's parts."""
    return moment.replace(hour=0, minute=0, second=0, microsecond=0)


class Sources:
    def __init__(self, account_id: int, adapter: Adapter, start: DayStart) -> None:
        self.start = start
        # Held for every write, so that none falls into a change of the day's start.
        self.writing = asyncio.Lock()
        self._account_id = account_id
        self._adapter = adapter

    async def _state(self) -> LedgerState:
        return await in_database(lambda: LedgerState.objects.get(account=self._account_id))

    def _update(self, **fields: Any) -> None:
        LedgerState.objects.filter(account=self._account_id).update(**fields)

    def _note_gap(self, since: datetime, until: datetime) -> None:
        with locks.for_records(self._account_id):
            gaps = Gap.objects.filter(account=self._account_id, is_in_fills=False)
            if not gaps.filter(since__lte=since, until__gte=since).update(until=until):
                gaps.create(
                    account_id=self._account_id, since=since, until=until, is_in_fills=False
                )

    def _store(self, found: Recent[LedgerEntry], since: datetime, until: datetime) -> None:
        saved = store.save_reported(self._account_id, self.start, found.rows)
        trades.take_costs(self._account_id, self.start, saved)
        if not found.is_complete:
            self._note_gap(since, until)

    async def _read(self, since: datetime, until: datetime, **marks: datetime) -> None:
        """The marks move only once the whole window is stored."""
        found = await self._adapter.ledger(since, until)
        async with self.writing:
            await in_database(self._store, found, since, until)
            await in_database(lambda: self._update(failure="", **marks))

    async def read_latest(self, terms: LedgerTerms, overlap: timedelta) -> None:
        state, now = await self._state(), datetime.fromtimestamp(self._adapter.clock.now(), UTC)
        oldest, marks = now - terms.depth + DEPTH_MARGIN, {}
        if state.read_until is None:
            since = _utc_day(self.start.began(now))
            marks = {"read_from": since, "backfill_to": oldest}
        elif now - state.read_until > timedelta(days=1):
            since = _utc_day(state.read_until - overlap)
        else:
            since = min(state.read_until, now) - overlap
        if since < oldest:
            await in_database(self._note_gap, since, oldest)
            since = oldest
        while since < now:
            until = min(since + terms.window, now + AHEAD)
            await self._read(since, until, read_until=min(until, now), **marks)
            since = until

    async def backfill(self, terms: LedgerTerms) -> None:
        state = await self._state()
        until, goal = state.read_from, state.backfill_to
        while until and goal and goal < until:
            goal = max(goal, datetime.now(UTC) - terms.depth + DEPTH_MARGIN)
            since = max(until - terms.window, goal)
            if since >= until:
                return await in_database(lambda: self._update(backfill_to=None))
            await self._read(since, until, read_from=since, backfill_to=goal)
            until = since
            await asyncio.sleep(WINDOW_PAUSE_SECONDS)

    async def read_old_fills(self, terms: LedgerTerms | None) -> None:
        """Closed trades and average costs reach back only as far as the fills do."""
        state, now = await self._state(), datetime.now(UTC)
        if state.has_old_fills:
            return
        symbols = await in_database(self._symbols)
        kept = timedelta(days=settings.KEEP_HISTORY_DAYS) or OLD_FILLS
        since = now - min(OLD_FILLS, kept, terms.depth - FILLS_MARGIN if terms else OLD_FILLS)
        found = await read_on(await self._adapter.recent_fills(since, symbols))
        fills = [fill for fill in found.rows if fill.time >= since]
        await in_database(self._store_fills, sorted(fills, key=lambda fill: fill.time))
        # A list that was cut short may still be whole from its oldest row, or for today.
        oldest = min((fill.time for fill in fills), default=now) + timedelta(milliseconds=1)
        known_from = state.fills_from or now
        for later in sorted({oldest, self.start.began(now)}):
            if not found.is_complete and later < known_from:
                since, found = (
                    later,
                    await read_on(await self._adapter.recent_fills(later, symbols)),
                )
        fills_from = min(since, known_from) if found.is_complete else known_from
        await in_database(lambda: self._update(has_old_fills=True, fills_from=fills_from))

    def _symbols(self) -> list[str]:
        used = (model.objects.filter(account=self._account_id) for model in (Entry, FillRecord))
        return sorted(
            {s for rows in used for s in rows.values_list("symbol", flat=True).distinct()} - {""}
        )

    def _store_fills(self, fills: Sequence[Fill]) -> None:
        for first in range(0, len(fills), store.ROWS_PER_WRITE):
            rows = [structs.asdict(fill) for fill in fills[first : first + store.ROWS_PER_WRITE]]
            records = [
                FillRecord(account_id=self._account_id, fill_id=r.pop("id"), **r) for r in rows
            ]
            # Fills are followed by id, so the account's worker must not be storing others just now.
            with locks.for_removal(self._account_id):
                FillRecord.objects.bulk_create(records, ignore_conflicts=True)
