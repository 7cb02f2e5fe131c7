import re
from datetime import timedelta
from decimal import Decimal

import pytest
from django.contrib.sessions.models import Session
from django.test import Client
from django.utils import timezone

from accounts.models import Account, AuditEntry
from dashboard.boards.models import MOST_BOARDS, MOST_TILES, Board
from dashboard.demo.boards import seed_boards
from dashboard.live.consumer import MOST_PANELS
from dashboard.panels import KINDS
from dashboard.panels.base import PanelKind, Scope
from dashboard.panels.ref import PanelRef
from market.models import Listing, Venue
from market.types import Instrument, InstrumentKind
from tests.boards import make_board, refs_of
from tests.people import text_of

DENIED = "You may not see this panel."


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    """No worker runs here, so a page would wait for its panels in vain."""
    for module in ("views", "edit_views"):
        monkeypatch.setattr(f"dashboard.boards.{module}.WAIT_SECONDS", 0)


def listed_account(desk, name, kind, *symbols):
    venue = Venue.objects.create(name=f"{kind} venue", kind=kind, is_sandbox=True)
    account = Account.objects.create(owner=desk.owner.user, venue=venue, name=name)
    terms = {"base": "X", "quote": "USD", "settle": "USD", "tick": Decimal(1), "lot": Decimal(1)}
    instruments = [
        Instrument(symbol=symbol, name=title, kind=InstrumentKind.STOCK, **terms)
        for symbol, title in symbols
    ]
    Listing.objects.replace(account.market_source, instruments)
    return account


@pytest.fixture
def futures(desk):
    return listed_account(desk, "Carry book", "ccfox", ("10", "BTC/USDT"), ("11", "BTC/USD"))


@pytest.fixture
def stocks(desk):
    return listed_account(desk, "Quiet stake", "longport", ("9988.HK", "9988.HK"))


def pages_of(person, board):
    return [person.get(f"/boards/{board.key}/{page}").text for page in ("", "wall/", "tiles/")]


def test_the_owner_creates_renames_and_deletes_a_board(desk):
    created = desk.owner.client.post("/boards/", {"name": " <b>Asia</b> "})
    board = Board.objects.get()
    url = f"/boards/{board.key}/"
    assert created.url == f"{url}edit/"
    assert len(board.key) == 24
    assert desk.owner.get(f"/boards/{board.pk}/").status_code == 404
    for page in (*pages_of(desk.owner, board), desk.owner.get("/boards/").text):
        assert "&lt;b&gt;Asia" in page and "<b>Asia" not in page

    assert "Give the board a name" in text_of(desk.owner.post(f"{url}describe/", name=" "))
    desk.owner.post(f"{url}describe/", name="Europe")
    assert "Delete “Europe”?" in text_of(desk.owner.get(f"{url}delete/"))
    desk.owner.post(f"{url}delete/")
    assert desk.owner.get(url).status_code == 404
    assert "Deskwatch-Deleted" in desk.owner.get(f"{url}tiles/").headers
    actions = list(AuditEntry.objects.values_list("action", flat=True))
    assert actions == ["delete board", "change board", "create board"]


def test_the_list_holds_my_boards_and_those_listed_for_the_team(desk):
    make_board(desk.owner, name="Listed one", is_listed=True)
    make_board(desk.owner, name="Unlisted one")
    assert "Unlisted one" in text_of(desk.owner.get("/boards/"))
    for person in (desk.viewer, desk.admin):
        page = text_of(person.get("/boards/"))
        assert "Listed one" in page and "Unlisted one" not in page


