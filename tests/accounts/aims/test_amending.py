import pytest

from accounts.models import Account, Mode
from tests.people import outcomes_of, text_of
from tests.scene import MARKETS
from tests.waiting import until


def terms(scene):
    return [(o["quantity"] - o["filled"], o["price"]) for o in scene.resting()]


@pytest.mark.parametrize(
    "sandbox_face", [pytest.param(face, marks=pytest.mark.sandbox(face)) for face in MARKETS]
)
def test_price_and_size_change_once_and_count_what_fills_meanwhile(scene, sandbox_face):
    scene.order("buy", 10, "limit", price=98)
    review = scene.review_amendment(scene.row("limit"), units=8, price=99)
    scene.truth.fill(scene.resting()[0]["id"], 3 * scene.unit, symbol=scene.listed)
    scene.send(review)
    scene.send(review)
    until(lambda: terms(scene) == [(5 * scene.unit, scene.price(99))])
    assert scene.held() == 3


def test_a_replacement_keeps_its_terms_and_its_bracket(scene):
    extras = {"margin_mode": "isolated", "leverage": "5", "post_only": "on", "stop_loss": 95}
    scene.order("buy", 10, "limit", price=98, **extras)
    review = scene.review_amendment(scene.row("limit"), price=99)
    assert "the old one is cancelled first" in text_of(review)
    scene.send(review)
    [new] = scene.resting()
    assert (new["post_only"], new["isolated"], 1 / new["margin_rate"]) == (True, True, 5)
    scene.truth.fill(new["id"])
    scene.has_stops(("stop", 10, 95))


@pytest.mark.parametrize("trouble", ["halt", "lost cancel", "filled"])
def test_two_are_never_live(scene, trouble, monkeypatch):
    monkeypatch.setattr("accounts.trading.amending.ENDING_SECONDS", 0.3)
    scene.order("buy", 10, "limit", price=98)
    review = scene.review_amendment(scene.row("limit"), price=99)
    if trouble == "halt":
        Account.objects.update(mode=Mode.HALTED)
    elif trouble == "filled":
        scene.truth.fill(scene.resting()[0]["id"])
    else:
        scene.truth.fault("lose_request", method="DELETE")
    assert outcomes_of(scene.trader.confirm(scene.account, review))[0] == "denied"
    assert [order["price"] for order in scene.truth.orders("empty")] == [scene.price(98)]
    assert len(scene.resting()) == (trouble != "filled")
