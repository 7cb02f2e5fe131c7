"""The whole order path, through unmodified ccxt, to the sandbox's XT face."""

import json
from decimal import Decimal as D

import pytest

from accounts.models import Mode
from accounts.topics import EXPOSURE, ORDERS
from accounts.trading.orders import new_token
from tests.people import outcomes_of, text_of
from tests.waiting import until

SPOT, PERPETUAL = "BTC/USDT", "BTC/USDT:USDT"
pytestmark = pytest.mark.sandbox("xt_current")


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr("market.follower.RELOAD_GAP_SECONDS", 0.05)
    monkeypatch.setattr("accounts.worker.account.PUSH_SECONDS", 0.2)
    monkeypatch.setattr("market.venues.ccxt.account_feed.CUE_SECONDS", 0.05)
    monkeypatch.setattr("market.venues.ccxt.session.Session._wait_for_turn", no_wait)


async def no_wait(session, cost=None):
    pass


def sized(desk, account, symbol, **fields):
    reply = desk.trader.post(f"/accounts/{account.pk}/orders/size/?symbol={symbol}", **fields)
    events = json.loads(reply.headers.get("HX-Trigger", "{}"))
    assert "deskwatch:sized" in events, text_of(reply)
    return D(events["deskwatch:sized"]["quantity"])


def set_mode(account, mode):
    account.mode = mode
    account.save()


def settled(desk, account, condition):
    return desk.live(
        EXPOSURE.of(account.source), lambda e: e.wallet and not e.working and condition(e)
    )


def test_spot_is_bought_sold_and_cancelled_from_its_own_wallet(desk, account, sandbox):
    trader, truth = desk.trader, sandbox.control
    # Half of the spot wallet's 10,000, at 40,000 plus a fee of 0.2%. Futures hold 100,000.
    assert sized(desk, account, SPOT, side="buy", percent=50, price=40_000) == D("0.12475")
    refused = trader.review(account, SPOT, quantity="0.1", price=None)
    assert "Use a limit order" in text_of(refused) and "Confirm" not in text_of(refused)
    assert not truth.orders("empty")

    bought = trader.order(account, symbol=SPOT, quantity="0.12345", price="49000.01")
    assert outcomes_of(bought) == ["accepted"]
    [placed] = truth.open_orders("empty")
    assert (placed["quantity"], placed["price"]) == (D("0.12345"), D("49000.01"))
    active = desk.live(ORDERS.of(account.source), lambda a: a.rows and a.rows[0].placed_by)
    assert active.rows[0].order.client_id == placed["client_id"]
    truth.fill(placed["id"])
    wallet = settled(desk, account, lambda e: e.wallet.get("BTC (spot)")).wallet
    cost = D("0.12345") * D("49000.01") * D("1.002")
    assert wallet == {
        "USDT": 100_000,
        "BTC": 2,
        "USDT (spot)": 10_000 - cost,
        "BTC (spot)": D("0.12345"),
    }
    assert sized(desk, account, SPOT, side="sell", percent=100) == D("0.12345")

    set_mode(account, Mode.REDUCE_ONLY)
    for side, quantity in (("buy", "0.01"), ("sell", "0.2")):
        denied = trader.review(account, SPOT, side=side, quantity=quantity)
        assert "reduce-only" in text_of(denied)
    for quantity, price in (("0.1", None), ("0.02", "51000")):
        sold = trader.order(account, symbol=SPOT, side="sell", quantity=quantity, price=price)
        assert outcomes_of(sold) == ["accepted"]
        if price is None:
            desk.settle(account)
            settled(desk, account, lambda e: e.wallet["BTC (spot)"] == D("0.02345"))
    [resting] = desk.live(ORDERS.of(account.source), lambda a: a.rows).rows
    assert outcomes_of(trader.cancel(account, resting.order.id)) == ["accepted"]
    desk.live(ORDERS.of(account.source), lambda a: not a.rows)
    assert [o["status"] for o in truth.orders("empty")] == ["filled", "filled", "cancelled"]
    until(lambda: account.fills.count() == 2)
    assert {(f.side, f.quantity, f.price) for f in account.fills.all()} == {
        ("buy", D("0.12345"), D("49000.01")),
        ("sell", D("0.1"), D("49999.99")),
    }


