"""Runs in each account's job: publishes its summary, and keeps its history and its ledger."""

import asyncio
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial

from accounts.connections import Connection
from accounts.equity import history, summary
from accounts.equity.counter import Counter
from accounts.equity.day import DayCounter
from accounts.equity.history import Figures, Point
from accounts.equity.summary import SUMMARY, Summary
from accounts.equity.tally import Day, Tally, midnight
from accounts.ledger.fixed_rates import fixed_rates
from accounts.ledger.keeper import LedgerKeeper
from accounts.topics import ASSETS, FILLS, NOTICES, POSITIONS
from market.hub import hub
from market.loop import in_database
from market.publisher import Publisher
from market.tasks import repeat
from market.topics import Snapshot, worst
from market.venues.stream import Status

READ_SECONDS = 0.5
SNAPSHOT_EVERY = timedelta(minutes=1)
# So that a new account has a chart to show soon.
YOUNG_FOR, YOUNG_SNAPSHOT_EVERY = timedelta(minutes=30), timedelta(seconds=5)
THIN_SECONDS = 3600
FIXED_RATES_SECONDS = 10
# Shorter breaks, such as a reconnection, are not gaps.
SHORTEST_GAP = timedelta(seconds=10)
# Just after a fill, the balance may show it and the position not yet, or the reverse.
SETTLING = timedelta(seconds=3)
# A reading older than this may not be shown as live.
CURRENT_FOR = timedelta(seconds=3)


async def record_equity(account_id: int, connection: Connection, publisher: Publisher) -> None:
    """Never raises, since that would restart the account's streams."""
    keeper = LedgerKeeper(account_id, connection)
    recording = repeat(lambda: _record(account_id, connection, publisher, keeper), 1)
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(keeper.run())
        tasks.create_task(recording)


async def _record(
    account_id: int, connection: Connection, publisher: Publisher, keeper: LedgerKeeper
) -> None:
    is_play_money = await in_database(history.uses_play_money, account_id)
    tally = await in_database(history.saved_tally, account_id, is_play_money)
    with ExitStack() as stack:
        counter = Counter(account_id, connection.market_source, tally)
        store = partial(history.store, account_id, is_play_money)
        recorder = _Recorder(connection.source, counter, DayCounter(keeper), store, stack)
        outlet = stack.enter_context(publisher.outlet(SUMMARY.of(connection.source), recorder.view))

        async def publish() -> None:
            # Always asking keeps every account on one beat, so a page of them is drawn once.
            outlet.changed()

        async def thin() -> None:
            await in_database(history.thin, account_id, datetime.now(UTC))

        # Apart, so that a slow database cannot freeze a summary that says it is live.
        await asyncio.gather(
            repeat(publish, READ_SECONDS),
            repeat(recorder.read, READ_SECONDS),
            repeat(recorder.read_fixed_rates, FIXED_RATES_SECONDS),
            repeat(thin, THIN_SECONDS),
        )


class _Recorder:
    def __init__(
        self,
        source: str,
        counter: Counter,
        days: DayCounter,
        store: Callable[[Point, Tally | None], None],
        stack: ExitStack,
    ) -> None:
        self._write = store
        self._counter = counter
        self._days = days
        self._assets = stack.enter_context(hub.subscribe(ASSETS.of(source), lambda: None))
        self._positions = stack.enter_context(hub.subscribe(POSITIONS.of(source), lambda: None))
        self._fills = stack.enter_context(hub.subscribe(FILLS.of(source), lambda: None))
        self._notices = stack.enter_context(hub.subscribe(NOTICES.of(source), lambda: None))
        self._latest: Point | None = None
        self._stored: Point | None = None
        self._stored_day: datetime | None = None
        self._fixed_rates: dict[str, Decimal] = {}

    async def read_fixed_rates(self) -> None:
        self._fixed_rates = await in_database(fixed_rates)

    def _status(self) -> Status:
        return worst([self._assets.snapshot.status, self._positions.snapshot.status])

    def view(self) -> Snapshot[Summary]:
        assets, positions = self._assets.snapshot.data, self._positions.snapshot
        holdings, instruments = positions.data, positions.instruments
        if assets is None or holdings is None:
            return Snapshot(self._status())
        notices, now = self._notices.snapshot.data, datetime.now(UTC)
        leveraged = summary.leveraged(holdings, instruments)
        is_current = self._latest is not None and now - self._latest.time < CURRENT_FOR
        brief = Summary(
            equity=summary.equity_in(assets),
            unrealised=summary.unrealised_in(assets),
            wallet=summary.wallet_in(assets, holdings, instruments),
            stakes=tuple(summary.stake_of(holding, instruments) for holding in holdings),
            margin=summary.margin_use(assets, holdings, instruments),
            nearest=summary.nearest_of(holdings, instruments),
            unestimated=sum(
                h.liquidation_distance is None and not h.cannot_be_liquidated for h in leveraged
            ),
            notices=notices.unacknowledged if notices else None,
            today=self._today(now),
            traded=tuple(self._counter.tally.pnl) if self._counter.tally else (),
            latest=self._latest if is_current else None,
            recorded_at=self._stored.time if self._stored else None,
            fixed_rates=self._fixed_rates,
        )
        return Snapshot(self._status(), brief)

    def _today(self, now: datetime) -> Day | None:
        days = self._days
        if days.counted_at is None or days.has_ended(now):
            return None
        # An account that is marked stale keeps its last figure. A live one must not.
        return None if self._status().is_live and now - days.counted_at > CURRENT_FOR else days.day

    async def read(self) -> None:
        now, assets, last = datetime.now(UTC), self._assets.snapshot.data, self._latest
        is_live = self._status().is_live
        positions, fills = self._positions.snapshot, self._fills.snapshot
        tally = await self._counter.count(now, positions, fills)
        if tally and is_live and assets is not None:
            self._days.count(tally, positions, assets)
        else:
            self._days.pause(is_live=is_live and fills.status.is_live)
        if not is_live or assets is None:
            if last and last is not self._stored:
                await self._store(last)  # The edge of what may become a gap.
            return
        run_began = last.run_began if last and now - last.time < SHORTEST_GAP else now
        figures = Figures(
            summary.equity_in(assets), tally.pnl if tally else None, tally.misses if tally else 0
        )
        self._latest = Point(now, run_began, figures)
        if self._is_due(self._latest, tally):
            await self._store(self._latest)

    def _is_due(self, point: Point, tally: Tally | None) -> bool:
        stored = self._stored
        if tally and midnight(tally.time) != self._stored_day:
            return True  # So that every day's history starts with the day.
        is_young = tally is not None and point.time - tally.began < YOUNG_FOR
        interval = YOUNG_SNAPSHOT_EVERY if is_young else SNAPSHOT_EVERY
        is_new_run = stored is None or stored.run_began != point.run_began
        due = stored.time + interval if stored and not is_new_run else point.run_began
        traded_at = self._counter.traded_at
        is_settled = tally is not None and not (traded_at and point.time - traded_at < SETTLING)
        return point.time >= (due if is_settled else due + SETTLING)

    async def _store(self, point: Point) -> None:
        tally = self._counter.tally
        await in_database(self._write, point, tally)
        self._stored, self._stored_day = point, midnight(tally.time) if tally else None
