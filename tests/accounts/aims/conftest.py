import pytest

from accounts.trading.aims import exiting, protect
from tests.accounts.trading.conftest import brisk, patient  # noqa: F401
from tests.scene import Scene


@pytest.fixture
def scene(desk, sandbox):
    return Scene(desk, sandbox).start()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(exiting, "PATIENCE_SECONDS", 1.5)


@pytest.fixture(autouse=True)
def quick_to_conclude(monkeypatch, no_budget):
    """At this pace, the workers ask more than a real venue would take."""
    monkeypatch.setattr(protect, "SETTLE_SECONDS", 1.0)
