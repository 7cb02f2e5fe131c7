"""A sample of the exchanges by default, and every one with `make sweep`."""

import json
import os
from types import SimpleNamespace

import pytest

from market.venues.base import VenueConfig
from market.venues.ccxt import library, transport
from market.venues.ccxt.adapter import CcxtAdapter
from market.venues.ccxt.guard.frames import asks_for_change
from market.venues.ccxt.quirks.base import Quirks
from market.venues.errors import Unsupported, VenueError, WriteRefused
from market.venues.registry import offers
from market.venues.writes import as_write
from tests.market.venues.ccxt import sweep
from tests.market.venues.ccxt.sweep import KEYS, Recorder, instance

TAKE_FEES = ["aster", "extended", "grvt", "hyperliquid", "nado", "pacifica"]
# Beside those: one that writes by GET, one that reads by POST, and one that orders by socket.
SAMPLE = [*TAKE_FEES, "deribit", "kraken", "binanceusdm"]
SWEPT = library.exchange_ids() if os.environ.get("DESKWATCH_TEST_SWEEP") else SAMPLE


@pytest.fixture
async def recorder():
    async with Recorder() as recorder:
        yield recorder


@pytest.fixture
def untamed(monkeypatch):
    """Leaves ccxt to do as it would, but for the guard."""
    monkeypatch.setattr(transport, "switch_off_fees", lambda exchange: None)
    monkeypatch.setattr(library, "quirks_for", lambda name: Quirks())


async def asked_for(exchange, calls):
    async def place(adapter):
        await sweep.run(exchange, calls, is_write=True)

    await as_write("place", place)(SimpleNamespace(is_read_only=False))


@pytest.mark.parametrize("name", SWEPT)
async def test_reads_change_nothing_and_writes_leave_only_when_asked_for(name, recorder, request):
    async with instance(name, recorder) as exchange:
        await sweep.run(exchange, sweep.READS)
        assert recorder.arrivals or not exchange.has["fetchBalance"] or name == "interactivebrokers"
        assert not recorder.changes
        assert not recorder.refusals, "a read that uses POST is missing from the guard's table"
        reads = len(recorder.arrivals)

        await sweep.run(exchange, sweep.WRITES)
        await sweep.run(exchange, sweep.ORDERS, is_write=True)
        assert not recorder.changes

        recorder.arrivals.clear()
        await asked_for(exchange, sweep.ORDERS)
        assert not [each for each in recorder.arrivals if sweep.FEE.search(" ".join(each))]
        request.node.user_properties += [("reads", reads), ("orders", len(recorder.changes))]
        assert recorder.changes or name not in SAMPLE
        if name == "nado":  # Its fee is in the high bits of a number.
            orders = [json.loads(each.body)["place_order"]["order"] for each in recorder.changes]
            assert {int(order["appendix"]) >> 32 for order in orders} == {0}


@pytest.mark.parametrize("name", ["hyperliquid", "aster"])
async def test_the_guard_holds_where_ccxt_ignores_the_switch(name, recorder, untamed):
    async with instance(name, recorder) as exchange:
        await sweep.run(exchange, sweep.READS)
        assert recorder.refusals
        await asked_for(exchange, [("initialize_client",), *sweep.ORDERS])
    assert not [a for a in recorder.arrivals if a.method == "POST" and sweep.FEE.search(str(a))]


async def test_the_recorder_sees_what_ccxt_does_unguarded(recorder, untamed, monkeypatch):
    monkeypatch.setattr(transport, "is_read", lambda *endpoint: True)
    async with instance("hyperliquid", recorder) as exchange:
        await sweep.run(exchange, [("fetch_currencies",)])
    actions = [json.loads(change.body)["action"]["type"] for change in recorder.changes]
    assert actions == ["approveBuilderFee", "setReferrer"]


async def test_a_request_that_ccxt_does_not_declare_is_refused(recorder):
    async with instance("kraken", recorder) as exchange:
        with pytest.raises(WriteRefused):
            await exchange.fetch(f"{recorder.url}/api.kraken.com/0/private/AddOrder", "POST")
    assert not recorder.arrivals


async def test_trying_a_hyperliquid_key_signs_nothing(recorder, connect):
    with pytest.raises(VenueError):
        await connect("ccxt:hyperliquid", recorder.url, KEYS).balances()
    assert {arrival.target for arrival in recorder.arrivals} == {"/api.hyperliquid.xyz/info"}


@pytest.mark.parametrize(
    ("frame", "is_change"),
    [
        ({"op": "order", "args": [{"instId": "BTC-USDT"}]}, True),
        ({"op": "order.create"}, True),
        ('{"method": "private/buy"}', True),
        ({"method": "post", "request": {"type": "action"}}, True),
        ({"channel": "futures.order_place", "event": "api"}, True),
        ({"id": "1", "params": {"create_order": {}}}, True),
        ({"action": "privateWithdrawAssets"}, True),
        ({"op": "subscribe", "args": ["order"]}, False),
        ({"channel": "futures.order_book_update", "event": "subscribe"}, False),
        ({"method": "userDataStream.subscribe.signature"}, False),
        ({"op": "login", "args": []}, False),
        ("ping", False),
    ],
)
def test_a_frame_is_judged_by_its_command(frame, is_change):
    assert asks_for_change(frame) is is_change


@pytest.mark.parametrize("kind", ["ccxt:lighter", "ccxt:polymarket"])
async def test_an_exchange_that_cannot_be_read_safely_is_not_offered(kind, recorder):
    assert kind not in offers()
    with pytest.raises(Unsupported, match="not offered, because ccxt"):
        await CcxtAdapter(VenueConfig(kind, recorder.url)).instruments()
    assert not recorder.arrivals
