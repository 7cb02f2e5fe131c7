"""A stop whose reply was lost, on a venue that keeps no client id for it."""

from datetime import timedelta

import pytest
from django.utils import timezone

from accounts.models import Account, User
from accounts.worker.settlement import match_intents
from market.models import Venue

TERMS = {"symbol": "X", "side": "sell", "quantity": 5, "closing": True, "trigger": 90}


@pytest.mark.parametrize(
    ("submits", "listed", "is_matched"),
    [
        (1, [{}, {"trigger": 91}, {"quantity": 4}], True),
        (1, [{}, {}], False),
        (2, [{}], False),
        (1, [{"client_id": "another's"}], False),
        (1, [{"age": 60}], False),
    ],
)
def test_it_is_known_by_its_terms_only_if_nothing_else_fits(db, submits, listed, is_matched):
    user, now = User.objects.create(username="trader"), timezone.now()
    account = Account.objects.create(owner=user, venue=Venue.objects.create(name="v"), name="a")
    for name in map(str, range(submits)):
        lost = {"token": name, "client_id": name, "outcome": "unknown", "answered_at": now}
        account.intents.create(user=user, **lost, **TERMS)
    for number, differences in enumerate(map(dict, listed)):
        time = now - timedelta(seconds=differences.pop("age", 0))
        terms = {"type": "stop", "status": "open", "time": time} | TERMS | differences
        account.orders.create(order_id=str(number), **terms)
    match_intents(account.pk, now)
    expected = ("accepted", "0") if is_matched else ("unknown", "")
    assert set(account.intents.values_list("outcome", "order_id")) == {expected}
