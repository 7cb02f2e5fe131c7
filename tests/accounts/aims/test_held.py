"""Stops that Deskwatch holds, on a venue that has none."""

from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
from django.db import connection

from accounts.models import Account, AimKind, AuditEntry, Mode
from accounts.stops import held
from accounts.topics import ORDERS
from accounts.trading.aims.passes import pursue
from accounts.worker import triggers
from tests.people import outcomes_of, text_of
from tests.scene import PERPETUAL, Scene
from tests.waiting import until


def sold(scene):
    return [o["filled"] for o in scene.truth.orders("empty") if o["side"] == "sell" and o["filled"]]


def test_it_says_who_holds_it_and_fires_in_a_halted_account_past_a_resting_target(scene):
    scene.long(10).order("sell", 10, "limit", price=104, effect="close")
    Account.objects.update(mode=Mode.HALTED)
    review = scene.review("sell", 10, "stop", trigger=98, effect="close")
    assert "works only while Deskwatch runs" in text_of(review)
    assert "works only while Deskwatch runs" in text_of(scene.send(review))
    assert scene.row("stop").trigger == 49000
    scene.move(98.01)
    scene.move(80)
    until(lambda: not scene.account.aims.active().exists())
    assert (scene.held(), scene.resting(), sold(scene), scene.warnings()) == (0, [], [10], [])


def test_a_trigger_that_would_fire_at_once_is_refused(scene):
    assert "would fire at once" in text_of(scene.long(10).review_protection(stop=101))
    assert scene.stops() == []


def test_it_fires_once_after_a_restart_however_many_workers_see_the_gap(scene):
    scene.long(10).protect(stop=98, units=4)
    scene.desk.workers.stop()
    scene.move(90)
    aim = scene.account.aims.get(kind=AimKind.HOLD)

    def another_worker(_):
        held.note_price(scene.account.pk, aim.token, held.terms_of(aim), scene.price(90))
        pursue(scene.account.pk, scene.symbol)
        connection.close()

    scene.desk.workers.start()
    with ThreadPoolExecutor(3) as workers:
        list(workers.map(another_worker, range(3)))
    assert "6 has no stop" in scene.warned("left part of its position")
    assert (scene.held(), sold(scene)) == (6, [4])
    assert AuditEntry.objects.filter(action="trigger").count() == 1


def test_a_stale_price_alerts_instead_and_the_first_live_one_fires_it(scene, monkeypatch):
    monkeypatch.setattr(triggers, "BLIND_SECONDS", 0.1)
    scene.long(10).protect(stop=98)
    scene.row("stop")
    scene.truth.fault("refuse", count=None, method="WS", status=503)
    scene.truth.drop_sockets(public=True)
    scene.warned("cannot fire")
    scene.move(95)
    assert scene.held() == 10
    scene.truth.clear_faults()
    until(lambda: scene.held() == 0, 40)


def test_a_trailing_stop_keeps_its_high_across_a_restart(scene):
    scene.long(10).order("sell", 10, "trailing", trail_percent="2", effect="close")
    scene.has_stops(("trailing", 10, 98))
    scene.move(110)
    scene.has_stops(("trailing", 10, Decimal("107.8")))
    scene.desk.workers.stop()
    scene.move(108)
    scene.desk.go_live(scene.account)
    assert scene.held() == 10
    scene.move(107)
    until(lambda: scene.held() == 0)


def test_a_thin_book_is_tried_again_and_what_is_left_is_told(scene, impatient):
    scene.long(50).protect(stop=98)
    scene.row("stop")
    scene.truth.set_book(scene.listed, bids=[(scene.price(99.9), 20)])
    scene.move(97)
    assert "30 still open" in scene.warned("did not close it all")
    assert scene.held() == 30


def test_an_entry_is_judged_again_when_it_fires_and_brings_its_bracket(scene):
    Account.objects.update(max_position_value=6000, values_in_quote=True, requires_stop=True)
    scene.order("buy", 10, "stop", trigger=101, stop_loss=97)
    scene.row("stop")
    assert "limit is 6,000" in text_of(scene.review("buy", 5, "limit", price=99, stop_loss=97))
    scene.move(102)
    scene.has_stops(("stop", 10, 97))
    assert scene.held() == 10

    scene.order("buy", 1, "stop_limit", trigger=103, price=104, stop_loss=97)
    Account.objects.update(mode=Mode.HALTED)
    scene.move(103.5)
    assert "halted" in scene.warned("its order was not placed")
    assert scene.held() == 10


def test_cancel_all_spares_stops_unless_told_otherwise(scene):
    scene.long(10).protect(stop=95, target=105)
    scene.order("buy", 1, "limit", price=98)
    review = scene.trader.post(scene.path("orders/cancel/review", everything=""))
    assert 'name="spare_stops" checked' in review.text
    scene.trader.post(scene.path("orders/cancel"), everything="", spare_stops="on")
    assert (scene.resting(), len(scene.stops())) == ([], 2)
    scene.desk.live(ORDERS.of(scene.account.source), lambda active: len(active.rows) == 2)
    reply = scene.trader.post(scene.path("orders/cancel"), everything="")
    assert (outcomes_of(reply), scene.stops()) == (["accepted"] * 2, [])
    until(lambda: not scene.account.aims.active().exists())
    scene.desk.live(ORDERS.of(scene.account.source), lambda active: not active.rows)
    assert (scene.stops(), scene.warnings()) == ([], [])


@pytest.mark.sandbox("xt_current")
def test_coins_in_a_spot_wallet_get_their_stop_and_keep_it_through_a_flatten(desk, sandbox):
    scene = Scene(desk, sandbox)
    scene.listed = scene.symbol = PERPETUAL.partition(":")[0]
    scene.unit = Decimal("0.01")
    scene.start().order("buy", 10, "limit", price=100.1, stop_loss=98)
    scene.has_stops(("stop", 10, 98))
    scene.flatten()
    scene.flatten_ends()
    assert (scene.held(), scene.stops()) == (10, [("stop", 10, 98)])
    scene.move(97)
    until(lambda: scene.held() == 0)
