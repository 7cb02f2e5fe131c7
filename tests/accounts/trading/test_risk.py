"""Limits through the forms, judged by what the sandbox holds afterwards."""

import json
from decimal import Decimal as D

import pytest

from accounts.equity.summary import SUMMARY
from accounts.models import Account, AuditEntry, Mode
from accounts.risk.usage import USAGE
from accounts.topics import EXPOSURE
from accounts.trading.orders import new_token
from dashboard.panels.ref import PanelRef
from market.topics import TICKER
from tests.desk import BTC, BTC_INVERSE, ETH
from tests.people import field_of, outcomes_of, text_of
from tests.waiting import until

SOL, LTC = "1000003", "1000005"


def change(account, **fields):
    Account.objects.filter(pk=account.pk).update(**fields)


def held(sandbox):
    return {p["symbol"]: p["quantity"] for p in sandbox.control.positions("empty")}


def holding(desk, sandbox, *trades, **terms):
    """A live account that traded before its worker started."""
    for symbol, side, quantity in trades:
        sandbox.control.place("empty", symbol, side, quantity, None, **terms)
    account = desk.add_account(sandbox)
    desk.go_live(account)
    desk.live(EXPOSURE.of(account.source), lambda e: e.wallet and not e.working)
    return account


def test_with_no_price_stream_the_venue_is_asked_and_no_answer_denies(desk, sandbox):
    sandbox.control.fault("refuse", count=None, method="WS", status=503)
    account = desk.add_account(sandbox, max_order_value=D(20_000), max_distance_percent=D(1))
    desk.workers.start()
    until(lambda: desk.read(TICKER.of(account.market_source, LTC)).status.state == "error")
    until(lambda: desk.trader.review(account, LTC).status_code == 200)
    typo = {"symbol": LTC, "side": "sell", "quantity": "5000", "price": "2"}
    assert "97.50% from the mark, 80" in text_of(desk.trader.review(account, **typo))
    change(account, max_distance_percent=None)
    assert "worth 400,000.00" in text_of(desk.trader.review(account, **typo))
    change(account, max_order_value=None)
    review = desk.trader.review(account, **typo)
    change(account, max_order_value=D(20_000))
    sandbox.control.fault("refuse", count=None, path="querySnapshot", status=400)
    reply = desk.trader.confirm(account, review, override_stale="on")
    assert outcomes_of(reply) == ["denied"] and "cannot be checked" in text_of(reply)
    assert sandbox.control.orders("empty") == []


def test_a_market_order_is_reviewed_by_the_book_and_stays_within_the_limit(desk, account, sandbox):
    control, trader = sandbox.control, desk.trader
    change(account, max_distance_percent=D(1))
    control.set_book("BTC/USDT", bids=[(49_990, 1), (49_900, 2), (30_000, 200)])
    review = trader.review(account, side="sell", quantity="100", price=None)
    assert "average price 49,930.0 Worst price 49,900.0" in text_of(review)
    assert "only 3 of the 100" in text_of(review) and "beyond_distance" not in review.text
    reply = trader.confirm(account, review, beyond_distance="on")
    assert "Filled 3 of 100 at an average of 49930; 97 did not fill" in text_of(reply)
    assert held(sandbox) == {"BTC/USDT": -3}

    # Closing is held to it too, until the person chooses otherwise.
    desk.settle(account)
    control.set_book("BTC/USDT", asks=[(51_000, 50)])
    close = {"side": "buy", "quantity": "3", "price": None, "effect": "close"}
    assert outcomes_of(trader.order(account, **close)) == ["denied"]
    review = trader.review(account, **close)
    assert "beyond the distance limit: 3 at 51,000.0" in text_of(review)
    assert "PnL of closing 3 -32.10 USDT" in text_of(review)
    reply = trader.confirm(account, review, beyond_distance="on")
    assert "Filled 3 at an average of 51000" in text_of(reply) and held(sandbox) == {}
    assert AuditEntry.objects.filter(detail__contains="allowed beyond", outcome="sent").count() == 1

    first = trader.review(account, ETH, quantity="2", price=None)
    control.set_price("ETH/USDT", 3750)
    desk.live(TICKER.of(account.market_source, ETH), lambda ticker: ticker.mark == 3750)
    again = trader.confirm(account, first)
    assert "Not sent. The price has moved from 3000.05 to 3750.05" in text_of(again)
    assert outcomes_of(trader.confirm(account, first)) == ["denied"] and held(sandbox) == {}
    assert outcomes_of(trader.confirm(account, again)) == ["accepted"]
    assert held(sandbox) == {"ETH/USDT": 2}


