"""What is under way when an account's mode or keys change."""

import pytest

from accounts.key_checks.report import KeyReport
from accounts.models import AuditEntry
from accounts.topics import ORDERS
from tests.scene import Scene
from tests.waiting import until


def test_a_flatten_that_was_reading_cancels_nothing_once_it_is_monitor_only(desk, sandbox):
    scene, control = Scene(desk, sandbox), sandbox.control
    control.place("empty", scene.listed, "buy", 1, scene.price(98))
    review = scene.trader.post(scene.path("positions/flatten"))
    control.fault("hold", method="GET", count=None)
    scene.trader.confirm(scene.account, review)
    until(lambda: control.status()["held"])
    desk.owner.post(scene.path("mode"), mode="monitor_only")
    control.clear_faults()
    assert until(AuditEntry.objects.filter(action="cancel order").first).outcome == "denied"
    scene.flatten_ends()
    assert len(scene.resting()) == 1
    assert {request["method"] for request in control.requests()} <= {"GET", "WS"}


@pytest.mark.parametrize("is_identified", [True, False])
def test_held_orders_do_not_follow_new_keys_into_another_account(desk, scene, is_identified):
    account = scene.long(10).account
    scene.protect(stop=98)
    scene.order("buy", 3, "stop", trigger=101)

    def save(**keys):
        desk.owner.post(scene.path("keys"), endpoint=account.venue.endpoint, **keys)

    save()
    scene.has_stops(("stop", 10, 98), ("stop", 3, 101))
    if not is_identified:
        desk.workers.stop()  # Or the stop would end with the position that is no longer seen.
        account.key_report = KeyReport().stored()
        account.save(update_fields=["key_report"])
    save(**scene.truth.create_account("other")["credentials"])
    assert scene.stops() == ([] if is_identified else [("stop", 10, 98)])
    assert account.aims.active().exists() != is_identified
    assert account.notices.filter(title="New keys cancelled what Deskwatch held").count() == 1
    if is_identified:
        desk.live(ORDERS.of(account.source), lambda active: not active.rows)
