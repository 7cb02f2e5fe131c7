"""Request budgets are kept by host for as long as a process lives, and tests reuse ports."""

import pytest

from market.venues import throttle
from market.venues.budget.tally import Tally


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
