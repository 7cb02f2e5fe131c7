import threading
from contextlib import suppress
from datetime import timedelta

import httpx
import pytest
from django.utils import timezone

from accounts.models import Account, AuditEntry, Intent, Outcome
from accounts.topics import FILLS, HISTORY, NOTICES, ORDERS, POSITIONS
from tests.people import PASSWORD, outcomes_of, text_of
from tests.processes import Visitor
from tests.waiting import until

PLACING = {"method": "POST", "path": "/order"}


def outcome():
    return Intent.objects.get().outcome


@pytest.mark.parametrize("how", ["cut", "502", "timeout"])
def test_a_lost_reply_is_unknown_until_the_order_is_found(desk, account, sandbox, how):
    review = desk.trader.review(account)
    desk.workers.stop()
    sandbox.control.fault("lose_reply", how=how, **PLACING)
    reply = desk.trader.confirm(account, review, override_stale="on")
    assert outcomes_of(reply) == outcomes_of(desk.trader.confirm(account, review)) == ["unknown"]
    desk.workers.start()
    until(lambda: outcome() == Outcome.ACCEPTED)
    [placed] = sandbox.control.orders("empty")
    assert Intent.objects.get().order_id == placed["id"]
    entries = AuditEntry.objects.order_by("id")
    assert [entry.outcome for entry in entries] == ["sent", "unknown", "accepted"]


def test_a_lost_request_stays_unknown_until_the_venues_lists_rule_it_out(
    desk, account, sandbox, settings
):
    sandbox.control.fault("lose_request", **PLACING)
    assert outcomes_of(desk.trader.order(account)) == ["unknown"]
    active = desk.live(ORDERS.of(account.source), lambda active: active.unconfirmed)
    assert [(u.description, u.placed_by) for u in active.unconfirmed] == [
        ("Buy 1 BTC/USDT at 49000", "trader")
    ]
    searches = len(sandbox.control.requests("GET", "/queryHisOrder"))
    until(lambda: len(sandbox.control.requests("GET", "/queryHisOrder")) > searches + 1)
    assert outcome() == Outcome.UNKNOWN
    settings.UNKNOWN_ORDER_SECONDS = 0
    [notice] = desk.live(NOTICES.of(account.source), lambda notices: notices.rows).rows
    assert "was not placed" in notice.title
    assert outcome() == Outcome.NOT_FOUND
    assert len(sandbox.control.requests(**PLACING)) == 1


def test_an_order_given_up_for_lost_is_still_recognised_if_it_arrives(
    desk, account, sandbox, settings
):
    settings.UNKNOWN_ORDER_SECONDS = 0
    sandbox.control.fault("lose_request", **PLACING)
    desk.trader.order(account)
    until(lambda: outcome() == Outcome.NOT_FOUND)
    client_id = Intent.objects.get().client_id
    sandbox.control.place("empty", "BTC/USDT", "buy", 1, "49000", client_id=client_id)
    desk.live(ORDERS.of(account.source), lambda a: a.rows and a.rows[0].placed_by == "trader")
    assert outcome() == Outcome.ACCEPTED
    assert account.notices.filter(title__contains="was placed after all").exists()


def test_an_order_listed_under_another_client_id_is_not_declared_lost(
    desk, account, sandbox, settings
):
    sandbox.control.fault("lose_request", **PLACING)
    desk.trader.order(account)
    sandbox.control.place("empty", "BTC/USDT", "buy", 1, "49000", client_id="rewritten")
    until(account.orders.exists)
    settings.UNKNOWN_ORDER_SECONDS = 0
    until(lambda: Intent.objects.get().needs_a_person)
    assert outcome() == Outcome.UNKNOWN


def test_an_order_is_never_declared_lost_while_it_may_still_be_sent(
    desk, account, sandbox, settings, monkeypatch
):
    settings.UNKNOWN_ORDER_SECONDS = 0
    monkeypatch.setattr("accounts.models.intent.SENDING_TIME", timedelta(0))
    sandbox.control.fault("delay", seconds=2, **PLACING)
    assert outcomes_of(desk.trader.order(account)) == ["accepted"]
    assert not account.notices.exists()


def test_where_the_lists_cannot_tell_only_a_person_dismisses_it(desk, account, sandbox, settings):
    settings.UNKNOWN_ORDER_SECONDS = 0
    for path in ("/queryHisOrder", "/queryHisMatch"):
        sandbox.control.fault("refuse", count=None, path=path, status=404, code=404)
    sandbox.control.fault("lose_request", **PLACING)
    desk.trader.order(account)
    topic = ORDERS.of(account.source)
    active = desk.live(topic, lambda a: a.unconfirmed and a.unconfirmed[0].needs_a_person)
    assert outcome() == Outcome.UNKNOWN
    desk.trader.post(f"/accounts/{account.pk}/orders/unknown/{active.unconfirmed[0].id}/")
    desk.live(topic, lambda active: not active.unconfirmed)
    assert AuditEntry.objects.get(action="dismiss unknown").actor == "trader"


