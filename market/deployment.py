"""This deployment's own corner of Redis, which other deployments may be using too."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import cache
from hashlib import blake2b
from typing import Any

from django.conf import settings
from django.db import ProgrammingError, connection

REDIS_SECONDS = 2.0


@cache
def deployment_name() -> str:
    """Taken from the database, since Redis's pub/sub ignores the number in its URL.

    The first call queries it, so a process makes that call before its event loop starts.
    """
    with connection.cursor() as cursor:
        cursor.execute("SELECT MIN(applied) FROM django_migrations")
        marks = [cursor.fetchone()[0], connection.settings_dict["NAME"]]
        if connection.vendor == "postgresql":
            # Tells a restored copy on another server from its original, where the host allows.
            with suppress(ProgrammingError):
                cursor.execute("SELECT system_identifier FROM pg_control_system()")
                marks.append(cursor.fetchone()[0])
    return blake2b(" ".join(map(str, marks)).encode(), digest_size=6).hexdigest()


def redis_key(name: str) -> str:
    return f"deskwatch:{deployment_name()}:{name}"


def cache_key(key: str, prefix: str, version: int) -> str:
    return redis_key(f"cache:{key}")


def _connect(client_class: Any, socket_timeout: float | None) -> Any:
    timeouts = {"socket_timeout": socket_timeout, "socket_connect_timeout": REDIS_SECONDS}
    return client_class.from_url(settings.REDIS_URL, **timeouts)


@cache
def redis_for_threads() -> Any:
    import redis

    return _connect(redis.Redis, REDIS_SECONDS)


@cache
def redis_for_loop() -> Any:
    """Use it under `redis_deadline`."""
    import redis.asyncio

    return _connect(redis.asyncio.Redis, None)


@asynccontextmanager
async def redis_deadline(seconds: float = REDIS_SECONDS) -> AsyncIterator[None]:
    """In place of redis-py's own timeout, which on Python 3.11 can swallow a cancellation.

    A job that was told to stop would then carry on.
    """
    import redis

    try:
        async with asyncio.timeout(seconds):
            yield
    except TimeoutError:
        raise redis.TimeoutError(f"It gave no answer in {seconds:g} s.") from None
