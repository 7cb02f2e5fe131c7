import pytest

from accounts.models import Account
from market.models import Listing, Venue
from tests.dashboard.records.stored import BITCOIN, ETHER


@pytest.fixture
def add_account(desk):
    """Accounts without keys, on a venue that is never called."""
    venue = Venue.objects.create(name="Venue", kind="ccfox", rest_url="http://127.0.0.1:9")
    Listing.objects.replace(venue.source, [BITCOIN, ETHER])

    def add(name, owner=desk.owner, **fields):
        fields = {"venue": venue, "confirmed_endpoint": venue.endpoint, **fields}
        return Account.objects.create(owner=owner.user, name=name, **fields)

    return add
