"""Brings a ledger up to a reading of its account, with as few requests as will do."""

import random
import time
from contextlib import suppress
from datetime import timedelta

from accounts.connections import Connection
from accounts.ledger import setup, store, wallets
from accounts.ledger.books import Reading
from accounts.ledger.from_fills import FillReader, Unlisted
from accounts.ledger.models import Entry
from accounts.ledger.sources import Sources
from accounts.models import FillRecord
from market.loop import in_database
from market.models import Listing
from market.venues.base import Adapter
from market.venues.budget.priority import Priority, at_priority
from market.venues.errors import NotAvailable, VenueError
from market.venues.ledger import LedgerTerms

IDLE_SECONDS = 10.0
# A wallet that has kept still for this long has had all its pushes.
QUIET_SECONDS = 2.0
# Reads that follow one another are spaced ever more widely, between these two.
SHORTEST_SPACING, LONGEST_SPACING = 1.0, 15.0
MOST_REREADS = 3
OVERLAP = timedelta(minutes=2)
# For rows that the venue lists late, and any that moved no balance that we see.
SWEEP_SECONDS, SWEEP_OVERLAP = 900, timedelta(minutes=30)
LONGEST_BOOKING = timedelta(seconds=45)


class LedgerFollower:
    def __init__(
        self,
        account_id: int,
        connection: Connection,
        adapter: Adapter,
        sources: Sources,
        terms: LedgerTerms | None,
    ) -> None:
        self.has_old_fills = False
        self._account_id = account_id
        self._market_source = connection.market_source
        self._adapter = adapter
        self._sources = sources
        self._terms = terms
        self._looked_up: set[str] = set()
        self._news: object = None
        self._is_read = self._is_checked = False
        self._rereads = 0
        self._spacing = SHORTEST_SPACING
        self._read_at = self._sweep_at = 0.0

    @property
    def pause_seconds(self) -> float:
        if not self._is_read:
            return max(0, self._read_at + self._spacing - time.monotonic())
        return IDLE_SECONDS if self._is_checked else QUIET_SECONDS

    async def catch_up(self, reading: Reading, news: object, are_books_old: bool) -> bool:
        """Say whether there are new books to read."""
        is_news = news != self._news
        if is_news or self.has_old_fills:
            had_old_fills = self.has_old_fills  # More may be stored while these are taken.
            await self._take_fills(reading)
            self._news, self._is_checked = news, False
            self.has_old_fills &= not had_old_fills
        if is_news:
            self._rereads = 0
        is_sweep = time.monotonic() > self._sweep_at
        if is_news or is_sweep:
            self._is_read = self._is_checked = False
        if not self._is_read:
            self._is_read = await self._read_latest(reading, is_sweep)
        return self._is_read and (are_books_old or not self._is_checked)

    async def _take_fills(self, reading: Reading) -> None:
        sources = self._sources
        reader = FillReader(self._account_id, self._market_source, sources.start, self._terms)
        try:
            async with sources.writing:
                await in_database(reader.take_new, reading.settled, self._looked_up)
        except Unlisted as unlisted:
            for symbol in unlisted.symbols:
                with suppress(NotAvailable):
                    found = await self._adapter.instrument(symbol)
                    await in_database(Listing.objects.add, self._market_source, found)
                self._looked_up.add(symbol)
            await self._take_fills(reading)

    async def _read_latest(self, reading: Reading, is_sweep: bool) -> bool:
        now = time.monotonic()
        if self._terms:
            if now < self._read_at + self._spacing:
                return False
            is_busy = now - self._read_at < 2 * LONGEST_SPACING
            self._spacing = (
                min(1.5 * self._spacing, LONGEST_SPACING) if is_busy else SHORTEST_SPACING
            )
            self._read_at = now
            try:
                # Behind the reads that positions and orders depend on.
                with at_priority(Priority.MARKET):
                    await self._sources.read_latest(
                        self._terms, SWEEP_OVERLAP if is_sweep else OVERLAP
                    )
            except VenueError as error:
                await in_database(setup.note_failure, self._account_id, str(error))
                return False
        if is_sweep:
            self._sweep_at = now + SWEEP_SECONDS * random.uniform(0.8, 1)
        return not self._terms or await in_database(self._has_last_fill, reading)

    def _has_last_fill(self, reading: Reading) -> bool:
        """A venue may list a fill's money a little after it has pushed the fill."""
        fill = FillRecord.objects.filter(
            pk=reading.settled.last_fill, time__gt=reading.time - LONGEST_BOOKING
        ).first()
        if fill is None or not (fill.fee or fill.realised_pnl):
            return True
        since = fill.time.replace(microsecond=0) - timedelta(milliseconds=500)
        booked = Entry.objects.filter(account=self._account_id, symbol=fill.symbol, time__gte=since)
        if booked.exists():
            return True
        listed = Listing.objects.instruments(self._market_source, [fill.symbol])
        return not any(instrument.kind.is_derivative for instrument in listed.values())

    async def check_wallet(self, reading: Reading, is_quiet: bool) -> None:
        if self._is_checked or not is_quiet:
            return
        may_conclude = not self._terms or self._rereads >= MOST_REREADS
        async with self._sources.writing:
            since = reading.time - SWEEP_OVERLAP
            await in_database(store.name_traders, self._account_id, self._sources.start, since)
            self._is_checked = await in_database(
                wallets.check, self._account_id, reading.wallet, reading.time, may_conclude
            )
        if not self._is_checked:
            self._is_read, self._rereads = False, self._rereads + 1
