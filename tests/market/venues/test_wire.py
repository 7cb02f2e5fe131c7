import asyncio
import gzip
import socket
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal as D
from types import SimpleNamespace

import pytest
from aiohttp import web
from hypothesis import given
from hypothesis import strategies as st

from market.decimals import plain
from market.venues.errors import OutcomeUnknown, Throttled, Unreachable
from market.venues.wire import http as wire_http
from market.venues.wire import sockets, values
from market.venues.wire.values import BadMessage


@pytest.mark.parametrize(
    ("value", "number"),
    [(None, None), ("", None), ("0E-18", 0), (7, 7), (0.1, D("0.1")), ("-1.5e-7", D("-1.5e-7"))],
)
def test_numbers_are_read_exactly_and_absence_is_not_zero(value, number):
    assert values.to_decimal(value) == number


@pytest.mark.parametrize(
    "value", ["NaN", "-Infinity", float("inf"), "1e999", "1e-99", "1_000", "１", "1,5", True, []]
)
def test_what_is_not_a_sane_number_is_a_bad_message(value):
    with pytest.raises(BadMessage):
        values.to_decimal(value)


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_a_time_s_unit_is_told_by_its_size(per_second):
    assert values.to_time(1_600_000_000 * per_second) == datetime(
        2020, 9, 13, 12, 26, 40, tzinfo=UTC
    )


@given(st.text("0123456789.eE+-") | st.integers() | st.floats() | st.decimals() | st.text())
def test_any_value_is_read_or_is_a_bad_message(value):
    for read, kind in ((values.to_decimal, D), (values.to_int, int), (values.to_time, datetime)):
        with suppress(BadMessage):
            assert isinstance(read(value), kind | None)


@given(st.decimals(min_value=-(10**20), max_value=10**20, places=18))
def test_a_plain_number_keeps_every_digit_and_has_no_exponent(number):
    assert D(plain(number)) == number and "E" not in plain(number)


def test_json_keeps_long_ids_and_fractions_exact():
    decoded = values.decode_json("[11597373409560555, 54999999.960537500000001]")
    assert decoded == [11597373409560555, D("54999999.960537500000001")]


@pytest.mark.parametrize(
    "data",
    ["", "[NaN]", b'"\xff"', "[" * 100_000, "1e99999999999999999999"],
    ids=["empty", "nan", "bytes", "deep", "exponent"],
)
def test_damaged_json_is_a_bad_message(data):
    with pytest.raises(BadMessage):
        values.decode_json(data)


def test_inflating_stops_at_the_cap():
    packed = gzip.compress(bytes(1000))
    assert values.inflate(packed, 1000) == bytes(1000)
    for data, cap in ((packed, 999), (packed[:-9], 1000), (b"plain text", 1000)):
        with pytest.raises(BadMessage):
            values.inflate(data, cap)


@pytest.fixture
async def server(monkeypatch):
    monkeypatch.setattr(wire_http, "READ_RETRY_SECONDS", (0, 0))
    seen = []

    async def handle(request):
        seen.append(request)
        name = request.path[1:]
        if name.isdigit():
            return web.Response(status=int(name), headers={"Location": "/200"})
        if name == "hang":
            await asyncio.Event().wait()
        if name == "drop":
            request.transport.abort()
        if name == "socket":
            peer = web.WebSocketResponse()
            await peer.prepare(request)
            await peer.send_str("x" * 100)
            await (peer.receive() if request.query else asyncio.Event().wait())
            return peer
        response = web.json_response([request.raw_path, "x" * 1000])
        if name == "packed":
            response.enable_compression()
        return response

    runner = web.ServerRunner(web.Server(handle, handler_cancellation=True), shutdown_timeout=0.1)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    address = f"127.0.0.1:{runner.addresses[0][1]}"
    http = wire_http.Http(f"http://{address}/")
    yield SimpleNamespace(http=http, seen=seen, ws_url=f"ws://{address}")
    await http.close()
    await runner.cleanup()


@pytest.fixture
def closed_address():
    with socket.socket() as unlistened:
        unlistened.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{unlistened.getsockname()[1]}"


async def test_a_target_is_sent_as_given_and_loopback_bypasses_proxies(
    server, closed_address, monkeypatch
):
    for name in ("http_proxy", "all_proxy"):
        monkeypatch.setenv(name, f"http://{closed_address}")
    monkeypatch.setenv("no_proxy", "")
    reply = await server.http.read("/packed?filter=%7B%22a%22%3A1%7D")
    assert reply.json()[0] == "/packed?filter=%7B%22a%22%3A1%7D"
    assert reply.server_time == pytest.approx(datetime.now(UTC).timestamp(), abs=30)
    await sockets.close_socket(await sockets.open_socket(f"{server.ws_url}/socket"))


@pytest.mark.parametrize("path", ["/502", "/408", "/307", "/drop"])
async def test_a_read_is_retried_and_prepared_afresh_but_a_write_is_sent_once(server, path):
    async def prepare():
        return {"Attempt": str(len(server.seen))}

    with pytest.raises(OutcomeUnknown):
        await server.http.write("POST", path, b"{}", prepare)
    assert len(server.seen) == 1
    with pytest.raises(Unreachable):
        await server.http.read(path, prepare)
    assert [request.headers["Attempt"] for request in server.seen] == ["0", "1", "2", "3"]


async def test_a_write_that_could_not_connect_was_certainly_not_sent(closed_address):
    http = wire_http.Http(f"http://{closed_address}")
    with pytest.raises(Unreachable, match="Nothing was sent"):
        await http.write("POST", "/")
    await http.close()


async def test_a_write_that_gets_no_answer_is_unknown(server, monkeypatch):
    monkeypatch.setattr(wire_http, "REQUEST_SECONDS", 0.5)
    with pytest.raises(OutcomeUnknown, match="did not answer"):
        await server.http.write("POST", "/hang")


async def test_a_refusal_is_given_back_and_throttling_is_raised(server):
    assert (await server.http.write("POST", "/400")).status == 400
    with pytest.raises(Throttled):
        await server.http.read("/429")
    assert len(server.seen) == 2


async def test_a_reply_past_the_cap_is_refused(server, monkeypatch):
    monkeypatch.setattr(wire_http, "LARGEST_REPLY_BYTES", 500)
    with pytest.raises(Unreachable, match="too large"):
        await server.http.read("/plain")


async def test_a_frame_past_the_cap_is_refused(server):
    connection = await sockets.open_socket(f"{server.ws_url}/socket?answers=1", largest_bytes=50)
    with pytest.raises(Unreachable, match="too large"):
        async with sockets.socket_errors():
            await connection.recv()
    await sockets.close_socket(connection)


async def test_closing_a_socket_does_not_wait_for_a_silent_peer(server):
    connection = await sockets.open_socket(f"{server.ws_url}/socket")
    await sockets.close_socket(connection)
    assert connection.transport.is_closing()


async def test_a_socket_that_cannot_open_says_why_and_follows_no_redirect(server, closed_address):
    with pytest.raises(Unreachable, match="HTTP 307"):
        await sockets.open_socket(f"{server.ws_url}/307")
    assert len(server.seen) == 1
    with pytest.raises(Unreachable, match=r"could not be reached \(connection refused\)"):
        await sockets.open_socket(f"ws://{closed_address}")
    for url in ("not a URL", "ws://127.0.0.1:port"):
        with pytest.raises(Unreachable, match="could not be reached"):
            await sockets.open_socket(url)
