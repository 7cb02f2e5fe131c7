"""Time in microseconds, and ids made from it."""

import threading
import time

SECOND = 1_000_000

_id_lock = threading.Lock()
_last_id = 0


def true_time() -> int:
    return time.time_ns() // 1000


def next_id() -> str:
    """Seventeen digits, made from the time so that ids keep rising across restarts."""
    global _last_id
    with _id_lock:
        _last_id = max(_last_id + 1, 10**16 + true_time())
        return str(_last_id)


class Clock:
    def __init__(self) -> None:
        self.skew_seconds = 0.0

    def now(self) -> int:
        return true_time() + round(self.skew_seconds * SECOND)
