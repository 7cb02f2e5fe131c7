import pytest

from market.venues.base import Credentials, VenueConfig
from market.venues.ccfox import feed
from market.venues.ccfox.adapter import CcfoxAdapter
from market.venues.wire import http as wire_http
from tests.market.venues.ccfox.stub import stubbed


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(wire_http, "READ_RETRY_SECONDS", (0.01, 0.01))
    monkeypatch.setattr(feed, "FIRST_RELOAD_SECONDS", 0.02)


@pytest.fixture
async def stub():
    async with stubbed() as venue:
        yield venue


@pytest.fixture(params=["recorded", "manual"])
def dialect(request):
    return request.param


@pytest.fixture
def venue(make_sandbox, dialect):
    return make_sandbox("ccfox", manual=dialect == "manual")


@pytest.fixture
async def connect(venue):
    made = []

    def adapter_for(account="empty", **overrides):
        credentials = Credentials(**{**venue.accounts[account], **overrides})
        made.append(CcfoxAdapter(VenueConfig("ccfox", venue.rest_url, venue.ws_url), credentials))
        return made[-1]

    yield adapter_for
    for adapter in made:
        await adapter.close()