@pytest.mark.sandbox("binance")
def test_where_the_venue_has_one_a_market_order_goes_as_immediate_or_cancel(desk, account, sandbox):
    change(account, max_distance_percent=D(1))
    symbol = "SOL/USDT:USDT"
    mark = desk.live(TICKER.of(account.market_source, symbol), lambda ticker: ticker.mark).mark
    sandbox.control.set_book(symbol, asks=[(mark + D("0.1"), 4), (mark * 2, 500)])
    reply = desk.trader.order(account, symbol=symbol, quantity="10", price=None)
    assert "Filled 4 of 10" in text_of(reply) and "distance limit" in text_of(reply)
    [sent] = sandbox.control.orders("empty")
    assert (sent["quantity"], sent["filled"], sent["status"]) == (10, 4, "cancelled")
    assert mark < sent["price"] <= mark * D("1.01")


def test_the_review_shows_the_position_and_the_leverage_that_the_venue_will(desk, sandbox):
    account, control = (
        holding(desk, sandbox, ("ETH/USDT", "sell", 60), leverage=5, isolated=True),
        sandbox.control,
    )
    flip = {"quantity": "100", "price": None, "margin_mode": "isolated", "leverage": "5"}
    change(account, max_position_value=D(20_000))
    assert "short were closed" in text_of(desk.trader.review(account, ETH, **flip))
    change(account, max_position_value=None)
    review = desk.trader.review(account, ETH, **flip)
    desk.trader.confirm(account, review)
    [truth] = control.positions("empty")
    assert "Position short 60 → long 40 PnL of closing 60 -0.60 USDT" in text_of(review)
    assert f"Margin at 5× {truth['margin']:,.2f} USDT" in text_of(review)
    assert f"Liquidation afterwards about {truth['liquidation_price']:,.2f}" in text_of(review)

    control.place("empty", "SOL/USDT", "buy", 1, "140", leverage=10)
    assert "Margin at 10× 150.01" in text_of(
        desk.trader.review(account, SOL, quantity="10", price=None)
    )
    asked = desk.trader.get(f"/accounts/{account.pk}/orders/leverage/", symbol=SOL)
    assert asked.json() == {"leverage": "10"}

    def set_leverage(leverage):
        path = f"/accounts/{account.pk}/positions/margin/?symbol={ETH}"
        return outcomes_of(desk.trader.post(path, token=new_token(), leverage=leverage))

    desk.settle(account)
    change(account, mode=Mode.REDUCE_ONLY)
    assert [set_leverage("100"), set_leverage("2")] == [["denied"], ["accepted"]]
    assert control.positions("empty")[0]["leverage"] == 2


@pytest.mark.sandbox("longport")
def test_stock_is_protected_by_a_stop_and_sold_over_the_limit_with_a_warning(desk, sandbox):
    account = holding(desk, sandbox, ("AAPL.US", "buy", 100))
    change(account, max_order_value=D(1000), mode=Mode.HALTED)
    stop = {"symbol": "AAPL.US", "side": "sell", "price": None, "type": "stop", "trigger": "150"}
    assert "Only 100" in text_of(desk.trader.review(account, quantity="101", **stop))
    review = desk.trader.review(account, quantity="100", **stop)
    assert "the last price, at the venue" in text_of(review) and "PnL at the stop -" in text_of(
        review
    )
    sandbox.control.fault("lose_reply", method="POST", path="/order")
    desk.trader.confirm(account, review)
    until(account.intents.filter(outcome="accepted", trigger=150).exists)
    assert [each["trigger"] for each in sandbox.control.waiting_stops("empty")] == [150]
    desk.settle(account)
    change(account, mode=Mode.ACTIVE)
    sale = desk.trader.review(account, "AAPL.US", side="sell", quantity="100", price=None)
    assert "Over the limit" in text_of(sale) and field_of(sale, "ticket")


