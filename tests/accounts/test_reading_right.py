"""Repeated order numbers, lists that are cut short and regions, through the whole desk."""

import html
import re
from decimal import Decimal
from importlib import import_module

import pytest
from django.apps import apps
from django.db import connection

from accounts.topics import ASSETS, EXPOSURE, HISTORY, ORDERS
from dashboard.panels.ref import PanelRef
from market.models import Venue
from market.venues.ccxt import convert, pages
from tests.dashboard.records.stored import order, store, store_fill
from tests.people import field_of, outcomes_of, text_of
from tests.waiting import until

SOL, LINK = "SOL/USDT:USDT", "LINK/USDT:USDT"


def low_price(sandbox, symbol):
    return str(round(Decimal(sandbox.control.book(symbol)["bids"][0][0]) * Decimal("0.97"), 1))


@pytest.mark.sandbox("binance")
def test_two_orders_with_one_number_are_never_mistaken(desk, account, sandbox):
    control, orders = sandbox.control, ORDERS.of(account.source)
    theirs = control.place("empty", LINK, "buy", 30, low_price(sandbox, LINK))
    desk.trader.order(account, symbol=SOL, quantity="2", price=low_price(sandbox, SOL))
    number = theirs["id"]
    assert [each["id"] for each in control.open_orders("empty")] == [number, number]
    rows = desk.live(orders, lambda active: any(row.placed_by for row in active.rows)).rows
    assert {row.order.symbol: row.placed_by for row in rows} == {SOL: "trader", LINK: ""}

    refused = desk.trader.cancel(account, number)
    assert outcomes_of(refused) == ["denied"] and "Say which instrument" in text_of(refused)
    base = f"/accounts/{account.pk}/orders"
    assert "Say which instrument" in text_of(desk.trader.get(f"{base}/amend/", order=number))
    page = f"/history/{account.pk}/order/"
    assert "Which order" in text_of(desk.viewer.get(page, id=number))
    assert "Not through Deskwatch" in text_of(desk.viewer.get(page, id=number, symbol=LINK))

    control.fill(number, symbol=LINK)
    desk.live(HISTORY.of(account.source), bool)
    until(account.fills.exists)
    desk.workers.restart()
    (row,) = desk.live(orders, lambda active: len(active.rows) == 1).rows
    assert (row.order.symbol, row.order.filled, row.placed_by) == (SOL, 0, "trader")
    panel = desk.trader.open_tab(ref := PanelRef("orders", account.pk)).until(ref, "data-order-id")
    button = re.search(r'data-action="cancel" data-post="([^"]*)"', panel)[1]
    assert outcomes_of(desk.trader.post(html.unescape(button), order=number)) == ["accepted"]
    assert not control.open_orders("empty")
    statuses = {LINK: "filled", SOL: "cancelled"}
    until(lambda: dict(account.orders.values_list("symbol", "status")) == statuses)


@pytest.mark.sandbox("bybit", page_size=2)
def test_a_list_that_is_cut_short_says_so_and_lets_nothing_open(desk, sandbox, monkeypatch):
    monkeypatch.setattr(pages, "MOST_ACTIVE_PAGES", 2)
    for _ in range(6):
        sandbox.control.place("empty", SOL, "buy", 1, low_price(sandbox, SOL))
    account = desk.add_account(sandbox)
    desk.workers.start()
    ref = PanelRef("orders", account.pk)
    desk.viewer.open_tab(ref).until(ref, "Cut short", "data-order-id")
    until(lambda: "Cut short" in desk.read(EXPOSURE.of(account.source)).status.detail)
    review = desk.trader.post(f"/accounts/{account.pk}/orders/cancel/review/?everything")
    assert "Cut short" in text_of(review)


@pytest.mark.sandbox("okx")
def test_equity_that_differs_from_the_venues_is_pointed_out(desk, sandbox, monkeypatch):
    sandbox.control.place("empty", SOL, "buy", 100)
    sandbox.control.set_price(SOL, Decimal(low_price(sandbox, SOL)))
    account = desk.add_account(sandbox)
    desk.go_live(account)
    assert desk.live(ASSETS.of(account.source), lambda assets: assets[0].unrealised_pnl)
    assert not desk.read(ASSETS.of(account.source)).status.caveat
    monkeypatch.setattr(convert, "position", lambda row: None)  # As if it were never listed.
    desk.workers.restart()
    ref = PanelRef("assets", account.pk)
    desk.viewer.open_tab(ref).until(ref, "The venue put USDT equity at")


def test_a_region_is_chosen_under_its_exchange_and_confirmed_by_owners(desk):
    listing = desk.admin.get("/venues/").text
    assert 'value="ccxt:myokx"' not in listing and "Checked for monitoring" in listing
    desk.admin.post("/venues/add/?kind=ccxt:okx", name="OKX")
    venue = Venue.objects.get()
    assert venue.endpoint == '["ccxt:okx","","","",false,false]'  # As it was before regions.
    desk.admin.post(f"/venues/{venue.pk}/", name="OKX", region="mars")
    assert not Venue.objects.get().region
    desk.admin.post(f"/venues/{venue.pk}/", name="OKX", region="eea")
    assert Venue.objects.get().config.region == "eea"
    form = desk.owner.get(f"/accounts/add/{venue.pk}/")
    assert "European Economic Area" in text_of(form) and "eea" in field_of(form, "endpoint")


def test_a_record_that_took_on_its_namesakes_fills_is_reopened(desk, sandbox):
    account = desk.add_account(sandbox)
    store(order(account, "5", symbol="B", quantity=3, filled=8), order(account, "6", filled=2))
    store_fill(account, "5", symbol="A", quantity=8)
    store_fill(account, "6")
    migration = import_module("accounts.migrations.0003_orders_by_symbol")
    migration.reopen_mixed_orders(apps, connection.schema_editor())
    found = account.orders.order_by("order_id").values_list("status", "filled")
    assert list(found) == [("ended", None), ("filled", 2)]
