"""Keeps one job running for each venue and account in the database, and routes messages to them."""

import asyncio
import logging
from typing import Any

from accounts.connections import Connection
from accounts.models import Account
from accounts.topics import NUDGE_GROUP
from accounts.worker.job import Job
from market.loop import in_database, repeat, spawn, stop
from market.models import Venue
from market.publisher import Publisher
from market.store import DEMAND_GROUP, layer

logger = logging.getLogger(__name__)

SURVEY_SECONDS = 1.0


def _survey() -> dict[Connection, int | None]:
    """Each connection that should run, with its account's id if it has one."""
    wanted: dict[Connection, int | None] = {}
    venues = {venue.pk: venue for venue in Venue.objects.all() if _is_usable(venue)}
    for venue in venues.values():
        if venue.has_public_data:
            wanted[Connection.to_venue(venue)] = None
    for account in Account.objects.filter(venue__in=venues):
        account.venue = venues[account.venue_id]
        wanted[Connection.to_account(account)] = account.pk
    return wanted


_unusable_kinds: set[str] = set()


def _is_usable(venue: Venue) -> bool:
    """A kind that this release cannot load must not stop the others."""
    try:
        return bool(venue.capabilities)
    except Exception:
        if venue.kind not in _unusable_kinds:
            _unusable_kinds.add(venue.kind)
            logger.exception("Venues of kind %s cannot be run", venue.kind)
        return False


class Supervisor:
    def __init__(self) -> None:
        self.jobs: dict[str, Job] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._publisher = Publisher()

    async def run(self) -> None:
        channel = await layer().new_channel()
        try:
            await asyncio.gather(
                self._publisher.run(),
                repeat(lambda: self._join_groups(channel), SURVEY_SECONDS),
                repeat(lambda: self._receive(channel), 0),
                repeat(self._match_database, SURVEY_SECONDS),
            )
        finally:
            await stop(*self._tasks.values())

    async def _match_database(self) -> None:
        wanted = await in_database(_survey)
        for source, job in list(self.jobs.items()):
            if job.connection not in wanted or self._tasks[source].done():
                del self.jobs[source]
                await stop(self._tasks.pop(source))
        for connection, account_id in wanted.items():
            if connection.source not in self.jobs:
                job = self.jobs[connection.source] = Job(connection, account_id, self._publisher)
                self._tasks[connection.source] = spawn(job.run())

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
        elif (job := self.jobs.get(message["source"])) and job.account:
            job.account.on_nudge(message["ending"], message["reload"])


async def run_workers() -> None:
    await Supervisor().run()
