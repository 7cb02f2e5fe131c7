import pytest

from accounts.trading.aims import exiting, flatten, protect
from market.venues.longport import rest
from market.venues.throttle import RateLimit
from tests.accounts.trading.conftest import brisk, patient  # noqa: F401
from tests.scene import Scene


@pytest.fixture
def scene(desk, sandbox):
    return Scene(desk, sandbox).start()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(exiting, "PATIENCE_SECONDS", 1.5)
    monkeypatch.setattr(flatten, "BLOCKED_SECONDS", 0.2)


@pytest.fixture(autouse=True)
def quick_to_conclude(monkeypatch):
    # At this pace, the worker alone would use up LongPort's half-minute of calls.
    for name in ("TRADE_CALLS", "TRADE_READS"):
        monkeypatch.setattr(rest, name, RateLimit(name, 1000, 1))
    monkeypatch.setattr(protect, "SETTLE_SECONDS", 1.0)
