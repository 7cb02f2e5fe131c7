"""The account worker: follows one account at its venue, stores what it finds and publishes it."""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from typing import Any

from django.db import DataError

from accounts.alerts.positions import POLLED
from accounts.alerts.unstored import unstored
from accounts.keys import drift_warning
from accounts.notices import warn
from accounts.topics import ASSETS, EXPOSURE, FILLS, HISTORY, NOTICES, ORDERS, POSITIONS
from accounts.worker import ledger
from accounts.worker.polling import PositionPoller
from accounts.worker.views import AccountViews
from market.catalogue import Catalogue
from market.follower import AccountFollower, Finding
from market.hub import hub
from market.loop import in_database
from market.outages import DATABASE_FAILURES
from market.publisher import Outlet, Publisher
from market.tasks import repeat
from market.topics import TICKER, TopicKind
from market.types import AccountPart
from market.venues.errors import VenueError

logger = logging.getLogger(__name__)

# How long a push has to confirm an action before the venue is asked.
PUSH_SECONDS = 3.0
MOST_CHASE_ROUNDS = 5
# The database is read this often even if nothing was found, in case a nudge was lost.
STANDING_SECONDS = 5.0
FINDINGS_PER_WRITE = 500
# One fill comes as several pushes. They reach the screen first, and then share one transaction.
GATHER_SECONDS = 0.03

_TOPICS_OF: dict[AccountPart, tuple[TopicKind[Any], ...]] = {
    AccountPart.BALANCES: (POSITIONS, ASSETS, EXPOSURE),
    AccountPart.POSITIONS: (POSITIONS, ASSETS, EXPOSURE),
    AccountPart.ORDERS: (ORDERS, HISTORY, NOTICES, EXPOSURE),
    AccountPart.FILLS: (HISTORY, FILLS),
}


