"""Every kind of venue, under a name that only the proxy can resolve."""

import asyncio
import base64
import re
from contextlib import suppress
from functools import partial

import pytest

from market.state.market import BookState
from market.venues.base import Credentials, VenueConfig
from market.venues.errors import Unreachable
from market.venues.registry import adapter_class
from market.venues.wire.proxy import chosen_proxy, configured_proxy, system_proxy
from tests.streams import following
from tests.waiting import eventually

LOGIN = b"Basic " + base64.b64encode(b"desk:p@ss-word")


class Proxy:
    def __init__(self):
        self.heads = []

    @property
    def sockets(self):
        return [head for head in self.heads if re.search(rb"(?i)^CONNECT|upgrade: websocket", head)]

    async def serve(self, reader, writer):
        with suppress(OSError, asyncio.IncompleteReadError):
            head = await reader.readuntil(b"\r\n\r\n")
            self.heads.append(head)
            if LOGIN in head:
                await self._pass_on(head, reader, writer)
            else:
                writer.write(b"HTTP/1.1 407 Log in\r\nContent-Length: 0\r\n\r\n")
        writer.close()

    async def _pass_on(self, head, reader, writer):
        port = int(re.search(rb"venue\.test:(\d+)", head)[1])
        from_venue, to_venue = await asyncio.open_connection("127.0.0.1", port)
        if head.startswith(b"CONNECT"):
            writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
        else:
            if head not in self.sockets:
                head = re.sub(rb"(?i)connection: .*\r\n", b"", head)[:-2]
                head += b"Connection: close\r\n\r\n"
            to_venue.write(re.sub(rb"\w+://venue\.test:\d+", b"", head, count=1))

        async def pipe(source, sink):
            with suppress(OSError):
                while chunk := await source.read(65536):
                    sink.write(chunk)
            sink.close()

        await asyncio.gather(pipe(reader, to_venue), pipe(from_venue, writer))


@pytest.fixture
async def proxy(monkeypatch):
    proxy = Proxy()
    server = await asyncio.start_server(proxy.serve, "127.0.0.1", 0)
    proxy.address = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
    for name in ("no", "http", "https", "all"):
        monkeypatch.delenv(f"{name}_proxy", raising=False)
        monkeypatch.delenv(f"{name.upper()}_PROXY", raising=False)
    yield proxy
    server.close()


@pytest.mark.parametrize(
    ("face", "variable"),
    [
        *((face, "DESKWATCH_PROXY") for face in ("ccfox", "xt", "longport", "bybit")),
        ("bybit", "http_proxy"),
    ],
)
async def test_requests_and_sockets_go_through_it(face, variable, proxy, make_sandbox, monkeypatch):
    sandbox = make_sandbox(face)
    monkeypatch.setenv(variable, f"http://desk:p%40ss-word@{proxy.address}")
    urls = (sandbox.rest_url, sandbox.ws_url, sandbox.trade_ws_url)
    config = VenueConfig(sandbox.kind, *(url.replace("127.0.0.1", "venue.test") for url in urls))
    keys = sandbox.accounts.get("empty")
    adapter = adapter_class(sandbox.kind)(config, keys and Credentials(**keys))
    try:
        symbol, book = (await adapter.instruments())[0].symbol, BookState()
        async with following(partial(adapter.watch_book, symbol), book) as stream:
            await eventually(lambda: stream.status.is_live and not stream.status.polled)
        assert book.view().bids and 0 < len(proxy.sockets) < len(proxy.heads)
    finally:
        await adapter.close()


async def test_a_proxy_that_refuses_is_a_venue_not_reached(proxy, connect, monkeypatch):
    monkeypatch.setenv("DESKWATCH_PROXY", f"http://desk:wrong-word@{proxy.address}")
    with pytest.raises(Unreachable, match=r"proxy refused to connect \(HTTP 407") as caught:
        await connect("ccxt:okx", "https://venue.test:1").instruments()
    assert proxy.heads[0].startswith(b"CONNECT venue.test:1 ")
    assert "wrong-word" not in str(caught.value)


def test_which_addresses_are_proxied(proxy, monkeypatch, tmp_path):
    monkeypatch.setenv("HTTPS_PROXY", "proxy.test:3128")
    monkeypatch.setenv("NO_PROXY", "near.test")
    assert system_proxy("wss://venue.test/ws") == "http://proxy.test:3128"
    assert system_proxy("wss://near.test/ws") is system_proxy("https://127.0.0.1") is None
    (tmp_path / "proxy").write_text("\ufeffhttp://proxy.test:8080/\r\n")
    monkeypatch.setenv("DESKWATCH_PROXY_FILE", str(tmp_path / "proxy"))
    assert chosen_proxy("wss://near.test") == "http://proxy.test:8080"
    assert chosen_proxy("http://localhost:8000") is None


@pytest.mark.parametrize(
    "typed",
    ["proxy.test:3128", "socks5://me:hidden@a:1", "http://a:port", "http://me:12#hidden@a:1"],
)
def test_a_malformed_setting_is_refused_without_being_quoted(typed, monkeypatch):
    monkeypatch.setenv("DESKWATCH_PROXY", typed)
    with pytest.raises(Unreachable, match="DESKWATCH_PROXY must look like") as caught:
        configured_proxy()
    assert typed not in str(caught.value)
