"""What each process says of itself, gathered for /healthz, the status page and the metrics."""

import asyncio
import os
import socket
import threading
import time
import uuid
from contextlib import suppress

from django.conf import settings
from django.utils.crypto import salted_hmac
from msgspec import DecodeError, Struct, msgpack, structs

from accounts.alerts.watcher import is_storing
from accounts.connections import budget_usage
from accounts.vault import VaultError, seal
from accounts.worker import supervisor
from accounts.worker.health import JobHealth, health_of
from accounts.worker.leases import keep_lease_memory
from dashboard.live.relay import relay
from market.deployment import redis_for_threads, redis_key
from market.layers import dropped
from market.loop import on_loop
from market.tasks import repeat
from market.venues.budget.host import Usage

REPORT_SECONDS = 2.0
# A process that has not reported for this long counts as gone.
REPORT_LIFE_SECONDS = 10


class Report(Struct, frozen=True):
    name: str
    started_at: float
    key_proof: str = ""
    serves_pages: bool = False
    runs_jobs: bool = False
    jobs: tuple[JobHealth, ...] = ()
    sockets: int = 0
    dropped: dict[str, int] = {}
    memory_bytes: int | None = None
    cpu_seconds: float = 0.0
    lag_seconds: float = 0.0
    age_seconds: float = 0.0
    is_storing: bool = True
    budgets: dict[str, Usage] = {}  # By source.


def secret_key_mark() -> str:
    return salted_hmac("deployment", "", algorithm="sha256").hexdigest()


def _memory_bytes() -> int | None:
    with suppress(OSError), open("/proc/self/statm") as figures:
        return int(figures.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    return None


class Reporter:
    def __init__(self) -> None:
        self.serves_pages = False
        self._id = uuid.uuid4().hex
        self._started_at = time.time()
        self._lag_seconds = 0.0
        # A report that was on its way when the process stopped must not outlive it.
        self._writing = threading.Lock()
        self._has_withdrawn = False

    def describe(self) -> Report:
        """Call on the loop, or before there is one."""
        jobs = [job for each in supervisor.running for job in each.jobs.values()]
        return Report(
            name=f"{socket.gethostname()}:{os.getpid()}",
            started_at=self._started_at,
            serves_pages=self.serves_pages,
            runs_jobs=bool(supervisor.running),
            jobs=tuple(map(health_of, jobs)),
            sockets=len(relay.viewers),
            dropped=dict(dropped),
            memory_bytes=_memory_bytes(),
            cpu_seconds=time.process_time(),
            lag_seconds=self._lag_seconds,
            is_storing=is_storing(),
        )

    async def _describe_with_budgets(self) -> Report:
        budgets = await budget_usage()
        return structs.replace(self.describe(), budgets=budgets)

    def send(self, report: Report) -> None:
        # Only a process with the same two keys can open the proof and find its own mark inside.
        with suppress(VaultError):
            report = structs.replace(report, key_proof=seal(secret_key_mark()))
        redis = redis_for_threads()
        with self._writing:
            if self._has_withdrawn:
                return
            key = redis_key(f"process:{self._id}")
            redis.set(key, msgpack.encode(report), ex=REPORT_LIFE_SECONDS)
        redis.sadd(redis_key("processes"), self._id)
        redis.expire(redis_key("processes"), REPORT_LIFE_SECONDS)
        keep_lease_memory()

    async def run(self) -> None:
        await repeat(self._beat, 0)

    async def _beat(self) -> None:
        if settings.REDIS_URL:
            await asyncio.to_thread(self.send, await self._describe_with_budgets())
        due = time.monotonic() + REPORT_SECONDS
        await asyncio.sleep(REPORT_SECONDS)
        self._lag_seconds = max(0, time.monotonic() - due)

    def withdraw(self) -> None:
        if settings.REDIS_URL:
            with self._writing, suppress(Exception):  # It lapses by itself.
                self._has_withdrawn = True
                redis_for_threads().delete(redis_key(f"process:{self._id}"))

    def others(self) -> list[Report]:
        """Raises if Redis cannot be reached."""
        if not settings.REDIS_URL:
            return []
        redis, reports = redis_for_threads(), []
        for name in {each.decode() for each in redis.smembers(redis_key("processes"))} - {self._id}:
            key = redis_key(f"process:{name}")
            # Its age comes from Redis's clock, since the machines' own may differ.
            stored, milliseconds_left = redis.pipeline().get(key).pttl(key).execute()
            if stored is None:
                redis.srem(redis_key("processes"), name)
                continue
            with suppress(DecodeError):  # From another release.
                age = REPORT_LIFE_SECONDS - milliseconds_left / 1000
                reports.append(
                    structs.replace(msgpack.decode(stored, type=Report), age_seconds=age)
                )
        return reports

    def own(self) -> Report:
        """From a view's thread."""
        return on_loop(self._describe_with_budgets())


reporter = Reporter()
