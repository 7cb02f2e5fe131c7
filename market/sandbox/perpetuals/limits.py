"""Rate limits. Every caller is on loopback, so all of them share one address."""

import time
from collections import defaultdict, deque
from dataclasses import dataclass, field

from market.sandbox.perpetuals.wire import Row


@dataclass(slots=True)
class Meter:
    """Weight in a window that slides, or that starts afresh on the clock when `fixed`."""

    limit: int = 0
    seconds: float = 1
    fixed: bool = False
    peak: int = 0
    total: int = 0
    _used: int = 0
    _spent: deque[tuple[float, int]] = field(default_factory=deque)

    @property
    def used(self) -> int:
        now = time.time()
        start = now - (now % self.seconds if self.fixed else self.seconds)
        while self._spent and self._spent[0][0] < start:
            self._used -= self._spent.popleft()[1]
        return self._used

    @property
    def seconds_left(self) -> float:
        """Until something that was spent comes back."""
        now = time.time()
        if self.fixed:
            return self.seconds - now % self.seconds
        return self._spent[0][0] + self.seconds - now if self.used else 0

    def add(self, weight: int) -> None:
        self._spent.append((time.time(), weight))
        self._used += weight
        self.total += weight
        self.peak = max(self.peak, self.used)


class Limits:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.meters: defaultdict[str, Meter] = defaultdict(Meter)
        self.refused = self.bans = 0
        self.unheeded = 0  # Requests that came while the address was told to wait, or banned.
        self._wait_ends = self._ban_ends = 0.0

    def meter(self, name: str, limit: int, seconds: float, *, fixed: bool = False) -> Meter:
        meter = self.meters[name]
        meter.limit, meter.seconds, meter.fixed = limit, seconds, fixed
        return meter

    @property
    def waiting_seconds(self) -> float:
        return max(0.0, self._wait_ends - time.time())

    @property
    def banned_seconds(self) -> float:
        return max(0.0, self._ban_ends - time.time())

    def tell_to_wait(self, seconds: float) -> None:
        self._wait_ends = time.time() + seconds

    def ban(self, seconds: float) -> None:
        self._ban_ends = time.time() + seconds
        self.bans += 1

    def usage(self) -> Row:
        return {
            "meters": {
                name: {"used": m.used, "peak": m.peak, "total": m.total, "limit": m.limit}
                for name, m in self.meters.items()
            },
            "refused": self.refused,
            "unheeded": self.unheeded,
            "bans": self.bans,
            "waiting_seconds": self.waiting_seconds,
            "banned_seconds": self.banned_seconds,
        }
