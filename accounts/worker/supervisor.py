"""Runs this worker's share of the venues and accounts, and routes messages to their jobs."""

import asyncio
import logging
from contextlib import suppress
from typing import Any

from django.conf import settings

from accounts.connections import Connection
from accounts.models import Account
from accounts.pnl.upkeep import keep_up
from accounts.topics import NUDGE_GROUP
from accounts.worker.job import Job
from accounts.worker.leases import RENEW_SECONDS, SharedLeases, SoleLeases
from accounts.worker.retention import PRUNE_SECONDS, prune
from market.loop import finish_queries, in_database
from market.models import Venue
from market.publisher import Publisher
from market.store import DEMAND_GROUP, PULSE_GROUP, layer
from market.tasks import repeat, spawn, stop

logger = logging.getLogger(__name__)

SURVEY_SECONDS = 1.0
GUARD_SECONDS = 0.25
LEAVE_SECONDS = 3.0


def _survey() -> dict[Connection, int | None]:
    """Each connection that should run, with its account's id if it has one."""
    wanted: dict[Connection, int | None] = {}
    venues = {venue.pk: venue for venue in Venue.objects.all()}
    for venue in venues.values():
        if venue.has_public_data:
            wanted[Connection.to_venue(venue)] = None
    for account in Account.objects.filter(venue__in=venues):
        account.venue = venues[account.venue_id]
        wanted[Connection.to_account(account)] = account.pk
    return wanted


class Supervisor:
    """The database, the leases and the jobs are each kept by a loop that waits for no other."""

    def __init__(self) -> None:
        self.jobs: dict[str, Job] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._leases = SharedLeases() if settings.REDIS_URL else SoleLeases()
        self._publisher = Publisher(lambda: self._leases.is_current)
        self._wanted: dict[str, tuple[Connection, int | None]] | None = None
        self._granted: set[str] = set()
        self._should_renew = asyncio.Event()

    async def run(self) -> None:
        channel = await layer().new_channel()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._publisher.run())
                tasks.create_task(repeat(lambda: self._join_groups(channel), SURVEY_SECONDS))
                tasks.create_task(repeat(lambda: self._receive(channel), 0))
                tasks.create_task(repeat(self._read_database, SURVEY_SECONDS))
                tasks.create_task(repeat(self._renew, 0))
                tasks.create_task(repeat(self._guard, GUARD_SECONDS))
                tasks.create_task(repeat(prune, PRUNE_SECONDS))
                tasks.create_task(keep_up())
        finally:
            await stop(*self._tasks.values())
            await finish_queries(LEAVE_SECONDS)
            await self._hand_over(channel)

    async def _read_database(self) -> None:
        surveyed = await in_database(_survey)
        wanted = {each.source: (each, account_id) for each, account_id in surveyed.items()}
        if wanted != self._wanted:
            self._wanted = wanted
            self._should_renew.set()

    async def _renew(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(RENEW_SECONDS):
                await self._should_renew.wait()
        self._should_renew.clear()
        if self._wanted is not None:
            # Feeds come first, and so move last: everybody is watching them.
            self._granted = await self._leases.renew(list(self._wanted), list(self.jobs))
            self._stop_unwanted()
            await self._start_granted()

    async def _guard(self) -> None:
        if self._granted and not self._leases.is_current:
            logger.warning("This worker could not renew its leases, and has stopped its jobs")
            self._granted = set()
            self._stop_unwanted()

    def _should_run(self) -> dict[str, tuple[Connection, int | None]]:
        granted = self._granted if self._leases.is_current else ()
        return {source: job for source, job in (self._wanted or {}).items() if source in granted}

    def _stop_unwanted(self) -> None:
        """A job keeps its lease until it has ended, and a slow end holds up no other."""
        should_run = {connection for connection, _ in self._should_run().values()}
        for source, job in self.jobs.items():
            if job.connection not in should_run:
                self._tasks[source].cancel()

    async def _start_granted(self) -> None:
        starting = {s: job for s, job in self._should_run().items() if s not in self.jobs}
        for source, (connection, account_id) in starting.items():
            self.jobs[source] = Job(connection, account_id, self._publisher)
            self._tasks[source] = spawn(self.jobs[source].run())
            self._tasks[source].add_done_callback(self._on_job_end)
        if starting:
            await layer().group_send(PULSE_GROUP, {"type": "topic.roll_call"})

    def _on_job_end(self, task: asyncio.Task[None]) -> None:
        source = next(source for source, each in self._tasks.items() if each is task)
        del self.jobs[source], self._tasks[source]
        if task.cancelled():  # One that failed waits for the next renewal, or it would spin.
            self._should_renew.set()

    async def _hand_over(self, channel: str) -> None:
        # If Redis is down, the leases lapse by themselves.
        with suppress(Exception):
            async with asyncio.timeout(LEAVE_SECONDS):
                await self._leases.leave()
                for group in (DEMAND_GROUP, NUDGE_GROUP):
                    await layer().group_discard(group, channel)
                await layer().group_send(NUDGE_GROUP, {"type": "worker.left"})

    async def _join_groups(self, channel: str) -> None:
        for group in (DEMAND_GROUP, NUDGE_GROUP):
            await layer().group_add(group, channel)

    async def _receive(self, channel: str) -> None:
        while True:
            self._route(await layer().receive(channel))

    def _route(self, message: dict[str, Any]) -> None:
        if message["type"] == "topic.demand":
            for kind, source, symbol, option in message["topics"]:
                if (job := self.jobs.get(source)) and job.feed:
                    job.feed.want(kind, symbol, option)
        elif message["type"] == "worker.left":
            self._should_renew.set()
        elif (job := self.jobs.get(message["source"])) and job.pursuer:
            job.pursuer.wake()
            if job.account:
                job.account.on_nudge(message["ending"], message["reload"])


running: set[Supervisor] = set()


async def run_workers() -> None:
    supervisor = Supervisor()
    running.add(supervisor)
    try:
        await supervisor.run()
    finally:
        running.discard(supervisor)
