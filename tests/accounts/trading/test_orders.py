import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection

from accounts.models import AuditEntry, Intent
from accounts.topics import HISTORY, ORDERS, POSITIONS
from dashboard.trading import tickets
from tests.desk import BTC, BTC_INVERSE
from tests.people import field_of, outcomes_of, text_of


def test_an_order_rests_at_the_venue_and_shows_who_placed_it(desk, account, sandbox):
    assert outcomes_of(desk.trader.order(account, quantity="2", price="49 000,5")) == ["accepted"]
    [placed] = sandbox.control.open_orders("empty")
    assert (placed["side"], placed["quantity"], str(placed["price"])) == ("buy", 2, "49000.5")
    active = desk.live(ORDERS.of(account.source), lambda a: a.rows and a.rows[0].placed_by)
    assert [(row.order.id, row.placed_by) for row in active.rows] == [(placed["id"], "trader")]
    entries = AuditEntry.objects.filter(action="place order").order_by("id")
    assert [(e.actor, e.outcome) for e in entries] == [("trader", "sent"), ("trader", "accepted")]


def test_the_review_shows_value_margin_and_fee_and_sends_nothing(desk, account, sandbox):
    isolated = {"margin_mode": "isolated", "leverage": "5"}
    linear = text_of(desk.trader.review(account, quantity="10", **isolated))
    assert (
        "Value 4,900.00 USDT Margin at 5× 980.00 USDT Fee, as taker at 0.075% 3.68 USDT" in linear
    )
    inverse = text_of(desk.trader.review(account, BTC_INVERSE, quantity="4900", post_only="on"))
    assert "Value 0.100000 BTC Margin at 100× 0.001000 BTC Fee, as maker" in inverse
    assert sandbox.control.orders("empty") == []


def test_a_wrong_field_is_named_and_nothing_is_rounded(desk, account):
    cases = {
        "Nearest: 49000 or 49000.5": {"price": "49000.3"},
        "Nearest: 1 or 2": {"quantity": "1.5"},
        "Nearest: 1.": {"quantity": "0.5"},
        "could mean 49000 or 49": {"price": "49,000"},
        "needs a price": {"price": " "},
        "Enter a quantity": {"quantity": ""},
        "Only a limit order can be post-only": {"price": None, "post_only": "on"},
        "An isolated order needs its leverage": {"margin_mode": "isolated"},
        "Leverage is at least 1": {"margin_mode": "isolated", "leverage": "0.5"},
        "no long position": {"side": "sell", "price": None, "effect": "close"},
    }
    for cause, fields in cases.items():
        reply = desk.trader.review(account, **fields)
        assert cause in text_of(reply)
        assert field_of(reply, "ticket") is None


def test_a_market_order_becomes_a_position_in_its_margin_mode(desk, account, sandbox):
    desk.trader.order(
        account, side="sell", quantity="3", price=None, margin_mode="isolated", leverage="4"
    )
    [holding] = desk.live(POSITIONS.of(account.source), lambda held: held and held[0].value)
    [truth], ours = sandbox.control.positions("empty"), holding.position
    assert (ours.quantity, ours.leverage, ours.margin_mode) == (-3, 4, "isolated")
    assert (ours.entry_price, ours.unrealised_pnl) == (
        truth["entry_price"],
        truth["unrealised_pnl"],
    )
    assert round(ours.liquidation_price, 4) == round(truth["liquidation_price"], 4)


def test_the_venues_refusal_appears_in_words(desk, account, sandbox):
    reply = desk.trader.order(account, price="50100", post_only="on")
    assert outcomes_of(reply) == ["rejected"]
    assert "post-only" in text_of(reply).split("(post-only)")[-1].lower()
    assert sandbox.control.open_orders("empty") == []


def test_a_confirmation_sent_many_times_at_once_makes_one_order(desk, account, sandbox):
    review = desk.trader.review(account)

    def confirm(_):
        try:
            return outcomes_of(desk.trader.confirm(account, review))
        finally:
            connection.close()

    with ThreadPoolExecutor(6) as threads:
        outcomes = list(threads.map(confirm, range(6)))
    assert ["accepted"] in outcomes
    assert "not sent again" in text_of(desk.trader.confirm(account, review))
    assert len(sandbox.control.requests("POST", "/order")) == Intent.objects.count() == 1


