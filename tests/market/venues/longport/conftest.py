import pytest

from market.venues.base import Credentials, VenueConfig
from market.venues.longport.adapter import LongportAdapter
from tests.market.venues.longport.recorded import replaying


@pytest.fixture
def never_polled(monkeypatch):
    """For tests that count a book's packets, to which a late first push would add a poll."""
    monkeypatch.setattr("market.venues.longport.depth.FIRST_PUSH_SECONDS", 60)


@pytest.fixture
async def replay():
    async with replaying() as replay:
        yield replay


@pytest.fixture
async def connect(sandbox):
    """Makes adapters for the sandbox's accounts, with any credential replaced."""
    config = VenueConfig("longport", sandbox.rest_url, sandbox.ws_url, sandbox.trade_ws_url)
    made = []

    def connect(account="main", **replaced):
        made.append(LongportAdapter(config, Credentials(**sandbox.accounts[account] | replaced)))
        return made[-1]

    yield connect
    for adapter in made:
        await adapter.close()
