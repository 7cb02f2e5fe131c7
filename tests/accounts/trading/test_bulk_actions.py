import re

import pytest

from accounts.models import Account, AuditEntry, Mode
from accounts.topics import EXPOSURE, HISTORY, ORDERS, POSITIONS
from market.models import Listing
from tests.desk import BTC, ETH
from tests.people import outcomes_of, text_of
from tests.waiting import until


@pytest.fixture
def busy(desk, sandbox):
    """Three positions and five resting orders."""
    account = desk.add_account(sandbox, "main")
    desk.go_live(account)
    desk.settle(account)
    return account


def open_ids(sandbox):
    return [order["id"] for order in sandbox.control.open_orders("main")]


def sizes(sandbox):
    return {p["symbol"]: p["quantity"] for p in sandbox.control.positions("main")}


def listed_ids(review):
    return re.findall(r'name="order" value="(\d+)"', review.text)


def test_ticked_orders_are_reviewed_and_each_gets_its_own_result(desk, busy, sandbox):
    first, second, third, *rest = open_ids(sandbox)
    path = f"/accounts/{busy.pk}/orders/cancel/review/"
    review = desk.trader.post(path, order=[first, second, third])
    assert sorted(listed_ids(review)) == [first, second, third]
    sandbox.control.fill(second)
    reply = desk.trader.cancel(busy, first, second, third, "404")
    assert outcomes_of(reply) == ["accepted", "rejected", "accepted", "denied"]
    assert open_ids(sandbox) == rest
    assert len(sandbox.control.requests("DELETE", "/orders")) == 1


def test_cancelling_an_instruments_orders_leaves_the_others(desk, busy, sandbox):
    review = desk.trader.post(f"/accounts/{busy.pk}/orders/cancel/review/?symbol={BTC}")
    assert outcomes_of(desk.trader.cancel(busy, *listed_ids(review))) == ["accepted"] * 3
    assert {o["symbol"] for o in sandbox.control.open_orders("main")} == {"ETH/USDT", "SOL/USDT"}


def test_cancel_all_uses_the_venues_own_and_reaches_orders_not_yet_shown(desk, busy, sandbox):
    sandbox.control.fault("mute_pushes", count=None)
    sandbox.control.place("main", "LTC/USDT", "buy", 1, "78")
    reply = desk.trader.post(f"/accounts/{busy.pk}/orders/cancel/", everything="")
    assert outcomes_of(reply) == ["accepted"] * 5
    assert text_of(reply).count("unless it filled first") == 1
    assert open_ids(sandbox) == []
    desk.live(ORDERS.of(busy.source), lambda active: not active.rows)


def test_cancel_all_of_one_order_still_says_that_it_may_have_filled(desk, account, sandbox):
    sandbox.control.place("empty", "LTC/USDT", "buy", 1, "78")
    desk.live(ORDERS.of(account.source), lambda active: active.rows)
    reply = desk.trader.post(f"/accounts/{account.pk}/orders/cancel/", everything="")
    assert "unless it filled first" in text_of(reply)


def test_a_dialog_opened_from_a_row_names_its_account(desk, busy):
    for action in ("close", "margin"):
        reply = desk.trader.get(f"/accounts/{busy.pk}/positions/{action}/", symbol=ETH)
        assert "On main at Sandbox ccfox Play money" in text_of(reply)


def test_a_position_is_closed_in_part_at_market_or_at_a_limit(desk, busy, sandbox):
    def close(token, symbol, direction, **fields):
        path = f"/accounts/{busy.pk}/positions/close/?symbol={symbol}&direction={direction}"
        return desk.trader.post(path, token=token * 32, **fields)

    review = close("a", ETH, "short", type="market", quantity="15")
    assert outcomes_of(desk.trader.confirm(busy, review)) == ["accepted"]
    assert sizes(sandbox)["ETH/USDT"] == -45
    desk.trader.confirm(busy, close("b", BTC, "long", type="limit", price="52000", quantity="5"))
    latest = sandbox.control.open_orders("main")[-1]
    assert (latest["side"], latest["price"], latest["reduce_only"]) == ("sell", 52000, True)
    assert "Only 40 of the long" in text_of(close("c", BTC, "long", type="market", quantity="99"))
    assert "no longer open" in text_of(close("d", BTC, "short", type="market", quantity="1"))


def test_flatten_cancels_everything_then_closes_everything_once(desk, busy, sandbox):
    review = desk.trader.post(f"/accounts/{busy.pk}/positions/flatten/")
    assert len(open_ids(sandbox)) == 5
    reply = desk.trader.confirm(busy, review)
    assert outcomes_of(reply) == ["accepted"] * 8
    assert text_of(reply).count("unless it filled first") == 5
    assert (open_ids(sandbox), sizes(sandbox)) == ([], {})
    desk.live(POSITIONS.of(busy.source), lambda held: not held)
    later = sandbox.control.place("main", "BTC/USDT", "buy", 1, "49000")
    desk.trader.confirm(busy, review)
    assert open_ids(sandbox) == [later["id"]]