def test_the_daily_loss_turns_the_account_reduce_only_with_nobody_ordering(desk, sandbox):
    account = holding(desk, sandbox, ("BTC/USDT", "buy", 20))
    desk.owner.post(f"/accounts/{account.pk}/limits/", max_daily_loss="500", max_exposure="20000")
    desk.live(SUMMARY.of(account.source), lambda summary: summary.today)
    desk.live(USAGE.of(account.source), lambda usage: usage.exposure.amount == 10_000)
    assert "exposure would be 20,001" in text_of(
        desk.trader.review(account, BTC_INVERSE, quantity="10001")
    )
    ref = PanelRef("limits", account.pk)
    sandbox.control.set_price("BTC/USDT", 49_000)
    desk.viewer.open_tab(ref).until(ref, "9,800.00 of 20,000.00 USDT", " of 500.00 USDT", ">49%<")
    assert Account.objects.get().mode == Mode.ACTIVE
    sandbox.control.set_price("BTC/USDT", 47_000)
    alerts = account.notices.filter(title="Daily loss limit reached")
    assert "now reduce-only" in until(alerts.first).text
    assert Account.objects.get().mode == Mode.REDUCE_ONLY

    desk.owner.post(f"/accounts/{account.pk}/mode/", mode="active")
    assert field_of(desk.trader.review(account, price="47000"), "ticket") is None
    until(lambda: alerts.count() == 2 and Account.objects.get().mode == Mode.REDUCE_ONLY)
    desk.trader.order(account, side="sell", quantity="20", price=None, effect="close")
    assert held(sandbox) == {}


def test_stored_limits_keep_their_meaning_and_a_trader_gets_tighter_ones(desk, account, sandbox):
    base, owner = f"/accounts/{account.pk}", desk.owner
    change(account, max_order_value=D(2000))
    assert 'id="id_values_in_quote" checked' in owner.get(f"{base}/").text
    owner.post(f"{base}/limits/", max_order_value="2000", max_leverage="20")
    owner.post(f"{base}/limits/", max_order_value="2000")
    assert Account.objects.values_list("values_in_quote", "max_leverage").get() == (True, 20)
    assert "leverage of 100×" in text_of(desk.trader.review(account))
    owner.post(f"{base}/limits/", limits_currency="USDT", max_order_value="2000", max_leverage="")
    assert "2,001.00 USDT" in text_of(desk.trader.review(account, BTC_INVERSE, quantity="2001"))

    own = {"path": f"{base}/limits/trader/", "who": desk.trader.user.pk}
    assert "only be tighter" in text_of(owner.post(**own, max_order_value="2001"))
    assert "valid choice" in text_of(owner.post(**own | {"who": desk.viewer.user.pk}))
    review = desk.trader.review(account, quantity="2")
    owner.post(**own, max_order_value="500")
    assert "Your limit is 500.00 USDT" in text_of(desk.trader.confirm(account, review))
    assert outcomes_of(owner.order(account, quantity="2")) == ["accepted"]
    owner.post(**own)
    assert outcomes_of(desk.trader.order(account, quantity="3")) == ["accepted"]
    assert sorted(order["quantity"] for order in sandbox.control.open_orders("empty")) == [2, 3]


def test_an_order_is_sized_by_coins_money_per_cent_or_risk(desk, account, sandbox):
    def sized(symbol=BTC, **fields):
        return text_of(desk.trader.review(account, symbol, **fields))

    assert "Buy 25 BTC/USDT" in sized(quantity="0.259", unit="coins")
    assert "Buy 10 BTC/USDT" in sized(quantity="5000", unit="money")
    assert "Buy 9800 BTC/USD " in sized(BTC_INVERSE, quantity="0.2", unit="coins")
    assert "Buy 750 BTC/USD " in sized(BTC_INVERSE, quantity="750", unit="money")
    isolated = {"margin_mode": "isolated", "leverage": "2", "price": "50000"}
    assert "Buy 99 BTC/USDT" in sized(quantity="25", unit="percent", **isolated)
    risked = sized(quantity="200", unit="risk", stop_loss="48000", take_profit="52000")
    assert "Buy 20 BTC/USDT" in risked and "Loss at the stop -200.00 USDT" in risked
    assert "Gain at the target +600.00" in risked and "only while Deskwatch runs" in risked
    # At market the price is the book's: 100 at the touch would lose 1,000.50, so fewer are taken.
    sandbox.control.set_book("BTC/USDT", asks=[("50000.5", 50), (50_400, 500)])
    assert "Buy 83 BTC/USDT" in sized(quantity="1000", unit="risk", stop_loss="49000", price=None)
    assert "needs a stop loss" in sized(quantity="200", unit="risk")
    assert "less than one lot" in sized(quantity="100", unit="money")
    assert "at most 100%" in sized(quantity="101", unit="percent")
    reply = desk.trader.post(
        f"/accounts/{account.pk}/orders/size/?symbol={BTC}",
        percent=50,
        side="buy",
        type="stop",
        trigger="100000",
        leverage="1",
    )
    assert json.loads(reply["HX-Trigger"])["deskwatch:sized"] == {"quantity": "49"}
    assert sandbox.control.orders("empty") == []