def test_hedged_legs_are_sized_opened_closed_and_flattened_with_their_stops(desk, sandbox):
    trader, truth = desk.trader, sandbox.control
    terms = {"positionSide": "LONG", "origQty": "1", "triggerStopPrice": "2900"}
    truth.call("add_stop", account="empty", symbol="ETH/USDT:USDT", kind="profit", **terms)
    account = desk.add_account(sandbox)
    desk.go_live(account)

    def holds(**legs):
        assert {p["leg"]: p["quantity"] for p in truth.positions("empty")} == legs
        desk.settle(account)
        desk.live(
            EXPOSURE.of(account.source),
            lambda e: (
                {p.leg: p.quantity for p in e.positions} == legs
                and all(working.symbol != PERPETUAL for working in e.working)
            ),
        )

    def trade(side, quantity, effect):
        order = {"side": side, "quantity": quantity, "price": None, "effect": effect}
        assert outcomes_of(trader.order(account, symbol=PERPETUAL, **order)) == ["accepted"]

    # With no position, by the venue's 10×: a contract of 5 USDT takes 0.5 and a fee of 0.003.
    assert sized(desk, account, PERPETUAL, side="buy", percent=1, price=50_000) == 1988
    review = trader.review(account, PERPETUAL, quantity="1000", price="49000")
    assert "490.00" in text_of(review)
    trade("buy", 1000, "open")
    trade("sell", 300, "open")
    holds(long=1000, short=-300)
    assert sized(desk, account, PERPETUAL, side="sell", percent=25, effect="close") == 250
    assert sized(desk, account, PERPETUAL, side="buy", percent=100, effect="close") == 300

    set_mode(account, Mode.REDUCE_ONLY)
    assert "reduce-only" in text_of(trader.review(account, PERPETUAL, side="sell", effect="open"))
    too_much = trader.review(account, PERPETUAL, quantity="301", effect="close")
    assert "Only 300 of the short" in text_of(too_much)
    trade("sell", 250, "close")
    holds(long=750, short=-300)

    [stop] = desk.live(ORDERS.of(account.source), lambda a: len(a.rows) == 1).rows
    assert (stop.order.type, stop.order.note) == ("stop", "Stop 2900")
    flattened = trader.confirm(account, trader.post(f"/accounts/{account.pk}/positions/flatten/"))
    assert set(outcomes_of(flattened)) == {"accepted"}
    holds()
    desk.live(ORDERS.of(account.source), lambda a: not a.rows)
    until(lambda: account.orders.filter(order_id=stop.order.id, status="cancelled").exists())


def test_each_hedged_leg_is_reviewed_sized_and_changed_by_its_own_leverage(desk, sandbox):
    account = desk.add_account(sandbox, "main")  # Long at 10×, and short at 5×.
    desk.go_live(account)
    for side, leverage in (("buy", 10), ("sell", 5)):
        review = desk.trader.review(account, PERPETUAL, side=side, quantity="100", price="50000")
        assert f"Margin at {leverage}× {500 / leverage:.2f} USDT" in text_of(review)
    long, short = (
        sized(desk, account, PERPETUAL, side=side, percent=10, price=50_000)
        for side in ("buy", "sell")
    )
    assert 1.9 < long / short < 2.1

    path = f"/accounts/{account.pk}/positions/margin/?symbol={PERPETUAL}&direction=short"
    assert f"Margin of {PERPETUAL} short" in text_of(desk.trader.get(path))
    changed = desk.trader.post(path, token=new_token(), leverage="4")
    assert f"Set {PERPETUAL} short to 4×" in text_of(changed)
