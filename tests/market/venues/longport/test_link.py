import random
from contextlib import AsyncExitStack
from functools import partial

import pytest

from market.types import Reload
from market.venues.longport import schema
from market.venues.stream import State
from tests.market.venues.longport.recorded import depth_push, push, recorded_pushes
from tests.streams import following
from tests.waiting import eventually


def damaged_frames(frame, chance):
    yield from (frame[:cut] for cut in chance.sample(range(len(frame)), min(len(frame), 25)))
    for _ in range(60):
        garbled = bytearray(frame)
        for _ in range(chance.randint(1, 3)):
            garbled[chance.randrange(len(frame))] = chance.randrange(256)
        if garbled[1] != 0:  # That would be the venue's own request to close.
            yield bytes(garbled)
    yield chance.randbytes(len(frame))
    yield frame.hex()


async def test_truncated_and_garbled_packets_end_no_stream(replay):
    adapter, chance, pushes = replay.adapter, random.Random(5), recorded_pushes()
    replay.first_pushes = [depth_push()]
    watches = [
        partial(adapter.watch_book, "700.HK"),
        partial(adapter.watch_trades, "700.HK"),
        partial(adapter.watch_ticker, "700.HK"),
        partial(adapter.watch_candles, "700.HK", "1m"),
        adapter.watch_account,
    ]
    async with AsyncExitStack() as stack:
        streams = [await stack.enter_async_context(following(watch)) for watch in watches]
        book, *_, account = streams
        await eventually(lambda: all(stream.status.is_live for stream in streams))
        for name, frame in pushes.items():
            socket = "trade" if name == "order_changed" else "quote"
            await replay.send(*damaged_frames(frame, chance), socket=socket)
        await replay.send(depth_push(0, [(1, "1", 777, 1)]))
        await eventually(lambda: any(b.bids and b.bids[0].quantity == 777 for b in book.events))
        await eventually(lambda: Reload() in account.events)
        assert all(stream.skipped and len(stream.statuses) == 1 for stream in streams)


@pytest.mark.parametrize(
    ("body", "state", "words"),
    [(b"", State.STALE, "heartbeat"), (b"\x08\x06", State.ERROR, "another program")],
)
async def test_the_reason_in_a_close_packet_is_shown(replay, body, state, words):
    async with following(partial(replay.adapter.watch_trades, "700.HK")) as stream:
        await eventually(lambda: stream.status.is_live)
        await replay.send(push(0, body))
        await eventually(lambda: len(stream.statuses) > 1)
    assert stream.statuses[1].state is state
    assert words in stream.statuses[1].detail


async def test_a_full_quota_of_connections_is_named_and_not_added_to(replay):
    replay.reply("GET", "/v1/socket/token", {"otp": "once", "limit": 1, "online": 1})
    async with following(partial(replay.adapter.watch_trades, "700.HK")) as stream:
        await eventually(lambda: "1 of its 1 LongPort connections" in stream.status.detail)
    assert not replay.handshakes


async def test_the_profiles_limit_on_symbols_is_kept(replay):
    replay.answer(4, "Profile", subscribe_limit=1)
    async with following(partial(replay.adapter.watch_trades, "700.HK")) as first:
        await eventually(lambda: first.status.is_live)
        async with following(partial(replay.adapter.watch_trades, "5.HK")) as second:
            await eventually(lambda: "watch 1 symbols at a time" in second.status.detail)
        assert first.status.is_live
    assert len(replay.asked(6)) == 1


@pytest.mark.parametrize(
    ("rights", "words"),
    [({"warning_msg": "No HK quotes"}, "No HK quotes"), ({"packages": [{"key": "HK_BMP"}]}, "BMP")],
)
async def test_a_market_that_would_stay_silent_is_named_from_the_profile(replay, rights, words):
    detail = {"by_market_code": [{"key": "HK", "value": rights}]}
    replay.answers["quote", 4] = 0, schema.encode("Profile", quote_level_detail=detail)
    async with following(partial(replay.adapter.watch_book, "700.HK")) as stream:
        await eventually(lambda: stream.status.state is State.ERROR)
    assert "not entitled to live quotes for 700.HK" in stream.status.detail
    assert words in stream.status.detail


@pytest.mark.parametrize(("code", "state"), [(301603, State.LIVE), (301600, State.ERROR)])
async def test_a_stock_with_no_trades_is_live_but_an_unknown_one_is_not(replay, code, state):
    replay.answer(17, "Error", status=7, code=code)
    async with following(partial(replay.adapter.watch_trades, "700.HK")) as stream:
        await eventually(lambda: stream.statuses)
    assert stream.statuses[0].state is state
