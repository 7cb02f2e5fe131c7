"""Runs the rules of this process's accounts, and the deliveries, on a few queries a second."""

import asyncio
from functools import partial
from typing import NamedTuple

from accounts.alerts import downtime
from accounts.alerts.courier import run_courier
from accounts.alerts.evaluation import follow_rule
from accounts.alerts.models import Rule
from accounts.alerts.outbox import outbox
from accounts.alerts.unstored import unstored
from accounts.connections import Connection
from market.loop import in_database
from market.tasks import repeat, spawn

SURVEY_SECONDS = 1.0


class _Edition(NamedTuple):
    account_id: int
    rule_id: int
    number: int


def _editions() -> set[_Edition]:
    rows = Rule.objects.filter(is_on=True).order_by().values_list("account", "pk", "edition")
    return {_Edition(*row) for row in rows}


class _Watcher:
    """Its tasks stand apart from the accounts' jobs, so no failure here can restart a stream."""

    def __init__(self) -> None:
        self._connections: dict[int, Connection] = {}
        self._rules: dict[_Edition, asyncio.Task[None]] = {}
        self._shared: list[asyncio.Task[None]] = []

    def add(self, account_id: int, connection: Connection) -> None:
        self._connections[account_id] = connection
        if not self._shared:
            self._shared = [
                spawn(repeat(self._survey, SURVEY_SECONDS)),
                spawn(repeat(self._keep_up, downtime.STAMP_SECONDS)),
                spawn(run_courier()),
            ]

    def remove(self, account_id: int) -> None:
        self._connections.pop(account_id, None)
        self._keep_only(set(self._rules))
        while self._shared and not self._connections:
            self._shared.pop().cancel()

    async def _survey(self) -> None:
        self._keep_only(await in_database(_editions))

    async def _keep_up(self) -> None:
        await downtime.presence.stamp()
        await in_database(outbox.learn_destinations, list(self._connections))

    def _keep_only(self, editions: set[_Edition]) -> None:
        wanted = {edition for edition in editions if edition.account_id in self._connections}
        for edition in self._rules.keys() - wanted:
            self._rules.pop(edition).cancel()
        for edition in wanted - self._rules.keys():
            follow = partial(follow_rule, edition.rule_id, self._connections[edition.account_id])
            self._rules[edition] = spawn(repeat(follow, SURVEY_SECONDS))


_watcher = _Watcher()


async def watch_alerts(account_id: int, connection: Connection) -> None:
    """Runs until it is cancelled."""
    _watcher.add(account_id, connection)
    try:
        await downtime.presence.watch(account_id, connection)
    finally:
        unstored.clear(account_id)
        _watcher.remove(account_id)


def is_storing() -> bool:
    """False while the database refuses this process's writes."""
    return outbox.is_empty and unstored.is_empty and not downtime.presence.is_refused
