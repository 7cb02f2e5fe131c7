"""Clients that send too much. The server is the test's own, on loopback."""

import http.client
from contextlib import closing, suppress

import pytest
from websockets.exceptions import ConnectionClosed

from dashboard.live.admission import MOST_SOCKETS_A_LOGIN
from dashboard.panels.ref import PanelRef
from tests.people import Person, Tab
from tests.scale.cluster import LIVE
from tests.waiting import until


def close_code(tab):
    with pytest.raises(ConnectionClosed) as closed:
        for _ in range(10):
            tab.read()
    return closed.value.rcvd and closed.value.rcvd.code


def is_admitted(tab):
    with suppress(ConnectionClosed):
        return bool(tab.read())
    return False


def test_a_flooding_socket_is_cut_and_others_carry_on(desk, account, sandbox):
    orders = PanelRef("orders", account=account.pk)
    bystander = desk.trader.open_tab(orders)
    chatty, pinging = desk.viewer.open_tab(), desk.viewer.open_tab()
    with suppress(ConnectionClosed):
        for _ in range(500):
            chatty.socket.send('{"ack": 0}')
    assert close_code(chatty) == 4429
    with pytest.raises(ConnectionClosed):
        for _ in range(200_000):
            pinging.socket.pong(b"x" * 100)
    order = sandbox.control.place("empty", "BTC/USDT", "buy", 1, "49000")
    bystander.until(orders, LIVE, order["id"])


def test_a_login_and_a_person_hold_only_so_many_sockets(desk, settings):
    settings.SOCKETS_PER_PERSON = MOST_SOCKETS_A_LOGIN + 10
    one, another = desk.viewer, Person(desk, desk.viewer.user)
    first = [tab for tab in [one.open_tab() for _ in range(150)] if is_admitted(tab)]
    assert len(first) == MOST_SOCKETS_A_LOGIN
    assert sum(is_admitted(another.open_tab()) for _ in range(50)) == 10
    assert close_code(another.open_tab()) == 4429
    assert is_admitted(desk.trader.open_tab())
    first[0].socket.close()
    until(lambda: is_admitted(another.open_tab()))


@pytest.mark.parametrize("cookie", ["", "sessionid=short", f"sessionid={'a' * 32}"])
def test_a_socket_without_a_login_is_closed_at_once(desk, cookie):
    with Tab(desk.url, cookie) as tab:
        assert close_code(tab) == 4401


@pytest.mark.parametrize("is_chunked", [False, True])
def test_a_huge_body_is_refused_before_it_has_all_come(server_url, is_chunked):
    address = server_url.removeprefix("http://")
    with closing(http.client.HTTPConnection(address, timeout=20)) as link:
        link.putrequest("POST", "/login/")
        link.putheader(
            *("Transfer-Encoding", "chunked") if is_chunked else ("Content-Length", 2**32)
        )
        link.endheaders()
        for _ in range(5 * is_chunked):
            link.send(b"100000\r\n" + b"x" * 2**20 + b"\r\n")
        reply = link.getresponse()
        assert reply.status == 413 and b"<p data-problem>That is too large" in reply.read()