def test_teammates_open_and_copy_a_board_but_cannot_change_it(desk, futures):
    board = make_board(desk.owner, PanelRef("orders", futures.pk), is_listed=True)
    url, tile = board.get_absolute_url(), board.tiles.get()
    assert Client().get(url).url.startswith("/login/")
    for person in (desk.trader, desk.admin):
        assert person.get(url).status_code == 200
        assert person.get(f"{url}edit/").status_code == 403
        for path in (
            "describe",
            "delete",
            "panels",
            f"panels/{tile.pk}",
            f"panels/{tile.pk}/remove",
        ):
            assert person.post(f"{url}{path}/", name="Taken", width=3).status_code == 403

    desk.trader.post(f"{url}copy/")
    copy = desk.trader.user.boards.get()
    assert (copy.name, copy.is_listed, refs_of(copy)) == ("Morning (copy)", False, refs_of(board))
    assert desk.trader.post(f"/boards/{copy.key}/panels/{tile.pk}/remove/").status_code == 404
    assert board.tiles.get() == tile


def test_a_panel_that_may_not_be_seen_leaves_no_trace_even_in_a_copy(desk, futures, stocks):
    refs = (PanelRef("positions", futures.pk), PanelRef.of_market("chart", stocks, "9988.HK"))
    board = make_board(desk.owner, *refs, PanelRef.of_market("book", futures, "10"))
    secrets = ("Carry book", "Quiet stake", "9988", "longport", "positions:")
    for page in pages_of(desk.owner, board):
        assert all(secret in page for secret in secrets if secret != "Quiet stake")
    editor = desk.admin.get(f"/boards/{board.copy_for(desk.admin.user).key}/edit/").text
    for page in (*pages_of(desk.admin, board), editor):
        assert page.count(DENIED) == 2
        assert 'data-panel="book"' in page
        assert [secret for secret in secrets if secret in page.replace(board.key, "")] == []


def test_removed_accounts_venues_and_kinds_look_like_unshared_ones(desk, futures):
    refs = (PanelRef("orders", futures.pk), PanelRef.of_market("book", futures, "10"))
    board = make_board(desk.owner, *refs, PanelRef("overview"))
    board.tiles.filter(kind="overview").update(kind="retired")
    futures.delete()
    futures.venue.delete()
    assert [page.count(DENIED) for page in pages_of(desk.owner, board)] == [3, 3, 3]


def test_an_open_board_is_sent_tiles_only_after_an_edit_or_a_change_of_access(desk, futures):
    board = make_board(desk.owner, PanelRef("orders", futures.pk))
    url = f"/boards/{board.key}/tiles/"

    def version():
        return re.search(r'data-version="(\w+)"', desk.viewer.get(url).text)[1]

    before = version()
    assert desk.viewer.get(url, version=before).status_code == 204
    Account.objects.update(team_role=1)
    assert "Carry book" in desk.viewer.get(url, version=before).text
    before = version()
    board.tiles.update(width=3)
    assert "wide-3" in desk.viewer.get(url, version=before).text


def test_a_wall_keeps_its_login_alive(desk):
    url = f"/boards/{make_board(desk.owner).key}/tiles/"
    session = Session.objects.filter(pk=desk.viewer.session_key)
    soon = timezone.now() + timedelta(minutes=1)
    session.update(expire_date=soon)
    desk.viewer.get(url, mode="wall")
    assert session.get().expire_date > soon + timedelta(days=7)


def test_panels_are_added_from_what_was_chosen_and_bad_choices_are_explained(desk, futures, stocks):
    board = make_board(desk.owner)

    def add(kind, where=futures, **fields):
        url = f"/boards/{board.key}/panels/"
        return text_of(desk.owner.post(url, kind=kind, source=where.source, **fields))

    assert "Choose a kind" in add("inbox")
    assert "Choose an account" in add("orders", futures.venue)
    assert "Search for an instrument" in add("book")
    assert "lists no instrument “doge”" in add("book", search="doge")
    assert "The venue offers 1m" in add("chart", symbol="10", interval="7m")
    add("chart", search=" btc usdt ", interval="1h")
    add("book", stocks, symbol="9988.HK", interval="1h")
    add("orders", search="left over")
    assert refs_of(board) == [
        PanelRef("chart", None, futures.venue_id, "10", "1h"),
        PanelRef("book", stocks.pk, None, "9988.HK"),
        PanelRef("orders", futures.pk),
    ]

    theirs = make_board(desk.stranger)
    refused = desk.stranger.post(
        f"/boards/{theirs.key}/panels/", kind="orders", source=stocks.source
    )
    assert "that you may see" in text_of(refused)
    assert refs_of(theirs) == []


