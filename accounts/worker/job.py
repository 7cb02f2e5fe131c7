"""Everything that runs on one connection: its market topics and, with keys, its account."""

import asyncio
from contextlib import ExitStack

from accounts.alerts.positions import POLLED
from accounts.alerts.watcher import watch_alerts
from accounts.connections import Connection, adapter_for
from accounts.equity.recorder import record_equity
from accounts.key_checks.daily import watch_key
from accounts.topics import ACCOUNT_TOPICS
from accounts.worker.account import AccountWorker
from accounts.worker.limits import watch_limits
from accounts.worker.pursuer import Pursuer
from market.catalogue import Catalogue
from market.feed import Feed
from market.publisher import Publisher
from market.topics import Snapshot
from market.venues.base import Clock
from market.venues.errors import VenueError
from market.venues.stream import State, Status


class Job:
    def __init__(self, connection: Connection, account_id: int | None, publisher: Publisher):
        self.connection = connection
        self.feed: Feed | None = None
        self.account: AccountWorker | None = None
        self.pursuer = None if account_id is None else Pursuer(account_id, connection)
        self.idle_status: Status | None = None
        self.clock = Clock()
        self._account_id = account_id
        self._publisher = publisher

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._follow_venue())
            if self.pursuer:
                tasks.create_task(self.pursuer.run())
            if self._account_id is not None:
                tasks.create_task(watch_alerts(self._account_id, self.connection))
                tasks.create_task(watch_key(self._account_id, self.connection))
                tasks.create_task(watch_limits(self._account_id, self.connection, self._publisher))
                tasks.create_task(record_equity(self._account_id, self.connection, self._publisher))

    async def _follow_venue(self) -> None:
        source, market_source = self.connection.source, self.connection.market_source
        with ExitStack() as stack:
            try:
                adapter = stack.enter_context(adapter_for(self.connection, retire=True))
            except VenueError as error:
                return await self._stand_idle(error)
            self.clock = adapter.clock
            catalogue = Catalogue(market_source, adapter)
            async with asyncio.TaskGroup() as tasks:
                if source == market_source:
                    self.feed = Feed(source, catalogue, self._publisher)
                    tasks.create_task(self.feed.run())
                    tasks.create_task(catalogue.keep_loaded())
                if self._account_id is not None:
                    self.account = AccountWorker(self._account_id, source, market_source, catalogue)
                    tasks.create_task(self.account.run(self._publisher))

    async def _stand_idle(self, error: VenueError) -> None:
        """Say why nothing runs, on every topic that would have."""
        self.idle_status = Status(State.ERROR, str(error))
        source, idle = self.connection.source, Snapshot[None](self.idle_status)
        with ExitStack() as stack:
            for kind in (*ACCOUNT_TOPICS, POLLED):
                stack.enter_context(self._publisher.outlet(kind.of(source), lambda: idle))
            self.feed = Feed(source, error, self._publisher)
            await self.feed.run()
