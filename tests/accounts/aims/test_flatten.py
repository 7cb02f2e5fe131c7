from contextlib import suppress
from decimal import Decimal

import httpx
import pytest

from accounts.models import Account, AimState, Mode, User
from accounts.topics import EXPOSURE, ORDERS
from accounts.trading import flatten
from tests.people import PASSWORD, field_of, outcomes_of, text_of
from tests.processes import Visitor
from tests.scene import PERPETUAL, Scene, clear_the_book, state_of
from tests.waiting import until


@pytest.fixture(autouse=True)
def no_lingering(monkeypatch, patient):
    monkeypatch.setattr(flatten, "CLEARING_SECONDS", 0.1)


# A step that is killed before it leaves is unknown, and holds up the next until it is ruled out.
QUICK_TO_RULE_OUT = {"DESKWATCH_UNKNOWN_ORDER_SECONDS": "3"}


def sizes_sent(scene):
    orders = scene.truth.orders(scene.name)
    return [order["quantity"] / scene.unit for order in orders if order["side"] == "sell"]


def with_a_stop_at_the_venue(desk, sandbox):
    scene = Scene(desk, sandbox)
    scene.trade_elsewhere("buy", 30)
    stop = scene.listed, "sell", 30 * scene.unit, scene.price(60)
    scene.truth.place_stop("empty", *stop, reduce_only=True)
    return scene.start()


@pytest.mark.sandbox("xt_current")
def test_a_halted_account_whose_owner_has_left_is_flattened_and_its_stop_goes_last(desk, sandbox):
    scene = with_a_stop_at_the_venue(desk, sandbox)
    scene.truth.place("empty", scene.listed, "buy", 5, scene.price(97))
    scene.row("limit")
    User.objects.filter(username="owner").update(is_active=False)
    desk.trader.post(scene.path("halt"))
    assert Account.objects.get().mode == Mode.HALTED
    assert scene.account.notices.filter(title="Halted by trader").exists()
    scene.flatten()
    assert state_of(scene.flatten_ends()) == ["done"]
    assert (scene.held(), scene.resting(), scene.stops()) == (0, [], [])
    writes = [r["path"].rsplit("/", 2)[-2:] for r in scene.truth.requests("POST")]
    assert [w for w in writes if w[0] in ("order", "entrust")] == [
        ["order", "cancel"],
        ["order", "create"],
        ["entrust", "cancel-plan"],
    ]


@pytest.mark.sandbox("xt_current")
def test_what_a_thin_book_leaves_is_named_first_and_keeps_its_stop(desk, sandbox, impatient):
    scene = with_a_stop_at_the_venue(desk, sandbox)
    far = scene.price(70), 1000
    scene.truth.set_book(scene.listed, bids=[(scene.price(99.9), 120), far])
    assert "The book shows only 120 of the 300" in text_of(
        desk.trader.post(scene.path("positions/flatten"))
    )
    scene.flatten()
    ended = scene.flatten_ends()
    assert text_of(ended).startswith("Not flat ✕ Long BTC/USDT")
    assert '<li class="problem"><strong>Long' in ended.text
    assert "180 still open" in text_of(ended)
    assert "180 still open" in scene.warned("Flatten did not finish")
    assert (scene.held(), scene.stops()) == (18, [("stop", 30, 60)])

    scene.flatten(beyond_distance="on")
    assert state_of(scene.flatten_ends()) == ["done"]
    assert (scene.held(), scene.stops()) == (0, [])


def test_a_thin_book_is_tried_again_and_nothing_can_be_opened_meanwhile(scene):
    scene.long(50).truth.set_book(scene.listed, bids=[(scene.price(99.9), 20)])
    scene.flatten()
    until(lambda: scene.held() == 30)
    scene.desk.live(ORDERS.of(scene.account.source), lambda active: active.is_flattening)
    assert "Flatten is under way" in text_of(scene.review("buy", 1, "limit", price=98))
    User.objects.filter(username="trader").update(is_active=False)
    scene.desk.workers.restart()
    scene.truth.refill_book(scene.listed, 20)
    until(lambda: scene.held() == 10)
    scene.truth.refill_book(scene.listed, 20)
    until(lambda: scene.account.aims.get().state == AimState.DONE)
    assert (scene.held(), scene.warnings()) == (0, [])


def test_giving_up_sends_no_more(scene):
    scene.long(50).truth.set_book(scene.listed, bids=[(scene.price(99.9), 20)])
    scene.flatten()
    until(lambda: scene.held() == 30)
    reply = scene.trader.post(scene.path("positions/flatten/progress"))
    assert state_of(reply) == ["cancelled"]
    scene.truth.set_price(scene.listed, scene.price(100))
    scene.order("buy", 1, "market")
    assert scene.held() == 31


@pytest.mark.parametrize("face", ["binance", "bybit", "okx"])
def test_it_splits_by_the_market_maximum_and_closes_every_position(desk, make_sandbox, face):
    sandbox = make_sandbox(face)
    scene = Scene(desk, sandbox)
    scene.trade_elsewhere("buy", 95)
    scene.truth.set_market_maximum(scene.listed, 40 * scene.unit)
    for symbol in sandbox.symbols[1:]:
        lots = scene.truth.book(symbol)["bids"][0][1]
        scene.truth.place("empty", symbol, "sell", lots, None)
    scene.start()
    assert len(scene.truth.positions("empty")) == 10
    assert "in 3 orders" in text_of(desk.trader.post(scene.path("positions/flatten")))
    scene.flatten()
    assert state_of(scene.flatten_ends()) == ["done"]
    assert scene.truth.positions("empty") == []
    closes = [o for o in scene.truth.orders("empty") if o["symbol"] == PERPETUAL][1:]
    assert [order["quantity"] / scene.unit for order in closes] == [40, 40, 15]


