import asyncio

import pytest

from market.venues import stream as module
from market.venues.errors import BadCredentials, CredentialsExpired, Throttled, Unreachable
from market.venues.stream import State
from tests.streams import following
from tests.waiting import eventually


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(module, "WATCH_SECONDS", 0.01)
    monkeypatch.setattr(module, "FIRST_RETRY_SECONDS", 0.002)


def failing_once(error, *, was_live=True):
    attempts = []

    async def watch(sink):
        attempts.append(sink)
        if was_live or len(attempts) > 1:
            sink.send(len(attempts))
            sink.ready()
        if len(attempts) > 1:
            await asyncio.Event().wait()
        elif error:
            raise error

    return watch


@pytest.mark.parametrize(
    ("error", "state", "detail"),
    [
        (Unreachable("Cut."), State.STALE, "Cut."),
        (Throttled("Slow down."), State.STALE, "Slow down."),
        (BadCredentials("Bad key."), State.ERROR, "Bad key."),
        (None, State.STALE, "The venue ended the stream."),
        (KeyError("private"), State.STALE, "The venue's data could not be read (KeyError)."),
        (asyncio.CancelledError(), State.STALE, "The venue ended the stream."),
    ],
)
async def test_however_an_attempt_ends_it_is_reported_and_made_again(error, state, detail):
    async with following(failing_once(error)) as stream:
        await eventually(lambda: len(stream.statuses) == 3, seconds=5)
    assert [status.state for status in stream.statuses] == [State.LIVE, state, State.LIVE]
    assert (stream.statuses[1].detail, stream.events, stream.reconnects) == (detail, [1, 2], 1)
    assert stream.statuses[1].since


async def test_a_stream_that_never_had_data_is_in_error_not_stale():
    async with following(failing_once(Unreachable("Cut."), was_live=False)) as stream:
        await eventually(lambda: stream.status.is_live)
    assert (stream.statuses[0].state, stream.statuses[0].since) == (State.ERROR, None)


async def test_expired_credentials_are_not_tried_again():
    async with (
        following(failing_once(CredentialsExpired("Expired."))) as expired,
        following(lambda sink: asyncio.sleep(0)) as retried,
    ):
        await eventually(lambda: retried.reconnects >= 4)
    assert (expired.status.state, expired.events) == (State.ERROR, [1])


async def test_silence_turns_a_stream_stale_unless_something_vouches_for_it(monkeypatch):
    monkeypatch.setattr(module, "SILENCE_SECONDS", 0.05)

    async def silent(sink):
        sink.ready()
        await asyncio.Event().wait()

    async def quiet(sink):
        sink.ready()
        while True:
            sink.alive()
            await asyncio.sleep(0)

    async with following(silent) as first, following(quiet) as second:
        await eventually(lambda: first.reconnects >= 2)
    assert first.statuses[1].detail == "The venue has gone silent."
    assert [status.state for status in second.statuses] == [State.LIVE]


async def test_an_attempt_that_never_gets_ready_is_given_up(monkeypatch):
    monkeypatch.setattr(module, "START_SECONDS", 0.03)

    async def chatty(sink):
        while True:
            sink.alive()
            await asyncio.sleep(0.001)

    async with following(chatty) as stream:
        await eventually(lambda: stream.reconnects)
    assert stream.status.state is State.ERROR


async def test_a_stream_is_stale_before_its_slow_clean_up_has_finished(monkeypatch):
    monkeypatch.setattr(module, "SILENCE_SECONDS", 0.02)
    cleaned = asyncio.Event()

    async def slow_to_close(sink):
        sink.ready()
        try:
            await asyncio.Event().wait()
        finally:
            await cleaned.wait()

    async with following(slow_to_close) as stream:
        try:
            await eventually(lambda: stream.status.state is State.STALE, seconds=5)
        finally:
            cleaned.set()


async def test_a_flood_of_garbage_is_counted_without_flooding_the_log(caplog):
    async def garbled(sink):
        for _ in range(1000):
            sink.skip("garbage")
        await asyncio.Event().wait()

    async with following(garbled) as stream:
        await eventually(lambda: stream.skipped == 1000)
    assert len(caplog.records) == 10
