from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
from django.db import connection

from accounts.models import Account, AuditEntry, Mode
from accounts.topics import EXPOSURE
from market.topics import TICKER
from tests.desk import BTC, BTC_INVERSE
from tests.people import field_of, outcomes_of, text_of
from tests.waiting import until

CLOSE = {"side": "sell", "price": None, "effect": "close"}


def change(account, **fields):
    Account.objects.filter(pk=account.pk).update(**fields)


def hold(desk, account, sandbox, quantity, symbol="BTC/USDT"):
    sandbox.control.place("empty", symbol, "buy", quantity, None)
    # The position can arrive before its order, whose fill then counts again until a reload.
    until(account.orders.filter(status="filled").exists)
    desk.live(EXPOSURE.of(account.source), lambda e: e.positions and not e.working)


def test_distance_from_the_mark_is_limited_by_default(desk, account):
    assert "90.00% from the mark, 50000" in text_of(desk.trader.review(account, price="5000"))
    assert "from the mark" in text_of(desk.trader.review(account, side="sell", price="55000.5"))
    assert outcomes_of(desk.trader.order(account, price="45000")) == ["accepted"]
    change(account, max_distance_percent=None)
    assert outcomes_of(desk.trader.order(account, price="5000")) == ["accepted"]


def test_the_owner_sets_and_clears_limits(desk, sandbox):
    path = f"/accounts/{desk.add_account(sandbox).pk}/limits/"
    limits = {"max_order_value": "1 500,5", "max_position_value": "", "max_distance_percent": ""}
    assert "whole number" in text_of(desk.owner.post(path, **limits, max_orders_per_minute="1.5"))
    assert Account.objects.get().max_order_value is None
    desk.owner.post(path, **limits, max_orders_per_minute="30")
    stored = Account.objects.values_list(*limits, "max_orders_per_minute").get()
    assert stored == (Decimal("1500.5"), None, None, 30)
    assert AuditEntry.objects.get().detail == (
        "Order value: 1500.5; Resulting position value: none; "
        "Distance from the mark (%): none; Orders a minute: 30"
    )


def test_order_value_is_limited_in_the_quote_currency(desk, account):
    change(account, max_order_value=Decimal(990))
    assert "worth 1,000.00 USDT" in text_of(desk.trader.review(account, quantity="2", price=None))
    # A low sell fills at the market, so it is worth more than its own price says.
    assert "worth 1,000.00" in text_of(desk.trader.review(account, side="sell", quantity="2"))
    assert "worth 991.00 USD." in text_of(desk.trader.review(account, BTC_INVERSE, quantity="991"))
    assert outcomes_of(desk.trader.order(account, quantity="2")) == ["accepted"]


def test_the_position_limit_counts_resting_orders_and_never_stops_a_close(desk, account, sandbox):
    hold(desk, account, sandbox, 4)
    change(account, max_position_value=Decimal(5000))
    assert outcomes_of(desk.trader.order(account, quantity="5")) == ["accepted"]
    desk.settle(account)
    assert "would be worth 5,500.00" in text_of(desk.trader.review(account, quantity="2"))
    assert outcomes_of(desk.trader.order(account, quantity="1")) == ["accepted"]
    change(account, max_position_value=Decimal(1), max_order_value=Decimal(1))
    assert outcomes_of(desk.trader.order(account, quantity="4", **CLOSE)) == ["accepted"]


@pytest.mark.parametrize("limit", [{"max_position_value": 3000}, {"max_orders_per_minute": 1}])
def test_orders_sent_at_once_cannot_all_slip_under(desk, account, sandbox, limit):
    change(account, **limit)
    reviews = [desk.trader.review(account, quantity="4", price=None) for _ in range(5)]

    def confirm(review):
        try:
            return outcomes_of(desk.trader.confirm(account, review))[0]
        finally:
            connection.close()

    with ThreadPoolExecutor(5) as threads:
        assert sorted(threads.map(confirm, reviews)) == ["accepted", *["denied"] * 4]
    assert len(sandbox.control.orders("empty")) == 1
    assert AuditEntry.objects.filter(outcome="denied").count() == 4


