import json

import pytest
from websockets.exceptions import ConnectionClosed

from tests import needs
from tests.market.sandbox.wire import BTC, INVERSE, Wire, on_contract

MARKET_TOPICS = [
    on_contract("future_snapshot_depth"),
    on_contract("future_snapshot_indicator"),
    on_contract("future_tick"),
    on_contract("future_kline", ranges=["60000"]),
]
OVERVIEWS = ["future_all_indicator", "future_market_stat", "coin_price", "exchange", "realtime"]


def shape(value):
    if isinstance(value, dict):
        return {name: shape(inner) for name, inner in value.items()}
    if isinstance(value, list):
        return [shape(first) for first in value[:1]]
    return "number" if isinstance(value, int | float) else type(value).__name__


def test_messages_have_the_fields_and_types_of_recorded_ones(sandbox, wire):
    folder = needs.venue_file("frames/ccfox")
    with wire.socket("match", *MARKET_TOPICS, *OVERVIEWS) as socket:
        order_id = wire.place()["data"]
        sandbox.control.fill(order_id, 1)
        sent = [shape({name: payload}) for name, payload in socket.greeting + socket.drain()]
    names = ["ccfox_match_3002_a", "ccfox_match_3004_a", "ccfox_match_3012_zero_qty"]
    names += ["zbgdoc_match_3010", "zbgdoc_auth_ok", "zbgdoc_realtime", "zbgdoc_market_stat"]
    names += ["zbgdoc_exchange", "zbgdoc_coin_price", "zbg_depth_cut_linear", "zbg_tick_linear"]
    for name in [*names, "zbg_kline_linear"]:
        topic, payload = json.loads((folder / f"{name}.json").read_text())
        assert shape({topic: payload}) in sent, name
    recorded = json.loads((folder / "ccfox_rest_active_order_row.json").read_text())
    assert shape(wire.get("queryActiveOrder")[0]) == shape(recorded)
    ticker = json.loads((folder / "zbgdoc_all_indicator.json").read_text())[1][0]
    del ticker["uf"]  # undocumented
    assert shape({"future_snapshot_indicator": ticker}) in sent


def test_a_still_market_keeps_sending_snapshots_and_the_time(wire):
    with wire.socket(*MARKET_TOPICS, "realtime", login=False) as socket:
        assert json.loads(socket.opening[0][1:])["pingInterval"] == 25_000
        assert socket.opening[1] == "40"
        first = dict(socket.greeting)
        assert (
            socket.next("future_snapshot_depth")["bids"] == first["future_snapshot_depth"]["bids"]
        )
        assert socket.next("realtime")["timeSlice"] > first["realtime"]["timeSlice"]


@pytest.mark.sandbox(ping_interval_ms=150, ping_timeout_ms=150)
def test_a_client_that_stops_pinging_is_disconnected(wire):
    with pytest.raises(ConnectionClosed), wire.socket(login=False) as socket:
        socket.connection.recv(20)


def test_account_pushes_reach_only_their_authenticated_owner(sandbox, wire):
    forger = Wire(sandbox)
    forger.secret = "wrong"
    with (
        wire.socket("match") as own,
        Wire(sandbox, "main").socket("match") as other,
        forger.socket("match") as refused,
    ):
        wire.place(orderType=3)
        assert {m["messageType"] for m in own.matches()} == {3002, 3004, 3006, 3010, 3012}
        assert other.matches() == refused.matches() == []
        assert dict(refused.greeting)["auth"]["body"]["code"] == 401


def test_trades_go_to_subscribers_of_that_contract_or_of_all(sandbox, wire):
    with wire.socket(on_contract("future_tick")) as one, wire.socket("future_tick") as every:
        for symbol in ("BTC/USD", "BTC/USDT"):
            sandbox.control.set_price(symbol, 50100)
        assert [payload["contractId"] for _, payload in one.drain()] == [BTC]
        assert [payload["contractId"] for _, payload in every.drain()] == [INVERSE, BTC]


def test_malformed_events_leave_the_socket_working(wire):
    with wire.socket() as socket:
        for frame in ("42", "42[]", '42["auth",7]', '42["auth",{"header":{"type":1001}}]', b"\0"):
            socket.connection.send(frame)
        assert socket.drain() == []


def test_forced_closes_carry_their_match_type_and_a_notice(sandbox):
    control = sandbox.control
    with Wire(sandbox, "main").socket("match", "notice") as socket:
        assert dict(socket.greeting)["notice"][0]["title"] == "Play money"
        control.set_price("BTC/USD", 30000)
        control.deleverage("main", "ETH/USDT", bankrupt=True)
        control.deleverage("main", "BTC/USDT")
        control.notice("main", "<b>text</b>")
        events = socket.drain()
    fills = [payload["matchs"] for _, payload in events if "matchs" in payload][-1]
    assert [fill["matchType"] for fill in fills[:4]] == [3, 2, 1, 0]
    notices = [payload[0] for name, payload in events if name == "notice"]
    assert [notice["type"] for notice in notices] == [2, 3, 3, 1]
    assert notices[-1]["data"] == "<b>text</b>"


def test_deleverage_ranks_are_pushed_when_a_position_changes(wire):
    with wire.socket("match") as socket:
        wire.place(orderType=3)
        ranks = [payload["ranks"] for _, payload in socket.drain() if "ranks" in payload]
    assert ranks[-1] == [{"contractId": BTC, "rank": 50}]


@pytest.mark.sandbox(manual=True)
def test_pushes_in_the_manuals_spelling(wire):
    with wire.socket("match", "future_tick") as socket:
        wire.place(orderType=3)
        events = [payload for _, payload in socket.drain()]
    by_type = {event.get("messageType"): event for event in events}
    assert (by_type[3004]["orderType"], "orderStatus" in by_type[3004]) == (2, False)
    assert by_type["3002"]["accountId"] == "10003"
    assert any(event.get("messageTpe") == 3012 for event in events)
    assert [event["trades"][0][1:] for event in events if "trades" in event] == [
        ["50000.5", "2", 1]
    ]


def test_a_set_rate_sends_trades_books_and_tickers_in_equal_parts(sandbox, wire):
    (symbol,) = sandbox.control.add_instruments(1)
    topics = ("future_tick", "future_snapshot_depth", "future_snapshot_indicator")
    with wire.socket(*(on_contract(topic, 1000006) for topic in topics)) as socket:
        sandbox.control.set_rate(2000, [symbol])
        names = [json.loads(socket.connection.recv(20)[2:])[0] for _ in range(300)]
    assert all(90 <= names.count(topic) <= 110 for topic in topics)
    assert sandbox.control.book("BTC/USDT")["mark"] == 50000


def test_thousands_of_added_instruments_are_listed_with_a_day_that_began_with_them(sandbox, wire):
    *_, traded = sandbox.control.add_instruments(2000)
    sandbox.control.place("empty", traded, "buy", 3)
    with wire.socket("future_all_indicator") as socket:
        volumes = {row["sb"]: row["tv"] for row in dict(socket.greeting)["future_all_indicator"]}
    assert (len(volumes), volumes[traded], volumes["X100/USDT"]) == (2006, "3", "0")
