"""Every fault of the sandbox, in both of its dialects."""

import asyncio
from functools import partial

import pytest

from market.types import Notice, Order
from market.venues import errors, links
from market.venues.ccfox import link, rest
from market.venues.stream import State
from market.venues.wire import http as wire_http
from market.venues.wire import sockets
from tests.market.venues.ccfox.orders import BTC, request
from tests.streams import following
from tests.waiting import eventually

WRITE_FAULTS = [
    *(("lose_reply", {"how": how}, errors.OutcomeUnknown, 1) for how in ("cut", "502", "timeout")),
    *(
        ("lose_request", {"how": how}, errors.OutcomeUnknown, 0)
        for how in ("cut", "502", "timeout")
    ),
    ("garble", {}, errors.OutcomeUnknown, 1),
    ("refuse", {"code": 1007}, errors.Rejected, 0),
    ("throttle", {}, errors.Throttled, 0),
]


async def test_a_write_is_sent_once_whatever_goes_wrong(venue, connect):
    adapter, control = connect(), venue.control
    for sent, (kind, settings, expected, placed) in enumerate(WRITE_FAULTS, 1):
        control.fault(kind, method="POST", **settings)
        asked = request()
        with pytest.raises(errors.VenueError) as caught:
            await adapter.place(asked)
        found = [o for o in await adapter.active_orders() if o.client_id == asked.client_id]
        outcome = type(caught.value), len(found), len(control.requests("POST"))
        assert outcome == (expected, placed, sent), (kind, settings)

    control.fault("lose_reply", method="POST", how="cut")
    results = await adapter.place_many([request(), request()])
    assert [type(result) for result in results] == [errors.OutcomeUnknown] * 2
    control.down()
    with pytest.raises(errors.Unreachable, match="Nothing was sent"):
        await adapter.place(request())


async def test_a_push_can_beat_a_reply_that_then_never_comes(venue, connect, monkeypatch):
    adapter, asked = connect(), request()
    async with following(adapter.watch_account) as stream:
        await eventually(lambda: stream.status.is_live)
        monkeypatch.setattr(wire_http, "REQUEST_SECONDS", 0.5)
        venue.control.fault("hold", method="POST")
        with pytest.raises(errors.OutcomeUnknown, match="did not answer"):
            await adapter.place(asked)
        pushed = await eventually(lambda: [e for e in stream.events if isinstance(e, Order)])
    venue.control.release()
    assert pushed[0].client_id == asked.client_id


async def test_late_repeated_and_lost_pushes_are_passed_on_as_they_come(venue, connect):
    adapter, control = connect(), venue.control

    def times_pushed(asked):
        return sum(isinstance(e, Order) and e.client_id == asked.client_id for e in stream.events)

    async with following(adapter.watch_account) as stream:
        await eventually(lambda: stream.status.is_live)
        counts = {}
        for kind, count in (
            ("mute_pushes", 0),
            ("duplicate_pushes", 2),
            ("delay_pushes", 1),
            ("push_first", 1),
            ("delay", 1),
        ):
            control.fault(kind, count=None, seconds=0.02)
            await adapter.place(asked := request())
            counts[asked] = count
            await eventually(lambda: all(times_pushed(a) >= n for a, n in counts.items()))
            control.clear_faults()
    assert {asked: times_pushed(asked) for asked in counts} == counts
    assert (len(await adapter.active_orders()), stream.reconnects) == (5, 0)


async def test_a_read_outlives_lost_requests(venue, connect):
    adapter = connect()
    for how in ("cut", "502", "timeout"):
        venue.control.fault("lose_request", path="margin", how=how)
        assert len(await adapter.balances()) == 2
    venue.control.fault("garble", path="margin")
    assert len(await adapter.balances()) == 2


async def test_a_wrong_key_or_secret_is_named_on_rest_and_on_the_socket(connect):
    for wrong in ({"key": "an-unknown-key"}, {"secret": "a-wrong-secret"}):
        adapter = connect(**wrong)
        with pytest.raises(errors.BadCredentials, match="check the key") as caught:
            await adapter.balances()
        async with following(adapter.watch_account) as stream:
            await eventually(lambda: stream.statuses)
        assert (stream.status.state, stream.status.detail) == (State.ERROR, str(caught.value))


async def test_a_skewed_clock_is_corrected_for_reads_writes_and_sockets(venue, connect):
    venue.control.skew(-600)
    reader, writer, streamer, watcher = connect(), connect(), connect(), connect()
    assert await reader.balances()
    with pytest.raises(errors.ClockSkew, match=r"clock is (59\d|60\d) s ahead"):
        await writer.place(request())
    await writer.place(request())
    assert len(venue.control.open_orders("empty")) == 1
    async with (
        following(streamer.watch_account) as account,
        following(partial(watcher.watch_book, BTC)),
    ):
        await eventually(lambda: account.statuses and watcher.clock.offset_seconds)
    assert account.statuses[0].is_live
    assert watcher.clock.offset_seconds == pytest.approx(-600, abs=10)


async def test_our_limiter_stops_reads_before_the_venue_s_does(venue, connect):
    venue.control.set_options(rate_limits=True)
    adapter = connect()
    with pytest.raises(errors.Throttled, match="Not sent"):
        for _ in range(121):
            await adapter.profile()
    assert len(venue.control.requests("GET")) == rest.GENERAL.requests
    await adapter.cancel_all()


async def test_streams_turn_stale_and_recover_from_every_kind_of_outage(
    venue, connect, monkeypatch
):
    monkeypatch.setattr("market.venues.stream.FIRST_RETRY_SECONDS", 0.01)
    monkeypatch.setattr("market.venues.stream.LONGEST_RETRY_SECONDS", 0.05)
    monkeypatch.setattr(links, "REDIAL_SECONDS", 0.01)
    monkeypatch.setattr(links, "WATCH_SECONDS", 0.05)
    monkeypatch.setattr(link, "PING_SECONDS", 0.05)
    adapter, control = connect(), venue.control
    control.notice("empty", "Margin is low", symbol="BTC/USDT")

    def silence():
        monkeypatch.setattr(links, "SILENCE_SECONDS", 0.3)
        control.silence()

    def resume():
        monkeypatch.setattr(links, "SILENCE_SECONDS", 6)
        control.resume()

    async with (
        following(partial(adapter.watch_book, BTC)) as book,
        following(adapter.watch_account) as account,
    ):
        streams = (book, account)

        async def outage(begin, end=lambda: None):
            await eventually(lambda: all(stream.status.is_live for stream in streams))
            for stream in streams:
                stream.statuses.clear()
            await asyncio.to_thread(begin)
            await eventually(lambda: all(stream.statuses for stream in streams))
            assert {stream.statuses[0].state for stream in streams} == {State.STALE}
            end()

        await outage(control.drop_sockets)
        await outage(control.down, control.up)
        await outage(partial(control.send_oversized, sockets.LARGEST_FRAME_BYTES + 1))
        await outage(silence, resume)
        await eventually(lambda: all(stream.status.is_live for stream in streams))

        control.send_garbage()
        control.set_price("BTC/USDT", 40000)
        control.place("empty", "BTC/USDT", "buy", 1, 30000)
        await eventually(lambda: book.events[-1].bids[0].price < 40000)
        await eventually(lambda: any(isinstance(event, Order) for event in account.events))
    assert book.skipped and account.skipped
    notices = [event.id for event in account.events if isinstance(event, Notice)]
    assert len(notices) > 1 and len(set(notices)) == 1
