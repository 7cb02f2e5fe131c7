"""A process's claim on its database: alone without Redis, or shared with others that have it."""

import asyncio
import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from django.db import connection
from filelock import FileLock

from market.tasks import repeat

logger = logging.getLogger(__name__)

CHECK_SECONDS = 1.0
# PostgreSQL's advisory locks, which belong to one database and end with their connection.
_STARTING, _RUNNING = 0x6465736B01, 0x6465736B02


class FileClaim:
    def __init__(self, path: Path) -> None:
        self._path = path.resolve()
        self._file = os.open(f"{self._path}.lock", os.O_RDWR | os.O_CREAT, 0o600)

    def turn_to_start(self) -> FileLock:
        return FileLock(f"{self._path}.start.lock")

    def take(self, *, alone: bool) -> bool:
        try:
            fcntl.flock(self._file, (fcntl.LOCK_EX if alone else fcntl.LOCK_SH) | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def close(self) -> None:
        os.close(self._file)

    async def keep(self) -> None:
        """A file's lock lasts as long as the process."""


class PostgresClaim:
    def __init__(self) -> None:
        self._is_alone = False
        self._link = self._connect()

    @staticmethod
    def _connect() -> Any:
        import psycopg

        with connection.wrap_database_errors:
            link = psycopg.connect(**connection.get_connection_params(), autocommit=True)
            # So that the server lets go of the locks of a machine that has lost its power.
            link.execute("SET tcp_keepalives_idle = 5; SET tcp_keepalives_interval = 2")
            return link

    def _ask(self, function: str, lock: int) -> bool:
        with connection.wrap_database_errors:
            return bool(self._link.execute(f"SELECT {function}({lock})").fetchone()[0])

    @contextmanager
    def turn_to_start(self) -> Iterator[None]:
        self._ask("pg_advisory_lock", _STARTING)
        try:
            yield
        finally:
            self._ask("pg_advisory_unlock", _STARTING)

    def take(self, *, alone: bool) -> bool:
        is_taken = self._ask(f"pg_try_advisory_lock{'' if alone else '_shared'}", _RUNNING)
        if is_taken and self._is_alone and not alone:
            self._ask("pg_advisory_unlock", _RUNNING)
        if is_taken:
            self._is_alone = alone
        return is_taken

    def close(self) -> None:
        self._link.close()

    async def keep(self) -> None:
        await repeat(lambda: asyncio.to_thread(self._restore), CHECK_SECONDS)

    def _restore(self) -> None:
        if not self._link.closed:
            with connection.wrap_database_errors:
                self._link.execute("SELECT 1")
            return
        self._link = self._connect()
        # The pool would find its dead connections one by one, pausing a request after each.
        connection.pool.check()  # type: ignore[attr-defined]
        if self.take(alone=self._is_alone):
            logger.info("The database is back")
        else:
            self._link.close()
            logger.error("Another Deskwatch has claimed this database. Stop one of the two.")


Claim = FileClaim | PostgresClaim
held: list[Claim] = []


def open_claim() -> Claim:
    if connection.vendor == "sqlite":
        held.append(FileClaim(Path(connection.settings_dict["NAME"])))
    else:
        held.append(PostgresClaim())
    return held[-1]
