"""A venue's rate limits, counted once for every process of the deployment."""

import logging
import time

from market.deployment import redis_deadline, redis_for_loop, redis_key
from market.outages import first_line
from market.venues.throttle import RateLimit, Throttle

logger = logging.getLogger(__name__)

ANSWER_SECONDS = 1.0
REST_SECONDS = 3.0

# `Throttle.reserve` by Redis's clock, in whole microseconds. -1 books nothing.
_RESERVE = """
local requests, window, patience = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
local clock = redis.call('TIME')
local now = clock[1] * 1000000 + clock[2]
local oldest = redis.call('LINDEX', KEYS[1], -requests)
local start = oldest and math.max(now, oldest + window) or now
if start - now > patience then return -1 end
redis.call('RPUSH', KEYS[1], string.format('%.0f', start))
redis.call('LTRIM', KEYS[1], -requests, -1)
redis.call('PEXPIRE', KEYS[1], math.ceil((start - now + window) / 1000) + 1)
return start - now
"""


class SharedThrottle(Throttle):
    """Without Redis it counts in this process alone: a trader must always be able to cancel."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name = name
        self._rest_until = 0.0

    async def reserve(self, limit: RateLimit, patience_seconds: float) -> float | None:
        if time.monotonic() >= self._rest_until:
            try:
                return await self._reserve_shared(limit, patience_seconds)
            except Exception as error:
                self._rest_until = time.monotonic() + REST_SECONDS
                logger.warning("Rate limits are counted by process for now: %s", first_line(error))
        return await super().reserve(limit, patience_seconds)

    async def _reserve_shared(self, limit: RateLimit, patience_seconds: float) -> float | None:
        key = redis_key(f"throttle:{self._name}:{limit.name}:{limit.requests}")
        spans = (round(limit.seconds * 1e6), round(patience_seconds * 1e6))
        async with redis_deadline(ANSWER_SECONDS):
            wait: int = await redis_for_loop().eval(_RESERVE, 1, key, limit.requests, *spans)
        return None if wait < 0 else wait / 1e6