@pytest.mark.sandbox("longport")
@pytest.mark.parametrize("fault", ["lose_reply", "lose_request"])
def test_an_unknown_step_blocks_the_next_so_that_stock_is_never_sold_twice(
    scene, fault, settings, impatient
):
    scene.long(10).truth.fault(fault, method="POST", path="/trade/order")
    scene.flatten()
    if fault == "lose_request":
        assert "10 still open" in scene.warned("Flatten is held up")
        assert len(scene.truth.requests("POST", "/trade/order")) == 1
        settings.UNKNOWN_ORDER_SECONDS = 0
    assert state_of(scene.flatten_ends()) == ["done"]
    assert (scene.held(), sizes_sent(scene)) == (0, [10])


def test_it_waits_for_a_dead_venue_and_needs_no_worker(scene, impatient):
    scene.long(10)
    review = scene.trader.post(scene.path("positions/flatten"))
    scene.truth.down()
    scene.trader.confirm(scene.account, review)
    assert "positions are not known" in scene.warned("Flatten is held up")
    scene.desk.workers.stop()
    scene.truth.up()
    assert state_of(scene.flatten_ends()) == ["done"]
    assert scene.held() == 0


def test_a_monitor_only_account_is_left_alone(scene):
    scene.long(10)
    review = scene.trader.post(scene.path("positions/flatten"))
    Account.objects.update(mode=Mode.MONITOR_ONLY)
    reply = scene.trader.confirm(scene.account, review)
    assert outcomes_of(reply) == ["denied"]
    assert "monitor-only" in text_of(reply)
    assert scene.held() == 10


@pytest.mark.slow
@pytest.mark.timeout(240)
@pytest.mark.sandbox("xt_current")
def test_kill_9_at_each_step_neither_reverses_nor_bares_the_position(commands, sandbox):
    truth = sandbox.control
    clear_the_book(sandbox)
    truth.place("empty", PERPETUAL, "buy", 300, None)
    truth.place("empty", PERPETUAL, "buy", 50, "48000")
    truth.place_stop("empty", PERPETUAL, "sell", 300, "40000", reduce_only=True)
    truth.set_book(PERPETUAL, bids=[("49990", 170)])
    account_id = commands.set_up_account(sandbox, PASSWORD)
    for path in ("/order/cancel", "/order/create", "/cancel-plan"):
        truth.fault("hold", count=None, method="POST", path=path)
    server, review = (
        commands.start("serve", "--port", 0, **QUICK_TO_RULE_OUT),
        f"/accounts/{account_id}/positions/flatten/",
    )
    with Visitor(server.url) as owner, suppress(httpx.TimeoutException):
        owner.log_in("owner", PASSWORD)
        until(lambda: "Sell 300 BTC" in text_of(owner.send_form(review)), pause=0.2)
        ticket, owner.timeout = field_of(owner.send_form(review), "ticket"), 0.2
        owner.confirm(account_id, ticket)
    sizes = []
    while truth.waiting_stops("empty"):
        until(lambda: truth.status()["held"], 90)
        server.kill()
        truth.release()
        sizes.append(sum(position["quantity"] for position in truth.positions("empty")))
        assert truth.waiting_stops("empty") or sizes[-1] == 0
        if sizes[-1] == 130:
            truth.refill_book(PERPETUAL, 170)
        server = commands.start("serve", "--port", 0, **QUICK_TO_RULE_OUT)
    assert sorted(set(sizes), reverse=True)[-2:] == [130, 0]
    state = "from accounts.models import Aim; print(Aim.objects.get().state)"
    until(lambda: commands.python(state).endswith("done"), 60)
    sold = [fill["quantity"] for fill in truth.fills("empty") if fill["side"] == "sell"]
    assert (sum(sold), truth.positions("empty"), truth.open_orders("empty")) == (300, [], [])


def test_close_names_the_orders_in_its_way_and_cancels_only_those(scene):
    scene.long(30)
    near, far = (
        scene.truth.place("empty", scene.listed, "sell", 10, scene.price(at), reduce_only=True)
        for at in (102, 104)
    )
    scene.desk.live(EXPOSURE.of(scene.account.source), lambda e: len(e.working) == 2)
    path = scene.path("positions/close", symbol=scene.symbol, direction="long")
    review = scene.trader.post(path, token="c" * 32, type="market", quantity="15")
    assert f"cancelled first: Sell 10 BTC/USDT at 52000 (order {far['id']})" in text_of(review)

    Account.objects.update(mode=Mode.HALTED)
    assert outcomes_of(scene.trader.confirm(scene.account, review)) == ["denied"]
    assert len(scene.resting()) == 2

    Account.objects.update(mode=Mode.ACTIVE)
    review = scene.trader.post(path, token="d" * 32, type="market", quantity="15")
    scene.send(review)
    scene.send(review)
    assert (scene.held(), [order["id"] for order in scene.resting()]) == (15, [near["id"]])


@pytest.mark.parametrize("face", ["xt_current", "longport", "binance"])
def test_close_gets_past_a_resting_take_profit_and_the_market_maximum(desk, make_sandbox, face):
    scene = Scene(desk, make_sandbox(face))
    scene.trade_elsewhere("buy", 30)
    whole, flags = 30 * scene.unit, {} if face == "longport" else {"reduce_only": True}
    scene.truth.place("empty", scene.listed, "sell", whole, scene.price(103), **flags)
    if face == "binance":
        scene.truth.set_market_maximum(scene.listed, Decimal("0.2"))
    path = scene.start().path("positions/close", symbol=scene.symbol, direction="long")
    scene.send(scene.trader.post(path, token="c" * 32, type="market", quantity=whole))
    assert (scene.held(), scene.resting()) == (0, [])
