"""Keeps requests inside a venue's rate limits."""

import asyncio
import time
import uuid
from collections import defaultdict, deque

from msgspec import Struct

from market.venues.budget.host import USED_UP, Budget, Usage
from market.venues.budget.tally import Pause, Tally
from market.venues.errors import Throttled

_budgets: dict[tuple[type[Tally], str], Budget] = {}


class RateLimit(Struct, frozen=True):
    name: str
    requests: int
    seconds: float


class Throttle:
    """A sliding window for each limit, for one credential in one process.

    It also leads to the budgets that this credential shares with all others at the same host.
    """

    tally_class = Tally

    def __init__(self) -> None:
        self.name = uuid.uuid4().hex
        self._budgets: dict[str, Budget] = {}
        self._slots: defaultdict[RateLimit, deque[float]] = defaultdict(deque)

    def budget(self, host: str) -> Budget:
        fresh = Budget(self.tally_class(host))
        self._budgets[host] = _budgets.setdefault((self.tally_class, host), fresh)
        return self._budgets[host]

    def budget_at(self, url: str) -> Budget:
        return self.budget(url.strip().lower().rpartition("://")[2].partition("/")[0])

    async def pause(self) -> Pause | None:
        """The silence that the venue has asked for, if any."""
        pauses = [await budget.pause() for budget in list(self._budgets.values())]
        return next(filter(None, pauses), None)

    async def usage(self) -> Usage:
        each = [await budget.usage() for budget in list(self._budgets.values())]
        return Usage(tuple(use for usage in each for use in usage.uses), await self.pause())

    async def wait(self, limit: RateLimit, patience_seconds: float = 30) -> None:
        """Return when a request may go. Orders pass little patience: a late one is a wrong one."""
        delay = await self.reserve(limit, patience_seconds)
        if delay is None:
            raise Throttled(USED_UP)
        if delay > 0:
            await asyncio.sleep(delay)

    async def reserve(self, limit: RateLimit, patience_seconds: float) -> float | None:
        """Book the next slot and give the wait for it, or book nothing if it is too far off."""
        slots, now = self._slots[limit], time.monotonic()
        is_full = len(slots) == limit.requests
        start = max(now, slots[0] + limit.seconds) if is_full else now
        if start - now > patience_seconds:
            return None
        if is_full:
            slots.popleft()
        slots.append(start)
        return start - now