def test_the_lists_of_other_keys_do_not_rule_an_order_out(desk, account, sandbox, settings):
    review = desk.trader.review(account)
    desk.workers.stop()
    sandbox.control.fault("lose_reply", how="cut", **PLACING)
    assert outcomes_of(desk.trader.confirm(account, review, override_stale="on")) == ["unknown"]
    keys = sandbox.accounts["main"]
    desk.owner.post(f"/accounts/{account.pk}/keys/", endpoint=account.venue.endpoint, **keys)
    settings.UNKNOWN_ORDER_SECONDS = 0
    restarted = timezone.now()
    desk.workers.start()
    until(Account.objects.filter(searched_until__gt=restarted).exists)
    assert len(sandbox.control.open_orders("empty")) == 1
    assert (outcome(), Intent.objects.get().needs_a_person) == (Outcome.UNKNOWN, True)


def test_a_venue_that_is_down_is_certainly_not_sent_to(desk, account, sandbox):
    review = desk.trader.review(account)
    sandbox.control.down()
    until(lambda: not desk.read(ORDERS.of(account.source)).status.is_live)
    assert outcomes_of(desk.trader.confirm(account, review, override_stale="on")) == ["denied"]


def test_a_push_that_beats_the_reply_settles_it_once(desk, account, sandbox):
    sandbox.control.fault("hold", **PLACING)
    releasing = threading.Thread(
        target=lambda: (
            desk.live(HISTORY.of(account.source), lambda h: h and h[0].placed_by),
            sandbox.control.release(),
        )
    )
    releasing.start()
    assert outcomes_of(desk.trader.order(account, price=None)) == ["accepted"]
    releasing.join()
    assert AuditEntry.objects.filter(outcome="accepted").count() == 1


def test_repeated_pushes_count_once(desk, account, sandbox):
    sandbox.control.fault("duplicate_pushes", count=None)
    desk.trader.order(account, quantity="5")
    [placed] = sandbox.control.orders("empty")
    for part in (2, 3):
        sandbox.control.fill(placed["id"], part)
    desk.live(HISTORY.of(account.source), lambda rows: rows and rows[0].order.filled == 5)
    desk.live(FILLS.of(account.source), lambda fills: sum(f.quantity for f in fills) >= 5)
    until(lambda: sum(fill.quantity for fill in account.fills.all()) >= 5)
    assert sorted(fill.quantity for fill in account.fills.all()) == [2, 3]


def test_a_fill_that_races_a_cancel_ends_as_filled(desk, account, sandbox):
    desk.trader.order(account, quantity="5")
    [placed] = sandbox.control.orders("empty")
    desk.live(ORDERS.of(account.source), lambda active: active.rows)
    sandbox.control.fault("mute_pushes", count=None)
    sandbox.control.fill(placed["id"])
    assert outcomes_of(desk.trader.cancel(account, placed["id"])) == ["rejected"]
    [row] = desk.live(HISTORY.of(account.source), bool)
    assert (row.order.status, row.order.filled) == ("filled", 5)
    desk.live(POSITIONS.of(account.source), lambda held: held and held[0].position.quantity == 5)


def test_a_server_killed_between_send_and_reply_settles_the_order_on_restart(commands, sandbox):
    account_id = commands.set_up_account(sandbox, PASSWORD)
    server = commands.start("serve", "--port", 0)
    with Visitor(server.url) as owner:
        owner.log_in("owner", PASSWORD)
        ticket = until(lambda: owner.review(account_id))
        sandbox.control.fault("mute_pushes", count=None)
        sandbox.control.fault("hold", **PLACING)

        def kill_once_the_venue_has_it():
            until(lambda: sandbox.control.status()["held"])
            server.kill()

        threading.Thread(target=kill_once_the_venue_has_it).start()
        with suppress(httpx.TransportError):
            pytest.fail(
                f"It answered: {owner.confirm(account_id, ticket, override_stale='on').text}"
            )
        stored = "from accounts.models import Intent; print(Intent.objects.get().outcome)"
        assert commands.python(stored) == "unknown"
        sandbox.control.clear_faults()
        owner.base_url = commands.start("serve", "--port", 0).url
        until(lambda: outcomes_of(owner.confirm(account_id, ticket)) == ["accepted"])
        assert "not sent again" in text_of(owner.confirm(account_id, ticket))
    assert len(sandbox.control.orders("empty")) == 1
