"""Which jobs this worker may run. With Redis, each job is leased to one worker at a time."""

import time
import uuid
from collections.abc import Collection, Sequence

from market.deployment import redis_deadline, redis_for_loop, redis_for_threads, redis_key

RENEW_SECONDS = 1.0
# A worker gives its jobs up this long after its last renewal, and Redis frees them later still.
HOLD_SECONDS = 6.0
LEASE_SECONDS = 9.0

# Renews all of a worker's leases, frees those it no longer holds, and tops it up to its share.
# Gives the jobs that it should run, or false for a call that a later one has overtaken.
_RENEW = """
local workers, owners, since, last_turn = unpack(KEYS)
local me, turn, lease = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])
local wanted, held = {}, {}
for job in ARGV[4]:gmatch('%S+') do wanted[#wanted + 1] = job end
for job in ARGV[5]:gmatch('%S+') do held[job] = true end
if turn < tonumber(redis.call('GET', last_turn) or 0) then return false end
redis.call('SET', last_turn, turn, 'PX', lease)

local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
redis.call('ZREMRANGEBYSCORE', workers, '-inf', now)
redis.call('ZADD', workers, now + lease, me)
local alive, count, seniors = {}, 0, 0
for _, worker in ipairs(redis.call('ZRANGE', workers, 0, -1)) do
  alive[worker], count = true, count + 1
  if worker < me then seniors = seniors + 1 end
end
local share = math.floor(#wanted / count) + (seniors < #wanted % count and 1 or 0)

local owner, rows = {}, redis.call('HGETALL', owners)
for i = 1, #rows, 2 do
  local job, worker = rows[i], rows[i + 1]
  if alive[worker] and (worker ~= me or held[job]) then owner[job] = worker
  else redis.call('HDEL', owners, job) end
end
for job in pairs(held) do
  if not owner[job] then owner[job] = me; redis.call('HSET', owners, job, me) end
end
local mine = {}
for _, job in ipairs(wanted) do
  if owner[job] == me and #mine < share then mine[#mine + 1] = job end
end

-- A Redis that has just restarted has forgotten leases that workers are still running under.
redis.call('SET', since, now, 'NX')
if now - redis.call('GET', since) >= lease then
  for _, job in ipairs(wanted) do
    if not owner[job] and #mine < share then
      mine[#mine + 1] = job; redis.call('HSET', owners, job, me)
    end
  end
end
for _, key in ipairs({workers, owners, since}) do redis.call('PEXPIRE', key, lease) end
return mine
"""


def declare_no_leases() -> None:
    """For a process that knows it is the only one: nobody's forgotten leases need waiting out."""
    redis_for_threads().delete(redis_key("workers"))
    redis_for_threads().set(redis_key("leases-since"), 0, ex=60)


def keep_lease_memory() -> None:
    """Any process can vouch that Redis has been up, which spares the next worker a wait."""
    redis_for_threads().expire(redis_key("leases-since"), int(LEASE_SECONDS))


class SoleLeases:
    """Without Redis there is one process, and every job is its own."""

    is_current = True

    async def renew(self, wanted: Sequence[str], held: Collection[str]) -> set[str]:
        return set(wanted)

    async def leave(self) -> None:
        pass


class SharedLeases:
    def __init__(self) -> None:
        # Sorts by age, so that a newcomer never makes the others trade jobs among themselves.
        self._name = f"{time.time_ns():020}{uuid.uuid4().hex[:8]}"
        self._turn = 0
        self._held_until = 0.0

    @property
    def is_current(self) -> bool:
        return time.monotonic() < self._held_until

    async def renew(self, wanted: Sequence[str], held: Collection[str]) -> set[str]:
        """Give the jobs to run. Those in `held` stay ours until a call leaves them out.

        A worker with more than its share gives up those that come last in `wanted`.
        """
        asked_at = time.monotonic()
        self._turn += 1
        keys = map(redis_key, ("workers", "leases", "leases-since", f"turn:{self._name}"))
        terms = (self._name, self._turn, int(LEASE_SECONDS * 1000))
        jobs = (" ".join(wanted), " ".join(held))
        async with redis_deadline():
            granted = await redis_for_loop().eval(_RENEW, 4, *keys, *terms, *jobs)
        self._held_until = asked_at + HOLD_SECONDS
        return {job.decode() for job in granted}

    async def leave(self) -> None:
        """Call once every job has stopped."""
        self._held_until = 0.0
        async with redis_deadline():
            await redis_for_loop().zrem(redis_key("workers"), self._name)
