"""Calls an outside monitor for as long as all is well, so that Deskwatch's silence is an alarm."""

import asyncio
import logging
import time

import httpx
from django.conf import settings

from accounts.alerts.deliveries import failing_destinations
from accounts.models import Account
from accounts.worker import supervisor
from dashboard.operations.health import Health
from market.loop import in_database
from market.tasks import repeat
from market.venues.registry import UNUSABLE

logger = logging.getLogger(__name__)

BEAT_SECONDS = 60.0
LOOK_SECONDS = 5.0
CALL_SECONDS = 10.0


def reasons_for_silence() -> list[str]:
    health = Health.take()
    if health.problems:
        return health.problems
    reasons = [f"Alerts are not reaching {name}." for name in failing_destinations()]
    accounts = Account.objects.select_related("venue")
    usable = {each.source for each in accounts if each.venue.capabilities is not UNUSABLE}
    if unwatched := usable - health.jobs.keys():
        reasons.append(f"No worker has taken {len(unwatched)} of the accounts.")
    return reasons


class Heartbeat:
    def __init__(self) -> None:
        self.problem = ""
        self._due = 0.0

    async def run(self) -> None:
        await asyncio.sleep(LOOK_SECONDS)  # The workers start meanwhile.
        await repeat(self.beat, LOOK_SECONDS)

    async def beat(self) -> None:
        if not settings.HEARTBEAT_URL or not supervisor.running or time.monotonic() < self._due:
            return
        if reasons := await in_database(reasons_for_silence):
            problem = f"The heartbeat is held back. {' '.join(reasons)}"
        elif not (problem := await _call(settings.HEARTBEAT_URL)):
            self._due = time.monotonic() + BEAT_SECONDS - LOOK_SECONDS
        if problem and problem != self.problem:
            logger.warning("%s", problem)
        self.problem = problem


async def _call(url: str) -> str:
    """Gives what went wrong, in words that hold nothing of the URL."""
    try:
        async with (
            asyncio.timeout(CALL_SECONDS),
            await asyncio.to_thread(httpx.AsyncClient, timeout=None) as client,
            client.stream("GET", url) as reply,
        ):
            status = reply.status_code
    except (httpx.HTTPError, httpx.InvalidURL, TimeoutError):
        return "The heartbeat's monitor cannot be reached."
    return "" if status < 300 else f"The heartbeat's monitor answered with HTTP status {status}."


heartbeat = Heartbeat()