def test_a_filled_order_counts_even_while_no_push_has_told_of_it(desk, account, sandbox):
    change(account, max_position_value=Decimal(3000))
    sandbox.control.fault("mute_pushes", count=None)
    assert outcomes_of(desk.trader.order(account, quantity="4", price=None)) == ["accepted"]
    assert "would be worth" in text_of(desk.trader.review(account, quantity="4", price=None))


@pytest.mark.parametrize(
    ("mode", "expected"),
    [
        (Mode.ACTIVE, ["accepted", "accepted", "accepted"]),
        (Mode.REDUCE_ONLY, ["denied", "accepted", "accepted"]),
        (Mode.HALTED, ["denied", "denied", "accepted"]),
        (Mode.MONITOR_ONLY, ["denied", "denied", "denied"]),
    ],
)
def test_the_mode_decides_on_opening_closing_and_cancelling(desk, account, sandbox, mode, expected):
    hold(desk, account, sandbox, 2)
    resting = sandbox.control.place("empty", "BTC/USDT", "buy", 1, "49000")
    until(account.orders.filter(order_id=resting["id"]).exists)
    reviews = [desk.trader.review(account), desk.trader.review(account, **CLOSE)]
    change(account, mode=mode)
    replies = [desk.trader.confirm(account, review) for review in reviews]
    replies.append(desk.trader.cancel(account, resting["id"]))
    assert [outcomes_of(reply)[0] for reply in replies] == expected
    writes = sandbox.control.requests("POST") + sandbox.control.requests("DELETE")
    assert len(writes) == expected.count("accepted")


def test_a_trader_can_halt_but_not_resume_nor_loosen_monitor_only(desk, account):
    base = f"/accounts/{account.pk}"
    desk.trader.post(f"{base}/halt/")
    assert desk.trader.post(f"{base}/mode/", mode="active").status_code == 403
    assert Account.objects.get().mode == Mode.HALTED
    desk.owner.post(f"{base}/mode/", mode="monitor_only")
    desk.trader.post(f"{base}/halt/")
    assert Account.objects.get().mode == Mode.MONITOR_ONLY


def test_on_stale_prices_opening_needs_the_override_and_closing_does_not(desk, account, sandbox):
    hold(desk, account, sandbox, 2)
    desk.live(TICKER.of(account.market_source, BTC))
    sandbox.control.fault("refuse", count=None, method="WS", status=503)
    sandbox.control.drop_sockets()
    until(lambda: desk.read(TICKER.of(account.market_source, BTC)).status.state == "stale")
    review = desk.trader.review(account)
    assert "Prices are stale" in text_of(review)
    assert outcomes_of(desk.trader.confirm(account, review)) == ["denied"]
    reply = desk.trader.confirm(account, desk.trader.review(account), override_stale="on")
    assert outcomes_of(reply) == ["accepted"]
    assert outcomes_of(desk.trader.order(account, **CLOSE)) == ["accepted"]
    assert (
        AuditEntry.objects.filter(detail__contains="overriding stale", outcome="sent").count() == 1
    )


@pytest.mark.sandbox("longport")
def test_reduce_only_lets_stock_be_sold_only_down_to_zero(desk, account, sandbox):
    hold(desk, account, sandbox, 200, "700.HK")
    change(account, mode=Mode.REDUCE_ONLY)
    sell = {"symbol": "700.HK", "side": "sell", "price": "340"}
    assert field_of(desk.trader.review(account, quantity="300", **sell), "ticket") is None
    assert outcomes_of(desk.trader.order(account, quantity="200", **sell)) == ["accepted"]
    refused = text_of(desk.trader.review(account, quantity="100", **sell))
    assert "reduce-only" in refused and "already cover" in refused
