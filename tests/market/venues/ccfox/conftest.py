import pytest

from market.venues import wire
from market.venues.ccfox import feed
from tests.market.venues.ccfox.stub import stubbed


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(wire, "READ_RETRY_SECONDS", (0.01, 0.01))
    monkeypatch.setattr(feed, "FIRST_RELOAD_SECONDS", 0.02)


@pytest.fixture
async def stub():
    async with stubbed() as venue:
        yield venue
