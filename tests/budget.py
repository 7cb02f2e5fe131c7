"""Request budgets are kept by host for as long as a process lives, and tests reuse ports."""

import time

import pytest
from msgspec import structs

from market.venues import throttle
from market.venues.budget.tally import Draw, Pause, Tally


class Bottomless(Tally):
    """Keeps no limit, but still keeps a silence that the venue asks for."""

    async def take(self, draws):
        return await super().take([])


@pytest.fixture(autouse=True)
def fresh_budgets():
    yield
    throttle._budgets.clear()


@pytest.fixture
def no_budget(monkeypatch):
    """For tests that send more than a real exchange would take."""
    monkeypatch.setattr(throttle.Throttle, "tally_class", Bottomless)


async def check_counting(one, other):
    """What holds for two tallies of one host, whether in one process or in Redis."""

    def draw(counter, weight, seconds=600):
        return Draw(counter, weight, seconds, ceiling=100)

    assert await one.take([draw("a", 60, seconds=300)]) == await other.take([draw("a", 39.5)]) == 0
    assert 250 < await one.take([draw("b", 1), draw("a", 1)]) <= 300
    assert 550 < await one.take([draw("a", 500)]) <= 600
    assert await other.used(["a", "b"]) == [99.5, 0]

    await one.correct("b", 90, 50)
    await other.correct("b", 70, 50)  # A reply that was overtaken.
    await other.correct("b", 99, 5)  # And one from the window before.
    assert await other.take([draw("b", 10)]) == 0
    assert 30 < await one.take([draw("b", 1)]) <= 50
    await one.correct("b", 3, 110)
    assert await other.used(["b"]) == [10]

    slow = draw("c", 100, seconds=20)
    assert await one.take([slow]) == 0
    await one.extend([structs.replace(slow, seconds=200)])
    assert await other.used(["c"]) == [100] and 150 < await other.take([draw("c", 1)]) <= 200

    pause = Pause(time.time() + 900, 418)
    await one.start_pause(pause)
    await other.start_pause(Pause(time.time() + 60, 429))
    assert await other.take([]) > 800 and other.pause == pause