class AccountWorker:
    def __init__(
        self, account_id: int, source: str, market_source: str, catalogue: Catalogue
    ) -> None:
        self.follower = AccountFollower(
            source, catalogue.adapter, self._on_change, self._on_finding
        )
        self._account_id = account_id
        self._source = source
        self._market_source = market_source
        self._catalogue = catalogue
        self._views = AccountViews(self.follower, catalogue)
        self._poller = PositionPoller(self.follower, catalogue, self._views.tickers)
        self._outlets: dict[TopicKind[Any], Outlet[Any]] = {}
        self._findings: list[Finding] = []
        self._should_write = asyncio.Event()
        self._should_look_up = asyncio.Event()
        self._awaiting_since: float | None = None
        self._chase_rounds = 1
        self._drift_warned_on = ""

    async def run(self, publisher: Publisher) -> None:
        recalled = await in_database(ledger.recall, self._account_id)
        self.follower.searched_until = recalled.searched_until
        for row in recalled.orders:
            self.follower.state.remember(row.order)
            self.follower.known_symbols.add(row.order.symbol)
            self._views.placed_by[row.order.key] = row.placed_by
        for fill in recalled.fills:
            self.follower.state.apply_fill(fill)
        await self._write()
        with ExitStack() as stack:
            stack.callback(self._follow_tickers, set())
            for kind, view in (self._views.by_topic() | {POLLED: self._poller.view}).items():
                outlet = publisher.outlet(kind.of(self._source), view)
                self._outlets[kind] = stack.enter_context(outlet)
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self.follower.run())
                tasks.create_task(self._poller.run(lambda: self._publish(POLLED)))
                tasks.create_task(repeat(self._write_when_due, 0))
                tasks.create_task(repeat(self._look_up_instruments, 0))

    def on_nudge(self, ending: Sequence[str], reload: Sequence[str]) -> None:
        self._should_write.set()
        self.follower.reload(map(AccountPart, reload))
        if ending:
            asyncio.get_running_loop().call_later(PUSH_SECONDS, self._confirm_ended, ending)

    def _confirm_ended(self, order_ids: Sequence[str]) -> None:
        if any(map(self.follower.state.active.has_id, order_ids)):
            self.follower.reload(AccountPart)

    def _publish(self, *kinds: TopicKind[Any]) -> None:
        for outlet in filter(None, map(self._outlets.get, kinds)):
            outlet.changed()
        if self._poller.is_polling and POSITIONS in kinds:
            self._publish(POLLED)

    def _on_change(self, part: AccountPart) -> None:
        if part is AccountPart.POSITIONS:
            held = {symbol for symbol, _ in self.follower.state.positions}
            self.follower.known_symbols |= held
            self._follow_tickers(held)
        if self._unknown_symbols():
            self._should_look_up.set()
        self._publish(*_TOPICS_OF[part])

    def _on_finding(self, finding: Finding) -> None:
        self._findings.append(finding)
        self._should_write.set()

    def _follow_tickers(self, symbols: set[str]) -> None:
        tickers = self._views.tickers
        for symbol in tickers.keys() - symbols:
            tickers.pop(symbol).close()
        for symbol in symbols - tickers.keys():
            topic = TICKER.of(self._market_source, symbol)
            tickers[symbol] = hub.subscribe(topic, lambda: self._publish(POSITIONS, ASSETS))

    def _unknown_symbols(self) -> set[str]:
        symbols = self.follower.known_symbols
        return symbols - self._catalogue.known(symbols).keys()

    async def _look_up_instruments(self) -> None:
        await self._should_look_up.wait()
        self._should_look_up.clear()
        for symbol in self._unknown_symbols():
            with suppress(VenueError):  # Its rows are shown all the same, without what needs it.
                await self._catalogue.find(symbol)
        self._publish(*self._outlets)
        if self._unknown_symbols():
            await asyncio.sleep(STANDING_SECONDS)

    async def _write_when_due(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(PUSH_SECONDS if self._awaiting_since else STANDING_SECONDS):
                await self._should_write.wait()
        await asyncio.sleep(GATHER_SECONDS)
        self._should_write.clear()
        await self._warn_of_drift()
        await self._write()

    async def _write(self) -> None:
        batch = self._findings[:FINDINGS_PER_WRITE]
        seen_at = datetime.now(UTC)
        try:
            standing = await in_database(ledger.write, self._account_id, batch, seen_at)
        except (DataError, ValueError):
            standing = await self._write_one_by_one(batch, seen_at)
        except DATABASE_FAILURES:
            unstored.report(self._account_id, self._findings)
            raise
        unstored.clear(self._account_id)
        # Only now: if the database is down, the findings wait for it.
        del self._findings[: len(batch)]
        if self._findings:
            self._should_write.set()
        self._take(standing)
        self.follower.known_symbols |= standing.awaited_symbols
        self.follower.known_symbols |= {row.order.symbol for row in standing.held}
        if standing.held and self._unknown_symbols():
            self._should_look_up.set()
        if batch or standing.placed_by:
            self._publish(EXPOSURE)
        self._chase(standing.is_awaiting_news)

    def _take(self, standing: ledger.Standing) -> None:
        if self._views.take(standing):
            self._publish(EXPOSURE, ORDERS, HISTORY, NOTICES)

    async def _write_one_by_one(self, batch: list[Finding], seen_at: datetime) -> ledger.Standing:
        """Keep one record that the database refuses from holding up all that follow it."""
        for finding in batch:
            try:
                self._take(await in_database(ledger.write, self._account_id, [finding], seen_at))
            except (DataError, ValueError) as error:
                self.follower.stream.skip(f"The database refused a record: {error}")
        return await in_database(ledger.write, self._account_id, [], seen_at)

    def _chase(self, is_awaiting_news: bool) -> None:
        """Ask the venue about submits that no push has confirmed."""
        now = time.monotonic()
        if not is_awaiting_news:
            self._awaiting_since, self._chase_rounds = None, 1
        elif self._awaiting_since is None:
            self._awaiting_since = now
        elif now - self._awaiting_since >= PUSH_SECONDS * self._chase_rounds:
            self._awaiting_since = now
            # Ever more rarely where reloads are dear: every 3 s would take all of Binance's limit.
            dearness = self._catalogue.adapter.reconcile_rounds(AccountPart.ORDERS)
            self._chase_rounds = min(2 * self._chase_rounds, dearness, MOST_CHASE_ROUNDS)
            self.follower.reload([AccountPart.ORDERS, AccountPart.FILLS])

    async def _warn_of_drift(self) -> None:
        today = f"{datetime.now(UTC):%Y%m%d}"
        text = drift_warning(self._catalogue.adapter.clock.offset_seconds)
        if text and today != self._drift_warned_on:
            await in_database(warn, self._account_id, f"drift-{today}", "Clock drift", text)
            self._drift_warned_on = today
