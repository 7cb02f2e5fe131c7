"""A sleep moves the wall clock on and leaves every timer where it was."""

import time

import pytest

from accounts.topics import EXPOSURE, POSITIONS
from market.topics import TICKER
from market.venues.stream import WAS_ASLEEP
from tests.desk import BTC
from tests.people import order_fields
from tests.waiting import until


@pytest.fixture
def wake(monkeypatch):
    """The clock starts behind, so that the jump leaves no later test with times in its future."""
    true_time, behind = time.time, [8]
    monkeypatch.setattr(time, "time", lambda: true_time() - sum(behind))
    return behind.clear


def test_nothing_is_live_on_waking_until_the_venue_is_heard_again(wake, desk, account, sandbox):
    source = account.source
    topics = [TICKER.of(account.market_source, BTC), POSITIONS.of(source), EXPOSURE.of(source)]
    desk.live(topics[0])
    sandbox.control.silence()
    wake()

    def has_every_stream_noticed():
        statuses = [desk.read(topic).status for topic in topics]
        assert not any(status.is_live for status in statuses)
        return all(status.detail == WAS_ASLEEP for status in statuses)

    until(has_every_stream_noticed)
    review = desk.trader.post(
        f"/accounts/{account.pk}/orders/review/?symbol={BTC}", **order_fields()
    )
    assert "There is no current price" in review.text
    sandbox.control.resume()
    for topic in topics:
        desk.live(topic)
