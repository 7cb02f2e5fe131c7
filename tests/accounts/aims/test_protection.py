"""A position's stop and target, and an entry's bracket, on every face that trades."""

from decimal import Decimal

import pytest

from accounts.models import Account, Mode
from tests.people import outcomes_of, text_of
from tests.scene import MARKETS, Scene
from tests.waiting import until

on_every_face = pytest.mark.parametrize(
    "sandbox_face", [pytest.param(face, marks=pytest.mark.sandbox(face)) for face in MARKETS]
)


def ends_quietly(scene, units=0):
    until(lambda: not scene.account.aims.active().exists())
    assert (scene.held(), scene.resting(), scene.stops(), scene.warnings()) == (units, [], [], [])
    assert not scene.was_ever_short()


@on_every_face
def test_they_follow_the_position_can_be_tightened_when_halted_and_one_takes_the_other(
    scene, sandbox_face
):
    scene.long(10).protect(stop=97, target=103)
    scene.has_stops(("stop", 10, 97), ("take_profit", 10, 103))
    scene.trade_elsewhere("buy", 5)
    scene.has_stops(("stop", 15, 97), ("take_profit", 15, 103))
    scene.trade_elsewhere("sell", 8, **{} if sandbox_face == "longport" else {"reduce_only": True})
    scene.has_stops(("stop", 7, 97), ("take_profit", 7, 103))

    Account.objects.update(mode=Mode.HALTED)
    stop = until(lambda: (row := scene.row("stop")).quantity == 7 * scene.unit and row)
    # An amendment starts from the stored order, which is written just after the row is shown.
    stored = scene.account.orders.filter(order_id=stop.id)
    until(lambda: [record.quantity for record in stored.all()] == [stop.quantity])
    assert "not loosened" in text_of(scene.review_amendment(stop, trigger=96))
    scene.send(scene.review_amendment(stop, trigger=99))
    scene.has_stops(("stop", 7, 99), ("take_profit", 7, 103))
    scene.move(98)
    ends_quietly(scene)


@on_every_face
def test_a_bracket_covers_each_fill_and_its_stop_cancels_the_rest(scene, sandbox_face):
    scene.order("buy", 10, "limit", price=99, stop_loss=97, take_profit=103)
    [entry] = scene.resting()
    assert scene.stops() == []
    for filled, more in ((3, 3), (5, 2)):
        scene.truth.fill(entry["id"], more * scene.unit, symbol=scene.listed)
        scene.has_stops(("stop", filled, 97), ("take_profit", filled, 103))
    if sandbox_face == "longport":  # It has no mark, and a last price this low fills the entry.
        scene.move(104)
        scene.has_stops()
        until(lambda: scene.held() == 0)
        scene.trader.cancel(scene.account, scene.row("limit").id)
    elif sandbox_face == "ccfox":
        scene.truth.set_mark(scene.listed, scene.price(96.5))
    else:
        assert scene.row("stop").trigger_source == "mark"
        scene.truth.set_mark(scene.listed, scene.price(96.5))
    ends_quietly(scene)


@pytest.mark.parametrize(
    "sandbox_face",
    [pytest.param(face, marks=pytest.mark.sandbox(face)) for face in ("binance", "longport")],
)
def test_a_gap_through_entry_and_stop_together_is_closed_at_once(scene, sandbox_face):
    scene.order("buy", 10, "limit", price=99, stop_loss=97, take_profit=103)
    scene.desk.workers.stop()
    scene.move(95)
    assert scene.held() == 10
    scene.desk.workers.start()
    until(lambda: scene.held() == 0)
    until(lambda: not scene.account.aims.active().exists())
    assert (scene.stops(), scene.was_ever_short()) == ([], False)


@pytest.mark.sandbox("longport")
def test_part_is_protected_and_stock_stops_never_add_up_to_more_than_is_held(scene):
    scene.long(20).protect(stop=98, units=8)
    scene.desk.settle(scene.account)  # Until then it counts both as sent and as resting.
    scene.protect(stop=96, target=104, units=12)
    scene.has_stops(("stop", 8, 98), ("stop", 12, 96), ("take_profit", 12, 104))
    scene.trade_elsewhere("sell", 9)
    scene.has_stops(("stop", 8, 98), ("stop", 3, 96), ("take_profit", 11, 104))
    scene.trade_elsewhere("sell", 11)
    ends_quietly(scene)


@pytest.mark.sandbox("longport")
def test_a_stop_that_vanishes_raises_an_alert_and_one_cancelled_here_does_not(scene):
    scene.long(10).protect(stop=97)
    assert outcomes_of(scene.trader.cancel(scene.account, scene.row("stop").id)) == ["accepted"]
    ends_quietly(scene, 10)
    scene.protect(stop=96)
    scene.truth.cancel_stop(scene.truth.waiting_stops("empty")[0]["id"])
    assert "the position is open" in scene.warned("A stop has vanished")


@pytest.mark.sandbox("longport")
def test_a_stop_that_the_venue_refuses_is_held_here_with_an_alert(scene):
    scene.order("buy", 10, "limit", price=99, stop_loss=97)
    scene.truth.fault("refuse", count=2, method="POST", path="/trade/order", message="No stops")
    scene.truth.fill(scene.resting()[0]["id"])
    assert "Deskwatch holds it instead" in scene.warned("The venue refused a stop")
    scene.has_stops(("stop", 10, 97))
    scene.move(96)
    until(lambda: scene.held() == 0)


@pytest.mark.sandbox("binance")
def test_a_position_beyond_the_market_maximum_gets_several_stops(desk, sandbox):
    scene = Scene(desk, sandbox)
    scene.trade_elsewhere("buy", 95)
    scene.truth.set_market_maximum(scene.listed, Decimal("0.4"))
    scene.start().protect(stop=97)
    scene.has_stops(("stop", 40, 97), ("stop", 40, 97), ("stop", 15, 97))
    scene.move(96)
    ends_quietly(scene)


@pytest.mark.sandbox("binance")
def test_a_stop_is_replaced_before_it_is_cancelled_even_one_placed_elsewhere(scene):
    scene.long(10)
    scene.truth.place_stop("empty", scene.listed, "sell", "0.1", scene.price(96), reduce_only=True)
    old = scene.row("stop")
    scene.truth.fault("refuse", method="POST", path="/algoOrder")
    reply = scene.trader.confirm(scene.account, scene.review_amendment(old, trigger=97))
    assert (outcomes_of(reply), scene.stops()) == (["rejected"], [("stop", 10, 96)])

    review = scene.review_amendment(old, trigger=98)
    scene.desk.workers.stop()
    scene.send(review)
    assert scene.stops() == [("stop", 10, 96), ("stop", 10, 98)]
    scene.desk.workers.start()
    scene.has_stops(("stop", 10, 98))