def test_a_new_kind_of_panel_is_offered_by_itself(desk, monkeypatch):
    kind = PanelKind("weather", "Weather", Scope.EVERY_ACCOUNT, lambda variant: {})
    monkeypatch.setitem(KINDS, kind.name, kind)
    board = make_board(desk.owner)
    editor = desk.owner.get(f"/boards/{board.key}/edit/").text
    assert 'value="weather"' in editor and 'value="past_bars"' not in editor
    desk.owner.post(f"/boards/{board.key}/panels/", kind="weather")
    assert refs_of(board) == [PanelRef("weather")]


def test_the_search_prefers_a_whole_name_and_keeps_to_what_may_be_seen(desk, futures, stocks):
    def picked(person, where, text):
        found = person.get("/boards/instruments/", source=where.source, search=text)
        return re.findall(r'value="([^"]*)" checked', found.text)

    assert picked(desk.owner, futures, "btc") == ["10"]
    assert picked(desk.owner, futures, "btcusd") == ["11"]
    assert picked(desk.owner, stocks, "88.HK") == ["88.HK"]
    assert picked(desk.owner, stocks, "") == ["9988.HK"]
    assert picked(desk.stranger, stocks, "") == []


def test_panels_are_moved_resized_switched_and_removed(desk, futures):
    kinds = ("orders", "history", "assets")
    board = make_board(desk.owner, *(PanelRef(kind, futures.pk) for kind in kinds))
    url = f"/boards/{board.key}/panels/{board.tiles.get(kind='history').pk}/"
    for places, expected in ((1, 2), (1, 2), (-1, 1), (-5, 0)):
        desk.owner.post(url, move=places)
        assert [ref.kind for ref in refs_of(board)].index("history") == expected
    desk.owner.post(url, option="fills")
    desk.owner.post(url, width=12, height=2)
    assert "Width: " in text_of(desk.owner.post(url, width=13))
    assert "Option: " in text_of(desk.owner.post(url, option="a\nb"))
    assert board.tiles.values_list("width", "height", "option")[0] == (12, 2, "fills")
    desk.owner.post(f"{url}remove/")
    assert [ref.kind for ref in refs_of(board)] == ["orders", "assets"]


def test_a_full_board_of_charts_fits_one_socket_and_takes_no_more(desk, futures):
    charts = [PanelRef.of_market("chart", futures, str(number)) for number in range(MOST_TILES)]
    board = make_board(desk.owner, *charts)
    page = desk.owner.get(board.get_absolute_url()).text
    assert 2 * MOST_TILES < page.count("data-ref=") <= MOST_PANELS
    refused = desk.owner.post(f"/boards/{board.key}/panels/", kind="orders", source=futures.source)
    assert f"holds {MOST_TILES} panels" in text_of(refused)
    assert board.tiles.count() == MOST_TILES


def test_one_person_has_a_limited_number_of_boards(desk):
    boards = Board.objects.bulk_create(
        Board(owner=desk.owner.user, name="Spare") for _ in range(MOST_BOARDS)
    )
    refused = desk.owner.post("/boards/", name="One more")
    assert "Delete one first" in refused.text and 'value="One more"' in refused.text
    desk.owner.post(f"/boards/{boards[0].key}/copy/")
    assert Board.objects.count() == MOST_BOARDS


def test_the_demo_board_is_made_once_and_keeps_a_visitors_changes(desk, futures, stocks):
    seed_boards(desk.owner.user)
    board = Board.objects.get(name="Team wall", is_listed=True)
    assert {PanelRef("positions", each.pk) for each in (futures, stocks)} < set(refs_of(board))
    board.tiles.first().delete()
    kept = refs_of(board)
    seed_boards(desk.owner.user)
    assert refs_of(Board.objects.get()) == kept
