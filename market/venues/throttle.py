"""Keeps requests inside a venue's rate limits."""

import asyncio
import time
from collections import defaultdict, deque

from msgspec import Struct

from market.venues.errors import Throttled


class RateLimit(Struct, frozen=True):
    name: str
    requests: int
    seconds: float


class Throttle:
    """A sliding window for each limit, for one credential in one process."""

    def __init__(self) -> None:
        self._slots: defaultdict[RateLimit, deque[float]] = defaultdict(deque)

    async def wait(self, limit: RateLimit, patience_seconds: float = 30) -> None:
        """Return when a request may go. Orders pass little patience: a late one is a wrong one."""
        delay = await self.reserve(limit, patience_seconds)
        if delay is None:
            raise Throttled("Not sent: the venue's rate limit is used up. Try again shortly.")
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
