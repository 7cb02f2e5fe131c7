import json
import re
from decimal import Decimal

import pytest
from msgspec import structs

from dashboard.markets import views
from dashboard.panels import resolve
from dashboard.panels.listing import COLUMNS, LONGEST_SEARCH, MOST_ROWS, View
from dashboard.panels.ref import Market, PanelRef, Viewpoint
from market.models import Listing, Venue
from market.state.market import Markets
from market.topics import Snapshot
from market.types import Rates, Ticker, Turnover
from market.venues.stream import State, Status
from tests.dashboard.records.stored import BITCOIN, ETHER
from tests.people import text_of

LIVE = Status(State.LIVE)


def drawn(tickers=(), option="", panel="markets", kind="ccfox", turnover=(), rates=None):
    market = Market.of("v1", Venue(name="Venue", kind=kind))
    variant = resolve(
        PanelRef(panel, venue=1, option=option), Viewpoint({}, {1: market}, is_admin=False)
    )
    markets = Snapshot(LIVE, Markets(tuple(tickers), turnover), {"1": BITCOIN, "2": ETHER})
    snapshots = {"markets": markets, "rates": Snapshot(LIVE, rates)}
    return variant.render({name: snapshots[name] for name in variant.topics})


def symbols(panel):
    return re.findall(r'<tr id="markets-v1-([^"]*)"', panel)


@pytest.mark.parametrize("column", list(COLUMNS)[1:])
def test_figures_sort_as_numbers_with_the_unknown_last(column):
    figures = {"nine": 9, "none": None, "ten": 10, "zero": 0}
    kind = int if column == "signal" else Decimal
    tickers = [Ticker(symbol=s, **{column: n and kind(n)}) for s, n in figures.items()]

    assert symbols(drawn(tickers, f"sort={column}")) == ["zero", "nine", "ten", "none"]
    assert symbols(drawn(tickers, f"sort=-{column}")) == ["ten", "nine", "zero", "none"]


def test_a_long_list_is_capped_and_search_and_favourites_reach_the_rest():
    tickers = [Ticker(symbol=str(n)) for n in range(2000, 0, -1)]

    whole = drawn(tickers)
    assert len(symbols(whole)) == MOST_ROWS
    assert "Only the first 100 of 2,000" in whole and "data-post" not in whole
    assert symbols(drawn(tickers, "q=+Btc-usdt")) == ["1"]
    assert symbols(drawn(tickers, "sort=-name"))[:2] == ["2", "1"]
    assert symbols(drawn(tickers, "f=7"))[:2] == ["7", "2000"]
    assert symbols(drawn(tickers, "only=1&f=7&f=2")) == ["7", "2"]
    assert "No instrument matches “&lt;zz&gt;”" in drawn(tickers, "q=<zz>")
    assert symbols(drawn(tickers, "sort=__class__&odd")) == symbols(whole)


def test_an_unknown_figure_is_a_dash_and_a_column_that_the_venue_lacks_is_left_out():
    tickers = [Ticker(symbol="1", funding_rate=Decimal(0)), Ticker(symbol="2")]

    assert text_of(drawn(tickers, "q=eth")).endswith("Volume Funding ETH/USDT — — — —")


def test_statistics_show_turnover_coin_prices_and_fiat_rates():
    rates = Rates({"BTC": Decimal(50000)}, {"CNY": 1 / Decimal("7.1")})
    turnover = (Turnover("USDT", Decimal(1_500_000), None, None),)

    panel = text_of(drawn(panel="statistics", turnover=turnover, rates=rates))

    assert "USDT 1.50M — —" in panel and "BTC 50,000.00" in panel
    assert "CNY 7.10 0.140845" in panel
    many = Rates({f"C{n}": Decimal(1) for n in range(MOST_ROWS + 7)})
    assert "7 more coins are not shown" in drawn(panel="statistics", rates=many)
    for name in ("markets", "statistics"):
        assert "does not publish a list" in drawn(panel=name, kind="longport")


def test_the_longest_view_still_fits_in_a_panels_option():
    favourites = ("x" * (views.LONGEST_FAVOURITES - 2),)
    view = View("𠀀" * LONGEST_SEARCH, "-open_interest", True, favourites, True)
    key = PanelRef("markets", venue=1, option=view.option).key
    assert View.parse(PanelRef.parse(key).option) == view


def test_rows_lead_to_my_account_and_a_venue_without_a_list_says_so(desk, sandbox):
    assert "There is no venue yet" in text_of(desk.owner.get("/markets/"))
    account = desk.add_account(sandbox)
    stocks = Venue.objects.create(name="Stocks", kind="longport", rest_url="http://127.0.0.1:9")
    row = f"/markets/{account.venue_id}/desk/"

    assert desk.viewer.get(row, symbol="A/B").url == f"/desk/{account.pk}/?symbol=A%2FB"
    assert desk.stranger.get(row, symbol="1").url == f"/desk/market/{account.venue_id}/?symbol=1"
    page = text_of(desk.owner.get("/markets/", venue=stocks.pk))
    assert "Stocks does not publish a list of all its markets" in page
    assert desk.owner.get("/markets/", venue="x").status_code == 404


def test_favourites_are_each_persons_own_and_are_limited(desk, monkeypatch):
    monkeypatch.setattr(views, "MOST_FAVOURITES", 2)
    venue = Venue.objects.create(name="Venue", kind="ccfox", rest_url="http://127.0.0.1:9")
    third = structs.replace(BITCOIN, symbol="3")
    Listing.objects.replace(venue.source, [BITCOIN, ETHER, third])

    def star(query, person=desk.viewer):
        reply = person.post(f"/markets/{venue.source}/favourite/?symbol={query}")
        event = json.loads(reply.get("HX-Trigger", "{}")).get("deskwatch:favourites")
        return event["symbols"] if event else text_of(reply)

    assert [star("1"), star("1"), star("2")] == [["1"], ["1"], ["1", "2"]]
    assert star("3", desk.trader) == ["3"]
    assert "no room" in star("3") and "does not list" in star("4")
    Listing.objects.replace(venue.source, [ETHER, third])
    assert [star("3"), star("2&remove")] == [["2", "3"], ["3"]]
    assert desk.viewer.post("/markets/a1/favourite/?symbol=1").status_code == 404
