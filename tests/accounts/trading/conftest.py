import pytest

from accounts.trading import flatten, reading
from accounts.worker import account as worker
from market import follower


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    """Shortens the worker's pauses, and changes none of its rules."""
    monkeypatch.setattr(worker, "PUSH_SECONDS", 0.3)
    monkeypatch.setattr(follower, "RELOAD_GAP_SECONDS", 0.1)


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """On a busy machine an instrument's first price can be late, and an order is then denied."""
    monkeypatch.setattr(reading, "WAIT_SECONDS", 20)
    monkeypatch.setattr(flatten, "CLEARING_SECONDS", 20)