def test_a_form_that_was_sent_gets_its_outcome_and_then_a_new_token(desk, account, sandbox):
    token = "a" * 32
    first, second = (desk.trader.review(account, token=token, quantity=q) for q in "12")
    events = json.loads(desk.trader.confirm(account, first)["HX-Trigger"])
    assert "Buy 1 " in text_of(desk.trader.confirm(account, second))
    assert "not sent again" in text_of(desk.trader.review(account, token=token))
    assert len(sandbox.control.orders("empty")) == 1
    desk.trader.order(account, token=events["deskwatch:spent"]["next"])
    assert len(sandbox.control.orders("empty")) == 2


def test_a_ticket_serves_only_its_person_unaltered_and_for_a_while(
    desk, account, sandbox, monkeypatch
):
    review = desk.trader.review(account)
    assert outcomes_of(desk.owner.confirm(account, review)) == ["denied"]
    altered = field_of(review, "ticket").replace(":", "x:", 1)
    reply = desk.trader.post(f"/accounts/{account.pk}/orders/confirm/", ticket=altered)
    assert outcomes_of(reply) == ["denied"]
    monkeypatch.setattr(tickets, "LIFE_SECONDS", 0)
    assert "Review it again" in text_of(desk.trader.confirm(account, review))
    assert sandbox.control.orders("empty") == []


def test_sizing_by_per_cent_uses_the_funds_or_the_position(desk, account, sandbox):
    def size(percent, **fields):
        path = f"/accounts/{account.pk}/orders/size/?symbol={BTC}"
        reply = desk.trader.post(path, percent=percent, **{"side": "buy"} | fields)
        sized = json.loads(reply.get("HX-Trigger", "{}")).get("deskwatch:sized")
        return sized["quantity"] if sized else text_of(reply)

    # A contract at 50,000 costs 250 of margin and 0.375 of fee, out of 100,000.
    assert [size(p, price="50000", leverage="2") for p in (25, 100)] == ["99", "399"]
    assert "no position" in size(50, side="sell", effect="close")
    sandbox.control.place("empty", "BTC/USDT", "buy", 10, None)
    sandbox.control.place("empty", "BTC/USDT", "sell", 2, "51000", reduce_only=True)
    desk.live(
        ORDERS.of(account.source), lambda active: [r.order.quantity for r in active.rows] == [2]
    )
    desk.settle(account)
    assert [size(p, side="sell", effect="close") for p in (25, 50, 75, 100)] == ["2", "4", "6", "8"]


@pytest.mark.sandbox("longport")
def test_a_stock_order_is_placed_amended_and_cancelled_on_the_same_path(desk, account, sandbox):
    stock = {"symbol": "700.HK", "price": "330", "time_in_force": "GTC"}
    assert "Nearest: 100 or 200" in text_of(desk.trader.review(account, quantity="150", **stock))
    assert outcomes_of(desk.trader.order(account, quantity="100", **stock)) == ["accepted"]
    [placed] = sandbox.control.open_orders("empty")
    desk.live(ORDERS.of(account.source), lambda active: active.rows and active.rows[0].placed_by)

    def amend(token, **fields):
        path = f"/accounts/{account.pk}/orders/amend/?order={placed['id']}"
        return desk.trader.post(path, token=token * 32, **fields)

    assert "from the mark" in text_of(amend("a", price="200", quantity="100"))
    reply = desk.trader.confirm(account, amend("b", price="331", quantity="200"))
    assert outcomes_of(reply) == ["accepted"]
    desk.live(ORDERS.of(account.source), lambda active: active.rows[0].order.quantity == 200)
    assert outcomes_of(desk.trader.cancel(account, placed["id"])) == ["accepted"]
    [row] = desk.live(HISTORY.of(account.source), bool)
    assert (row.order.price, row.order.status, row.placed_by) == (331, "cancelled", "trader")
    accepted = AuditEntry.objects.filter(outcome="accepted").order_by("id")
    assert [entry.action for entry in accepted] == ["place order", "amend order", "cancel order"]
