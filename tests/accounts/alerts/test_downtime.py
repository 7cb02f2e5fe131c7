from datetime import timedelta

import pytest
from django.utils import timezone

from accounts.alerts import downtime
from accounts.alerts.models import Watch
from tests.alerts import add_destination
from tests.waiting import until

pytestmark = pytest.mark.usefixtures("brisk_alerts")


def notices_of(account):
    return account.notices.filter(title__startswith="Deskwatch was down").order_by("id")


def restart(desk, monkeypatch, meanwhile=lambda: None):
    """As a new process would start."""
    until(lambda: downtime.presence._watched)
    stopping = timezone.now()
    desk.workers.stop()
    until(Watch.objects.filter(seen_at__gte=stopping).exists)
    meanwhile()
    monkeypatch.setattr(downtime, "PROCESS_STARTED_AT", timezone.now())
    desk.workers.start()


def test_a_restart_tells_how_long_it_was_and_what_happened(
    desk, account, sandbox, make_receiver, monkeypatch
):
    control, receiver = sandbox.control, make_receiver().open()
    add_destination(receiver.url, account)
    restart(desk, monkeypatch)
    assert until(notices_of(account).first).text.endswith("Nothing filled meanwhile.")
    assert not account.deliveries.exists()

    def meanwhile():
        control.cancel(control.place("empty", "BTC/USDT", "buy", 1, 40000)["id"])
        control.place("empty", "BTC/USDT", "buy", 100, leverage=10, isolated=True)
        control.set_price("BTC/USDT", 45000)
        Watch.objects.update(seen_at=timezone.now() - timedelta(hours=2, minutes=5))

    restart(desk, monkeypatch, meanwhile)
    [message] = until(lambda: receiver.messages)
    assert message["title"] == "(Play money) empty: Deskwatch was down for 2 h 5 min"
    _, heading, forced, bought, cancelled, *_ = message["message"].splitlines()
    assert heading == "2 fills, 1 forced by the venue meanwhile:"
    assert forced.startswith("Sold 100 BTC/USDT") and forced.endswith("(liquidation).")
    assert (bought, cancelled) == ("Bought 100 BTC/USDT at 50,000.5.", "1 order cancelled.")
    assert notices_of(account).count() == 2


def test_a_venue_that_is_down_leaves_what_happened_unknown(desk, account, sandbox, monkeypatch):
    monkeypatch.setattr(downtime, "HISTORY_SECONDS", 0.2)
    restart(desk, monkeypatch, sandbox.control.down)
    assert "is not known yet" in until(notices_of(account).first).text
