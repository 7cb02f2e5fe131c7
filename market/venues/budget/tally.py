"""What has been spent at one host, counted in this process."""

import threading
import time
import uuid
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime

from msgspec import Struct, field


def slack_seconds(seconds_left: float) -> float:
    """Replies overtake each other, so of two counts that end this close, the higher holds."""
    return min(2, seconds_left / 2)


class Draw(Struct, frozen=True):
    """Adds `weight` to a counter for `seconds`, unless that takes it above `ceiling`."""

    counter: str
    weight: float
    seconds: float
    ceiling: float
    id: str = field(default_factory=lambda: uuid.uuid4().hex)


class Pause(Struct, frozen=True):
    until: float  # Unix time.
    status: int  # Of the reply that asked for it.

    @property
    def seconds_left(self) -> float:
        return max(0, self.until - time.time())

    def __str__(self) -> str:
        until = datetime.fromtimestamp(int(self.until) + 1, UTC)
        day = f" on {until:%Y-%m-%d}" if until.date() != datetime.now(UTC).date() else ""
        return (
            f"The venue says there were too many requests (HTTP {self.status}). "
            f"Nothing is sent to it until {until:%H:%M:%S} UTC{day}."
        )


class _Counter:
    def __init__(self) -> None:
        self.spent: list[tuple[float, float, str]] = []  # When each lapses, its weight and id.
        self.told = 0.0  # The venue's own count, with what has been spent since.
        self.told_until = 0.0

    @property
    def total(self) -> float:
        return sum(weight for _, weight, _ in self.spent)

    def used(self, now: float) -> float:
        del self.spent[: bisect_right(self.spent, (now,))]
        self.told = self.told if now < self.told_until else 0
        return max(self.total, self.told)

    def wait(self, draw: Draw, now: float) -> float:
        self.used(now)
        # A request that is heavier than the ceiling goes alone.
        room, left = max(0, draw.ceiling - draw.weight) + 1e-6, self.total
        free_at = self.told_until if self.told > room else now
        for lapses_at, weight, _ in self.spent:
            if left <= room:
                break
            left, free_at = left - weight, max(free_at, lapses_at)
        return free_at - now


class Tally:
    def __init__(self, host: str) -> None:
        self.host = host
        self._counters: defaultdict[str, _Counter] = defaultdict(_Counter)
        self._pause: Pause | None = None
        self._lock = threading.Lock()

    @property
    def pause(self) -> Pause | None:
        """The one in force, as far as this process knows."""
        return self._pause if self._pause and self._pause.seconds_left else None

    def note_pause(self, pause: Pause) -> None:
        if self._pause is None or pause.until > self._pause.until:
            self._pause = pause

    async def start_pause(self, pause: Pause) -> None:
        self.note_pause(pause)

    async def take(self, draws: Sequence[Draw]) -> float:
        """Make all the draws and give 0, or make none and give the wait until they could be."""
        if pause := self.pause:
            return pause.seconds_left
        now = time.monotonic()
        with self._lock:
            wait = max((self._counters[d.counter].wait(d, now) for d in draws), default=0)
            for draw in draws if wait <= 0 else ():
                counter = self._counters[draw.counter]
                insort(counter.spent, (now + draw.seconds, draw.weight, draw.id))
                counter.told += draw.weight
        return wait

    async def extend(self, draws: Sequence[Draw]) -> None:
        """Make draws last their `seconds` from now, whatever the ceiling."""
        with self._lock:
            for draw in draws:
                counter = self._counters[draw.counter]
                counter.spent = [each for each in counter.spent if each[2] != draw.id]
                insort(counter.spent, (time.monotonic() + draw.seconds, draw.weight, draw.id))

    async def correct(self, name: str, used: float, seconds: float) -> None:
        """Take the venue's own count, which includes other programs and ends in `seconds`."""
        now = time.monotonic()
        with self._lock:
            counter = self._counters[name]
            later_by = now + seconds - counter.told_until
            if counter.told_until <= now or later_by > slack_seconds(seconds):
                counter.told, counter.told_until = used, now + seconds
            elif later_by >= -slack_seconds(seconds):
                counter.told = max(used, counter.told)

    async def used(self, names: Sequence[str]) -> list[float]:
        """Also brings `pause` up to date."""
        with self._lock:
            return [self._counters[name].used(time.monotonic()) for name in names]
