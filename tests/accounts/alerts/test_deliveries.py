import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import pytest
from django.db import connection
from django.utils import timezone

from accounts.alerts import deliveries, sending
from accounts.alerts.kind import Message
from accounts.alerts.models import Delivery, Rule
from accounts.alerts.rules import Superseded, advance
from tests.alerts import TOKEN, add_destination, add_rule, alerts_of
from tests.desk import BTC
from tests.waiting import until

pytestmark = pytest.mark.usefixtures("brisk_alerts")


@pytest.fixture
def idle(desk, sandbox):
    return desk.add_account(sandbox, is_paused=True)


def fire(account):
    advance(add_rule(account, "fill"), Message("Fill", "Bought 1."), {})


def test_an_alert_reaches_a_receiver_once_across_a_kill(commands, sandbox, make_receiver):
    receiver = make_receiver()
    commands.set_up_account(sandbox, "a long enough password")
    commands.python(f"""
from accounts.alerts.models import Destination
from accounts.models import Account
from accounts.vault import seal
account = Account.objects.get()
account.destinations.add(Destination.objects.create(name="Hook", sealed_url=seal({receiver.url!r})))
account.alert_rules.create(
    kind="price", symbol={BTC!r}, instrument_name="BTC/USDT", direction="up", threshold=40000
)
""")

    def stored():
        with closing(sqlite3.connect(commands.data_dir / "deskwatch.sqlite3")) as database:
            return database.execute("SELECT progress, problem FROM alerts_delivery").fetchall()

    first = commands.start("serve", "--port", 0, DESKWATCH_LOG_LEVEL="DEBUG")
    refused = [("waiting", "The connection was refused. Check the host and port.")]
    until(lambda: stored() == refused, 60)
    first.kill()
    receiver.open()
    second = commands.start("serve", "--port", 0)
    until(lambda: stored() == [("sent", "")], 90)
    [message] = receiver.messages
    assert message["title"] == "(Play money) empty: BTC/USDT rose to 40,000"
    assert "did not reach Hook" in first.output
    assert TOKEN not in first.output + second.output


def test_a_stuck_destination_holds_up_no_other_and_a_failing_one_is_given_up_visibly(
    desk, idle, make_receiver, monkeypatch
):
    monkeypatch.setattr(deliveries, "MOST_ATTEMPTS", 3)
    monkeypatch.setattr(sending, "SOCKET_SECONDS", sending.SEND_SECONDS)  # Stuck, not timed out.
    stuck, failing, working = (make_receiver().open() for _ in range(3))
    stuck.may_answer.clear()
    failing.status = 500
    for name, receiver in {"Stuck": stuck, "Failing": failing, "Working": working}.items():
        add_destination(receiver.url, idle, name=name)
    fire(idle)
    desk.workers.start()
    warning = until(idle.notices.filter(kind="warning").first)
    assert warning.title == "An alert did not reach Failing"
    assert "after 3 attempts" in warning.text and "HTTP status 500" in warning.text
    expected = {"Stuck": "waiting", "Failing": "failed", "Working": "sent"}
    until(lambda: dict(Delivery.objects.values_list("destination__name", "progress")) == expected)

    desk.workers.restart()  # With a message on its way, which must not go again.
    stuck.may_answer.set()
    until(lambda: not Delivery.objects.filter(progress="waiting").exists())
    assert [len(each.messages) for each in (stuck, failing, working)] == [1, 3, 1]


def test_of_rivals_one_claims_a_delivery_until_the_claim_lapses(idle, make_receiver):
    destination, together = add_destination(make_receiver().url, idle), threading.Barrier(6)
    fire(idle)

    def claim(_):
        together.wait()
        with closing(connection):
            return deliveries.claim_next(destination.pk)

    with ThreadPoolExecutor(6) as rivals:
        assert len(list(filter(None, rivals.map(claim, range(6))))) == 1
    Delivery.objects.update(due_at=timezone.now())
    assert deliveries.claim_next(destination.pk).attempts == 2


def test_two_workers_in_a_handover_cannot_both_fire(idle, make_receiver):
    add_destination(make_receiver().url, idle)
    ours = add_rule(idle, "feed", 60)
    theirs = Rule.objects.get()
    advance(ours, Message("Feed down", ""), {"tripped": [""]})
    with pytest.raises(Superseded):
        advance(theirs, Message("Feed down", ""), {"tripped": [""]})
    assert (len(alerts_of(idle)), Delivery.objects.count()) == (1, 1)


def test_old_deliveries_are_pruned_unless_they_still_wait(idle, make_receiver):
    destination, old = add_destination(make_receiver().url), timezone.now() - timedelta(days=31)
    for progress in ("sent", "failed", "waiting"):
        destination.deliveries.create(title=f"old {progress}", progress=progress, created_at=old)
    destination.deliveries.create(title="new", progress="sent")
    deliveries.prune()
    assert {delivery.title for delivery in Delivery.objects.all()} == {"old waiting", "new"}
