"""Ways in which a position could lose its stop, or a stop fail to act, with nobody told."""

import re
import uuid
from datetime import timedelta
from decimal import Decimal

import pytest
from django.utils import timezone

from accounts.models import Account, Mode, Outcome, Share
from accounts.stops.cover import protection_of
from accounts.trading.aims.protect import Protect
from accounts.trading.current import current_positions
from accounts.worker import retention
from market.loop import on_loop
from tests.people import outcomes_of, text_of
from tests.scene import PERPETUAL, Scene
from tests.waiting import until


def on(*faces):
    marked = [pytest.param(face, marks=pytest.mark.sandbox(face)) for face in faces]
    return pytest.mark.parametrize("sandbox_face", marked)


def thin_target(scene, units):
    bids, asks = [(scene.price(99.9), units * scene.unit)], [(scene.price(105), 1000 * scene.unit)]
    scene.truth.set_book(scene.listed, bids=bids, asks=asks)
    scene.truth.set_mark(scene.listed, scene.price(103.5))


@on("ccfox", "binance", "bybit")
def test_what_a_brackets_target_leaves_keeps_its_stop(scene, sandbox_face):
    scene.order("buy", 10, "market", stop_loss=97, take_profit=103)
    scene.has_stops(("stop", 10, 97), ("take_profit", 10, 103))
    thin_target(scene, 4)
    scene.has_stops(("stop", 6, 97))
    assert scene.held() == 6


@on("okx", "xt_current")
def test_a_target_that_fills_takes_its_stop_though_more_is_held(scene, sandbox_face):
    scene.long(20).protect(stop=97, target=103, units=8)
    scene.has_stops(("stop", 8, 97), ("take_profit", 8, 103))
    scene.move(104)
    scene.has_stops()
    assert scene.held() == 12


def test_moving_a_stop_never_undoes_its_growth(scene):
    scene.order("buy", 10, "limit", price=99, stop_loss=97)
    [entry] = scene.resting()
    scene.truth.fill(entry["id"], 3)
    stop = scene.row("stop")
    path = scene.path("orders/amend", order=stop.id, symbols=stop.symbol)
    opened = dict(re.findall(r'name="([\w-]+)" value="([^"]*)"', scene.trader.get(path).text))
    review = scene.review_amendment(stop, trigger=98)
    scene.truth.fill(entry["id"], 7)
    scene.has_stops(("stop", 10, 97))
    assert "has changed" in text_of(scene.trader.confirm(scene.account, review))

    assert opened["quantity"] == "3"
    typed = {"token": uuid.uuid4().hex, "trigger": scene.price(98)}
    scene.send(scene.trader.post(path, **opened | typed))
    scene.has_stops(("stop", 10, 98))


def test_an_old_bracket_outlasts_the_retention_of_its_entry(scene):
    scene.order("buy", 10, "market", stop_loss=97)
    scene.has_stops(("stop", 10, 97))
    scene.desk.settle(scene.account)
    scene.account.intents.update(created_at=timezone.now() - timedelta(days=400))
    on_loop(retention.prune())
    scene.trade_elsewhere("sell", 4, reduce_only=True)
    scene.has_stops(("stop", 6, 97))


def test_an_entry_that_was_given_up_for_lost_and_turns_up_gets_its_stop(scene, monkeypatch):
    monkeypatch.setattr("accounts.trading.aims.protect.SETTLE_SECONDS", 0.1)
    scene.truth.fault("lose_request", method="POST")
    review = scene.review("buy", 10, "limit", price=99, stop_loss=97)
    assert outcomes_of(scene.trader.confirm(scene.account, review)) == ["unknown"]
    scene.account.intents.update(outcome=Outcome.NOT_FOUND)
    until(lambda: not scene.account.aims.active().exists())
    scene.trade_elsewhere("buy", 10, client_id=scene.account.intents.get().client_id)
    scene.has_stops(("stop", 10, 97))


@pytest.mark.parametrize(("kind", "terms"), [("stop", {}), ("stop_limit", {"price": 96})])
def test_a_held_stop_outwaits_a_venue_that_takes_no_requests(scene, impatient, kind, terms):
    scene.long(10).order("sell", 10, kind, trigger=98, effect="close", **terms)
    scene.row(kind)
    scene.truth.fault("throttle", count=None)
    scene.move(97)
    scene.warned("is held up")
    fired_at = timezone.now()
    until(lambda: timezone.now() - fired_at > timedelta(seconds=2))
    scene.truth.clear_faults()
    until(lambda: scene.held() == 0, 40)


def test_a_held_order_that_cannot_be_sent_says_why(scene):
    scene.order("buy", 1, "stop", trigger=101)
    Account.objects.update(mode=Mode.MONITOR_ONLY)
    assert "monitor-only" in scene.warned("cannot act")
    Account.objects.update(mode=Mode.ACTIVE)
    Share.objects.all().delete()
    scene.move(102)
    assert "may no longer trade" in scene.warned("its order was not placed")
    assert scene.held() == 0


def test_a_held_entry_against_a_position_is_not_shown_as_its_stop(scene):
    scene.long(10).order("sell", 10, "stop", trigger=97, effect="open")
    [position] = current_positions(scene.account).rows
    assert protection_of(position, [scene.row("stop")], None).unprotected == 10


def test_a_stop_that_meets_an_error_raises_an_alert(scene, monkeypatch):
    monkeypatch.setattr(Protect, "advance", lambda self: 1 / 0)
    scene.order("buy", 10, "market", stop_loss=97)
    scene.warned("is not working")


@pytest.mark.sandbox("xt_current")
def test_a_flatten_that_cannot_list_the_orders_spares_the_stops_of_coins(
    desk, sandbox, impatient, monkeypatch
):
    monkeypatch.setattr("accounts.trading.flatten.CLEARING_SECONDS", 0.1)
    scene = Scene(desk, sandbox)
    scene.listed = scene.symbol = PERPETUAL.partition(":")[0]
    scene.unit = Decimal("0.01")
    scene.start().order("buy", 10, "limit", price=100.1, stop_loss=98)
    scene.has_stops(("stop", 10, 98))
    scene.truth.fault("refuse", count=None, method="GET", path="open-order")
    scene.flatten()
    assert "The orders are not known" in scene.warned("Flatten is held up")
    assert scene.stops() == [("stop", 10, 98)]
