import json

import pytest
from django.conf import settings
from websockets.exceptions import ConnectionClosed, InvalidStatus

from dashboard.live import relay as relay_module
from dashboard.live.relay import relay
from dashboard.panels.base import Variant
from dashboard.panels.ref import PanelRef
from tests.desk import BTC
from tests.people import Tab
from tests.waiting import until


def book_of(account, option=""):
    return PanelRef.of_market("book", account, BTC, option)


def close_code(tab):
    with pytest.raises(ConnectionClosed) as closed:
        while True:
            tab.read()
    return closed.value.rcvd.code


def test_the_first_load_is_complete_and_equals_the_first_push(desk, sandbox):
    account = desk.add_account(sandbox, "main")
    desk.go_live(account)
    refs = [book_of(account), *(PanelRef(kind, account.pk) for kind in ("orders", "history"))]
    tab = desk.owner.open_tab(*refs)
    pushed = [tab.until(ref, 'data-state="live"', "data-") for ref in refs]
    page = desk.owner.get(f"/desk/{account.pk}/").text
    assert [panel in page for panel in pushed] == [True] * 3
    assert (pushed[0].count("data-side="), pushed[1].count("data-order-id=")) == (30, 5)


def test_many_tabs_share_one_rendering_and_one_venue_connection(
    desk, account, sandbox, monkeypatch
):
    book = book_of(account)
    tabs = [person.open_tab(book) for person in (desk.owner, desk.viewer, desk.stranger) * 2]
    for tab in tabs:
        tab.until(book, 'data-state="live"')
    renders, render = [], Variant.render
    monkeypatch.setattr(Variant, "render", lambda v, s: renders.append(render(v, s)) or renders[-1])
    sandbox.control.set_price("BTC/USDT", 51000)
    [shown] = {tab.until(book, 'data-price="51000.5"') for tab in tabs}
    assert renders.count(shown) == 1
    topics = [str(socket["topics"]) for socket in sandbox.control.status()["sockets"]]
    assert sum("depth" in each for each in topics) == 1


def test_controls_follow_the_role_and_no_push_is_personal(desk, sandbox):
    account = desk.add_account(sandbox, "main")
    desk.go_live(account)
    orders = PanelRef("orders", account.pk)
    trader, viewer = (
        p.open_tab(orders).until(orders, "data-order-id") for p in (desk.trader, desk.viewer)
    )
    assert 'data-action="cancel"' in trader
    assert "<button" not in viewer
    assert "csrf" not in trader.lower()


def test_a_tab_that_stops_reading_is_sent_no_more_and_then_only_the_newest(
    desk, account, sandbox, monkeypatch
):
    monkeypatch.setattr(relay_module, "MOST_UNACKNOWLEDGED", 3)
    book = book_of(account)
    stalled, witness = desk.owner.open_tab(book), desk.viewer.open_tab(book)

    def move_to(price):
        sandbox.control.set_price("BTC/USDT", price)
        while f'data-price="{price}.5"' not in witness.read(acknowledge=False):
            witness.socket.send(json.dumps({"ack": len(witness.frames)}))
        witness.socket.send(json.dumps({"ack": len(witness.frames)}))

    for price in range(50100, 50700, 100):
        move_to(price)
    assert sorted(viewer.sent for viewer in relay.viewers)[0] == 3
    for _ in range(3):
        stalled.read(acknowledge=False)
    stalled.socket.send(json.dumps({"ack": 3}))
    assert 'data-price="50600.5"' in stalled.read()


def test_a_large_first_frame_arrives(desk, account):
    refs = [
        PanelRef.of_market("past_bars", account, BTC, interval)
        for interval in ("1m", "5m", "1h", "1d")
    ]
    for person in (desk.owner, desk.viewer):
        tab = person.open_tab(*refs)
        for ref in refs:
            tab.until(ref, "[[")
    assert max(map(len, tab.frames)) > 50_000


def test_the_book_groups_away_from_the_spread(desk, account):
    book = book_of(account, "10")
    panel = desk.owner.open_tab(book).until(book, 'data-state="live"')
    # Ten ticks of 100 contracts each side of 50,000, in rows of 5.
    for side, price in (("ask", "50005"), ("bid", "49995")):
        row = panel.split(f'data-side="{side}"')[1]
        assert row.startswith(f' data-price="{price}')
        assert "<i>1,000</i>" in row


def test_market_topics_stop_when_nobody_follows_them(desk, account, sandbox, monkeypatch):
    monkeypatch.setattr("market.hub.LINGER_SECONDS", 0)
    book = book_of(account)
    tab = desk.owner.open_tab(book)
    tab.until(book, 'data-state="live"')
    monkeypatch.setattr("market.feed.DEMAND_SECONDS", 0.5)
    tab.watch()
    until(lambda: "depth" not in str(sandbox.control.status()["sockets"]))


def test_an_unlisted_instrument_is_an_error_on_its_panel(desk, account):
    ref = PanelRef.of_market("book", account, "<b>nothing</b>")
    panel = desk.owner.open_tab(ref).until(ref, 'data-state="error"', "lists no instrument")
    assert "<b>" not in panel


def test_another_origin_is_refused_even_on_this_host(desk):
    cookie = f"{settings.SESSION_COOKIE_NAME}={desk.owner.session_key}"
    for origin in ("http://127.0.0.1:1", "https://elsewhere.example", "null"):
        with pytest.raises(InvalidStatus), Tab(desk.url, cookie, origin=origin):
            pass


@pytest.mark.parametrize(
    "message",
    ["nonsense", b"\0", '{"watch": ["nothing::::"]}', '{"watch": ["book:x:::"]}', '{"ack": "x"}'],
)
def test_a_message_that_is_not_the_protocol_closes_the_socket(desk, message):
    tab = desk.owner.open_tab()
    tab.socket.send(message)
    assert close_code(tab) == 4400
