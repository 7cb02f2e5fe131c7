"""A venue's rate limits, counted once for every process of the deployment."""

import logging
import math
import time
from collections.abc import Sequence

from msgspec import json

from market.deployment import redis_deadline, redis_for_loop, redis_key
from market.outages import first_line
from market.venues.budget.tally import Draw, Pause, Tally, slack_seconds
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

# `Tally` by Redis's clock, in milliseconds. A counter is a sorted set of "weight id" by the time
# at which each lapses, and beside it the venue's own count.
_COUNTING = """
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local host, asked = KEYS[1], cjson.decode(ARGV[1])
local pause, paused = redis.call('GET', host .. ':pause'), redis.call('PTTL', host .. ':pause')
local function hold(draw)
  local key, life = host .. ':spent:' .. draw.counter, math.ceil(draw.seconds * 1000)
  redis.call('ZADD', key, string.format('%.0f', now + life), draw.weight .. ' ' .. draw.id)
  redis.call('PEXPIRE', key, math.max(life, redis.call('PTTL', key)))
end
local function read(name)
  local key, total = host .. ':spent:' .. name, 0
  redis.call('ZREMRANGEBYSCORE', key, '-inf', now)
  local spent = redis.call('ZRANGE', key, 0, -1, 'WITHSCORES')
  for i = 1, #spent, 2 do
    spent[i] = tonumber(string.match(spent[i], '%S+'))
    total = total + spent[i]
  end
  return spent, total, tonumber(redis.call('GET', host .. ':told:' .. name) or 0)
end
"""
_TAKE = """
if paused > 0 then return {pause, tostring(paused)} end
local wait = 0
for _, draw in ipairs(asked) do
  local spent, left, told = read(draw.counter)
  local room = math.max(0, draw.ceiling - draw.weight) + 1e-6
  if told > room then
    wait = math.max(wait, 1, redis.call('PTTL', host .. ':told:' .. draw.counter))
  end
  for i = 1, #spent, 2 do
    if left <= room then break end
    left, wait = left - spent[i], math.max(wait, spent[i + 1] - now)
  end
end
for _, draw in ipairs(wait == 0 and asked or {}) do
  local told = host .. ':told:' .. draw.counter
  hold(draw)
  if redis.call('EXISTS', told) == 1 then redis.call('INCRBYFLOAT', told, draw.weight) end
end
return {'', tostring(wait)}
"""
_EXTEND = """
for _, draw in ipairs(asked) do hold(draw) end
return {pause or ''}
"""
_USED = """
local answer = {pause or ''}
for i, name in ipairs(asked) do
  local _, total, told = read(name)
  answer[i + 1] = tostring(math.max(total, told))
end
return answer
"""
_CORRECT = """
local key = host .. ':told:' .. asked.name
local told, left = tonumber(redis.call('GET', key) or 0), redis.call('PTTL', key)
if left <= 0 or asked.life > left + asked.slack then
  redis.call('SET', key, asked.used, 'PX', asked.life)
elseif asked.life >= left - asked.slack then
  redis.call('SET', key, math.max(told, asked.used), 'PX', left)
end
return {pause or ''}
"""
_PAUSE = """
if asked.life > paused then redis.call('SET', host .. ':pause', asked.pause, 'PX', asked.life) end
return {pause or ''}
"""


class SharedTally(Tally):
    """Like `SharedThrottle`, it counts in this process alone while Redis is away."""

    def __init__(self, host: str) -> None:
        super().__init__(host)
        self._rest_until = 0.0

    async def start_pause(self, pause: Pause) -> None:
        self.note_pause(pause)
        life = max(1, math.ceil(pause.seconds_left * 1000))
        await self._run(_PAUSE, {"pause": json.encode(pause).decode(), "life": life})

    async def take(self, draws: Sequence[Draw]) -> float:
        answer = None if self.pause else await self._run(_TAKE, draws)
        return await super().take(draws) if answer is None else answer[0] / 1000

    async def extend(self, draws: Sequence[Draw]) -> None:
        if await self._run(_EXTEND, draws) is None:
            await super().extend(draws)

    async def correct(self, name: str, used: float, seconds: float) -> None:
        await super().correct(name, used, seconds)
        times = {"life": math.ceil(seconds * 1000), "slack": slack_seconds(seconds) * 1000}
        await self._run(_CORRECT, {"name": name, "used": used, **times})

    async def used(self, names: Sequence[str]) -> list[float]:
        answer = await self._run(_USED, names)
        return await super().used(names) if answer is None else answer

    async def _run(self, script: str, asked: object) -> list[float] | None:
        """Every script answers with the pause in force, and then its own figures."""
        if time.monotonic() < self._rest_until:
            return None
        try:
            arguments = (redis_key(f"budget:{self.host}"), json.encode(asked))
            async with redis_deadline(ANSWER_SECONDS):
                pause, *figures = await redis_for_loop().eval(_COUNTING + script, 1, *arguments)
        except Exception as error:
            self._rest_until = time.monotonic() + REST_SECONDS
            logger.warning("Budgets are counted by process for now: %s", first_line(error))
            return None
        if pause:
            self.note_pause(json.decode(pause, type=Pause))
        return [float(figure) for figure in figures]


class SharedThrottle(Throttle):
    """Without Redis it counts in this process alone: a trader must always be able to cancel."""

    tally_class = SharedTally

    def __init__(self, name: str) -> None:
        super().__init__()
        self.name = name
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
        key = redis_key(f"throttle:{self.name}:{limit.name}:{limit.requests}")
        spans = (round(limit.seconds * 1e6), round(patience_seconds * 1e6))
        async with redis_deadline(ANSWER_SECONDS):
            wait: int = await redis_for_loop().eval(_RESERVE, 1, key, limit.requests, *spans)
        return None if wait < 0 else wait / 1e6
