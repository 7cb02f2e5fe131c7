"""Tells an outage of the database or Redis from a bug, and keeps either from flooding the log."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from django.db import InterfaceError, InternalError, OperationalError

from market.redact import redact

DATABASE, REDIS = "The database", "Redis"
# Out of reach, full, or read-only, which PostgreSQL reports as an internal error.
DATABASE_FAILURES = (OperationalError, InterfaceError, InternalError)
QUIET_SECONDS = 60
MOST_REPEATS = 2
MOST_REMEMBERED = 2000


def failed_service(error: BaseException | None) -> str:
    """`DATABASE` or `REDIS` if the error only says that it is out of reach; otherwise empty."""
    if isinstance(error, BaseExceptionGroup):
        causes = [failed_service(each) for each in error.exceptions]
        return causes[0] if all(causes) else ""
    if isinstance(error, OperationalError | InterfaceError) or is_refused_write(error):
        return DATABASE
    # By name, since the library is an optional extra.
    return REDIS if type(error).__module__ == "redis.exceptions" else ""


def is_refused_write(error: BaseException | None) -> bool:
    """The database answers, but is full or read-only."""
    cause = error and error.__cause__
    code = getattr(cause, "sqlite_errorname", None) or getattr(cause, "sqlstate", None) or ""
    return code.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "53100", "25006"))


@contextmanager
def unless_full() -> Iterator[None]:
    """For a write that only keeps house, and so must not take a page down with a full disk."""
    try:
        yield
    except Exception as error:
        # Django raises an error of its own in place of a session's.
        if not (is_refused_write(error) or is_refused_write(error.__context__)):
            raise


def first_line(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return redact(str(error)).strip().partition("\n")[0] or type(error).__name__


class CalmFilter(logging.Filter):
    """An outage takes one line and no traceback, and a line that repeats is counted instead."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: dict[tuple[str, str], tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING:
            return True
        try:
            text = record.getMessage()
        except (TypeError, ValueError):
            return True  # The handler reports a malformed call.
        error = record.exc_info[1] if record.exc_info else None
        if error and (service := failed_service(error)):
            text = f"{text}. {service} cannot be used: {first_line(error)}"
            record.exc_info = None
        key, now = (text, repr(error)), time.monotonic()
        since, count = self._seen.pop(key, (now, 0))
        if now - since > QUIET_SECONDS:
            text += f" ({count - MOST_REPEATS} more were left out)" if count > MOST_REPEATS else ""
            since, count = now, 0
        if len(self._seen) >= MOST_REMEMBERED:
            self._seen.clear()
        self._seen[key] = (since, count + 1)
        record.msg, record.args = text, None
        return count < MOST_REPEATS
