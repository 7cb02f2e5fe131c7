"""Which faults are armed on one face."""

import asyncio
import random
from dataclasses import dataclass

REQUEST_FAULTS = (
    "delay", "lose_reply", "lose_request", "hold", "refuse", "throttle", "garble", "push_first",
)  # fmt: skip
PUSH_FAULTS = ("mute_pushes", "duplicate_pushes", "delay_pushes")
LOSSES = ("cut", "502", "timeout")


@dataclass(slots=True)
class Fault:
    """Applies to the next `count` matches, or with None to all. `path` matches a path's end."""

    kind: str
    count: int | None = 1
    method: str | None = None
    path: str | None = None
    key: str | None = None
    seconds: float = 0.05
    how: str = "cut"
    code: int | str | None = None
    message: str = "refused"
    status: int | None = None

    def __post_init__(self) -> None:
        if self.kind not in REQUEST_FAULTS + PUSH_FAULTS:
            raise ValueError(f"a fault is one of {', '.join(REQUEST_FAULTS + PUSH_FAULTS)}")
        if self.how not in LOSSES:
            raise ValueError(f"how is one of {', '.join(LOSSES)}")
        if self.count is not None and self.count < 1:
            raise ValueError("count is at least 1, or null for no limit")
        self.seconds = float(self.seconds)


@dataclass(slots=True)
class Chaos:
    random: random.Random
    rate: float

    def draw(self) -> Fault | None:
        if self.random.random() >= self.rate:
            return None
        kind = self.random.choice(("lose_reply", "lose_request", "delay", "push_first"))
        return Fault(kind, seconds=self.random.uniform(0, 0.03), how=self.random.choice(LOSSES))


class Faults:
    def __init__(self) -> None:
        self.armed: list[Fault] = []
        self.chaos: Chaos | None = None
        self.held: list[asyncio.Event] = []
        self.speaking = asyncio.Event()
        self.speaking.set()

    def for_request(self, method: str, path: str, key: str | None) -> Fault | None:
        fault = self._take(REQUEST_FAULTS, key, method, path)
        if fault is None and self.chaos and method not in ("GET", "WS"):
            return self.chaos.draw()
        return fault

    def for_push(self, key: str | None) -> Fault | None:
        return self._take(PUSH_FAULTS, key)

    def release(self) -> None:
        while self.held:
            self.held.pop().set()

    def clear(self) -> None:
        self.armed.clear()
        self.chaos = None
        self.release()
        self.speaking.set()

    def _take(
        self, kinds: tuple[str, ...], key: str | None, method: str = "", path: str = ""
    ) -> Fault | None:
        for fault in self.armed:
            if (
                fault.kind in kinds
                and fault.key in (None, key)
                and (fault.method.upper() == method if fault.method else method != "WS")
                and path.endswith(fault.path or "")
            ):
                if fault.count is not None:
                    fault.count -= 1
                    if not fault.count:
                        self.armed.remove(fault)
                return fault
        return None
