import ipaddress
import socket
from contextlib import AsyncExitStack

import pytest

from market.venues.base import Credentials, VenueConfig
from market.venues.ccxt import account_feed, follower, sockets
from market.venues.ccxt.adapter import CcxtAdapter
from market.venues.throttle import Throttle
from tests.budget import Bottomless
from tests.market.venues.ccxt.replay import KEYS, Replay


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """ccxt defaults to real hosts. Any other address is stopped here, and fails the test."""
    strays = []

    def guarded(original, host_of):
        def call(*args, **kwargs):
            host = host_of(*args)
            try:
                is_local = ipaddress.ip_address(host).is_loopback
            except ValueError:
                is_local = host == "localhost"
            if not is_local:
                strays.append(host)
                raise OSError(f"{host} is beyond loopback")
            return original(*args, **kwargs)

        return call

    monkeypatch.setattr(socket, "getaddrinfo", guarded(socket.getaddrinfo, lambda h, *_: h))
    monkeypatch.setattr(socket.socket, "connect", guarded(socket.socket.connect, lambda _, a: a[0]))
    yield
    assert not strays


@pytest.fixture
def brisk(monkeypatch):
    """Shortens the pauses, and none of the rules."""
    monkeypatch.setattr(follower, "POLL_SECONDS", 0.05)
    monkeypatch.setattr(follower, "PULSE_SECONDS", 0.05)
    monkeypatch.setattr(sockets, "FIRST_REDIAL_SECONDS", 0.1)
    monkeypatch.setattr(sockets, "LOOK_SECONDS", 0.05)
    monkeypatch.setattr(account_feed, "CUE_SECONDS", 0.05)
    monkeypatch.setattr(account_feed, "LOOK_SECONDS", 0.02)


class Unlimited(Throttle):
    tally_class = Bottomless

    async def reserve(self, limit, patience_seconds):
        return 0


@pytest.fixture
async def stack():
    async with AsyncExitStack() as stack:
        yield stack


@pytest.fixture
def connect(stack):
    def connect(kind, url, credentials=None, throttle=None, **settings):
        keys = Credentials(**credentials) if credentials else None
        adapter = CcxtAdapter(VenueConfig(kind, url, **settings), keys, throttle or Unlimited())
        stack.push_async_callback(adapter.close)
        return adapter

    return connect


@pytest.fixture
def xt(make_sandbox):
    return make_sandbox("xt_current")


@pytest.fixture
def trader(xt, connect):
    return connect(xt.kind, xt.rest_url, xt.accounts["empty"])


@pytest.fixture
def replay(stack, connect):
    """Gives a server of one exchange's recordings, with an `adapter` pointed at it."""

    async def start(exchange_id, **settings):
        server = await stack.enter_async_context(Replay(exchange_id))
        server.adapter = connect(f"ccxt:{exchange_id}", server.url, KEYS, **settings)
        return server

    return start
