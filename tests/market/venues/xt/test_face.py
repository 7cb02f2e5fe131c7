"""The sandbox face as a bare client sees it."""

import json
import re

import httpx
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from tests.market.venues.xt.samples import documented, recorded

pytestmark = pytest.mark.sandbox("xt")
CHANNELS = (
    "deal", "deep", "deep.full", "ticker", "agg.ticker", "kline", "index.price", "mark.price",
    "fund.rate",
)  # fmt: skip


@pytest.fixture
def socket(sandbox):
    with connect(sandbox.ws_url, proxy=None, max_queue=None) as socket:
        yield socket


def ask(socket, **request):
    """Everything that comes between sending a request and the pong that follows it."""
    socket.send(json.dumps(request))
    socket.send("ping")
    return list(iter(lambda: socket.recv(10), "pong"))


def pushes(frames):
    messages = (json.loads(frame) for frame in frames if frame.startswith('{"channel"'))
    return [(message["channel"].removeprefix("push."), message["data"]) for message in messages]


def shape(row):
    return {name: type(value) for name, value in row.items()}


def every_channel(sandbox, socket):
    frames = ask(socket, req="sub_symbol", symbol="btc_usdt")
    sandbox.control.set_price("btc_usdt", "50001")
    return pushes(frames + ask(socket, req="sub_kline", symbol="btc_usdt", type="1m"))


def test_all_nine_channels_are_sent_and_have_the_recorded_shapes(sandbox, socket):
    sent = every_channel(sandbox, socket)
    latest = dict(sent)
    assert latest.keys() == set(CHANNELS)
    for channel, row in pushes(map(bytes.decode, recorded("mgbx"))):
        if channel != "mark.prices":
            assert shape(latest[channel]) == shape(row)
    ids = [row["id"] for channel, row in sent if channel == "deep"]
    assert all(re.fullmatch(r"\d{18}", text) for text in ids)
    assert ids == sorted(set(ids))
    assert int(ids[-1]) - int(ids[0]) > len(ids)
    assert latest["deep.full"]["id"] == ids[-1]
    assert latest["deep.full"]["a"][0] == ["50001.1", "1.35E+3"]


@pytest.mark.sandbox("xt", document=True)
def test_an_option_gives_the_shapes_of_the_vendors_document(sandbox, socket):
    latest = dict(every_channel(sandbox, socket))
    for channel in CHANNELS:
        assert shape(latest[channel]) == shape(json.loads(documented(channel))["data"])


def test_a_second_symbol_replaces_the_first_and_an_unknown_one_is_acknowledged(sandbox, socket):
    ask(socket, req="sub_symbol", symbol="btc_usdt")
    frames = ask(socket, req="sub_symbol", symbol="eth_usdt")
    sandbox.control.set_price("btc_usdt", "50001")
    frames = frames[frames.index("succeed") :] + ask(socket, req="sub_symbol", symbol="BTC_USDT")
    assert {row["s"] for _, row in pushes(frames)} == {"eth_usdt"}
    assert frames[-1] == "succeed"
    assert sandbox.control.status()["sockets"][0]["topics"] == []


def test_text_that_is_not_json_ends_the_connection(socket):
    socket.send("hello")
    assert socket.recv(10) == "Invalid parameter"
    with pytest.raises(ConnectionClosed):
        socket.recv(10)


def test_rest_depth_continues_the_sockets_ids_and_needs_a_level(sandbox, socket):
    snapshot = dict(pushes(ask(socket, req="sub_depth", symbol="btc_usdt")))["deep.full"]
    url = f"{sandbox.rest_url}q/depth?symbol=btc_usdt"
    with httpx.Client(trust_env=False, verify=False) as client:
        depth = client.get(f"{url}&level=2").json()["result"]
        assert client.get(url).json()["error"]["msg"] == "invalid level"
    assert (depth["u"], depth["b"]) == (int(snapshot["id"]), snapshot["b"][:2])