def test_a_repeated_flatten_with_nothing_to_close_cancels_nothing_newer(desk, account, sandbox):
    review = flatten_review(desk, account)
    desk.trader.confirm(account, review)
    sandbox.control.place("empty", "BTC/USDT", "buy", 1, "49000")
    reply = desk.trader.confirm(account, review)
    assert len(sandbox.control.open_orders("empty")) == 1
    assert "already confirmed" in text_of(reply)


@pytest.mark.sandbox("xt_current")
def test_flatten_closes_both_legs_of_a_hedged_account_and_opens_none(desk, busy, sandbox):
    assert len({p["leg"] for p in sandbox.control.positions("main")}) == 2
    reply = desk.trader.confirm(busy, desk.trader.post(f"/accounts/{busy.pk}/positions/flatten/"))
    assert set(outcomes_of(reply)) == {"accepted"}
    assert sandbox.control.positions("main") == []


def test_margin_and_leverage_are_changed_once_and_audited(desk, busy, sandbox):
    def post(token, **fields):
        path = f"/accounts/{busy.pk}/positions/margin/?symbol={ETH}&direction=short"
        return desk.trader.post(path, token=token * 32, **fields)

    def eth():
        return next(p for p in sandbox.control.positions("main") if p["symbol"] == "ETH/USDT")

    before = eth()["margin"]
    assert outcomes_of(post("a", direction="add", amount="100")) == ["accepted"]
    assert "already sent" in text_of(post("a", direction="add", amount="100"))
    assert outcomes_of(post("b", direction="withdraw", amount="40")) == ["accepted"]
    assert eth()["margin"] == before + 60
    assert outcomes_of(post("c", margin_mode="isolated", leverage="4")) == ["accepted"]
    desk.live(EXPOSURE.of(busy.source), lambda e: any(p.leverage == 4 for p in e.positions))
    Account.objects.update(mode=Mode.HALTED)
    assert outcomes_of(post("d", direction="withdraw", amount="1")) == ["denied"]
    assert outcomes_of(post("e", direction="add", amount="1")) == ["accepted"]
    assert AuditEntry.objects.filter(action="change margin").count() == 5


def flatten_review(desk, account):
    return desk.trader.post(f"/accounts/{account.pk}/positions/flatten/")


def test_flatten_ignores_the_rate_limit_and_closes_what_filled_since_review(desk, busy, sandbox):
    Account.objects.update(max_orders_per_minute=1)
    review = flatten_review(desk, busy)
    late = sandbox.control.place("main", "BTC/USDT", "buy", 5, None, leverage=10)
    desk.live(HISTORY.of(busy.source), lambda rows: late["id"] in {r.order.id for r in rows})
    desk.live(ORDERS.of(busy.source), lambda active: len(active.rows) == 5)
    reply = desk.trader.confirm(busy, review)
    assert outcomes_of(reply) == ["accepted"] * 8
    assert "Sell 45 BTC/USDT" in text_of(reply)
    assert sizes(sandbox) == {}


@pytest.mark.sandbox("longport")
def test_flatten_sells_stock_that_a_resting_order_held_until_it_was_cancelled(
    desk, account, sandbox
):
    sandbox.control.place("empty", "700.HK", "buy", 200, None)
    sandbox.control.place("empty", "700.HK", "sell", 200, "340")
    desk.live(
        EXPOSURE.of(account.source),
        lambda e: e.positions and len(e.working) == 1 and e.working[0].is_resting,
    )
    review = flatten_review(desk, account)
    assert 'class="problem"' not in review.text
    sandbox.control.fault("delay_pushes", count=None, seconds=0.3)
    assert outcomes_of(desk.trader.confirm(account, review)) == ["accepted"] * 2
    assert sandbox.control.positions("empty") == []


def test_a_position_can_be_closed_while_the_orders_cannot_be_read(desk, sandbox):
    sandbox.control.fault("refuse", count=None, path="/queryActiveOrder", code=1041)
    account = desk.add_account(sandbox, "main")
    desk.workers.start()
    desk.live(POSITIONS.of(account.source), lambda held: all(h.value for h in held))
    until(Listing.objects.filter(symbol=ETH).exists)
    path = f"/accounts/{account.pk}/positions/close/?symbol={ETH}&direction=short"
    review = desk.trader.post(path, token="a" * 32, type="market", quantity="60")
    assert outcomes_of(desk.trader.confirm(account, review)) == ["accepted"]
    assert "ETH/USDT" not in sizes(sandbox)


@pytest.mark.sandbox("longport")
def test_cancel_all_asks_a_venue_that_has_none_of_its_own_what_is_resting(desk, account, sandbox):
    desk.workers.stop()
    sandbox.control.place("empty", "700.HK", "buy", 100, "330")
    review = desk.trader.post(f"/accounts/{account.pk}/orders/cancel/review/?symbol=700.HK")
    assert "Buy 100 700.HK at 330" in text_of(review)
    reply = desk.trader.post(f"/accounts/{account.pk}/orders/cancel/", everything="")
    assert outcomes_of(reply) == ["accepted"]
    assert sandbox.control.open_orders("empty") == []
