import gzip
from decimal import Decimal as D
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from market.state.market import BookState
from market.types import Book, Level
from market.venues.longport import depth, packets, quote_link, schema
from market.venues.longport.depth import Depth
from market.venues.longport.quote_link import Feed, Listener
from market.venues.wire.values import BadMessage
from tests.market.venues.longport.recorded import depth_push, push, recorded_pushes
from tests.streams import following
from tests.waiting import eventually

sides = st.lists(
    st.tuples(
        st.integers(1, 10),
        st.sampled_from(["", "0.000", "334.800", "335.000", "335.2"]),
        st.sampled_from([0, 100, 2500]),
        st.integers(0, 3),
    ),
    max_size=6,
)


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 30), sides, sides), max_size=20))
def test_any_run_of_snapshots_and_pushes_gives_the_book_of_a_naive_model(steps):
    ours, feed = Depth(), Feed(None)
    feed.listeners.append(Listener(ours.merge, pytest.fail))
    model, newest = [[None] * 11, [None] * 11], 0
    for is_snapshot, sequence, bids, asks in steps:
        message = schema.decode("DepthPush", packets.unpack(depth_push(sequence, bids, asks)).body)
        if is_snapshot:
            ours.rebuild([message])
            model = [[None] * 11, [None] * 11]
        else:
            feed.deliver(message)
        if is_snapshot or sequence == 0 or sequence > newest:
            newest = newest if is_snapshot else max(newest, sequence)
            for slots, changes in zip(model, (bids, asks), strict=True):
                for position, price, volume, orders in changes:
                    slots[position] = Level(D(price or 0), D(volume), orders or None)
        shown = (tuple(x for x in slots if x and x.price and x.quantity) for slots in model)
        assert ours.book == Book(*shown)


def test_a_packet_that_inflates_past_the_cap_is_refused():
    with pytest.raises(BadMessage, match="too large"):
        packets.unpack(push(102, gzip.compress(bytes(2**24 + 1), 1), flags=0x23))


@pytest.fixture
async def book(replay, never_polled):
    replay.first_pushes = [recorded_pushes()["depth_doc_example"]]
    state = BookState()
    async with following(partial(replay.adapter.watch_book, "700.HK"), state) as stream:
        stream.view = state.view
        await eventually(lambda: stream.status.is_live)
        yield stream


@pytest.mark.parametrize(
    "damaged",
    [
        depth_push(0, [(1, "334.8", 1, 1)])[:-1],
        depth_push(0, [(1, "334.8", 1, 1), (2, "NaN", 1, 1)]),
        depth_push(0, [(1, "334.8", -1, 1)]),
        depth_push(0, [(10**9, "334.8", 1, 1)]),
    ],
    ids=["cut short", "NaN", "negative volume", "absurd position"],
)
async def test_a_damaged_push_is_not_applied_and_the_book_is_read_again(replay, book, damaged):
    replay.answer(14, "Depth", bid=[{"position": 1, "price": "330", "volume": 700}])
    first = book.view()
    await replay.send(damaged)
    await eventually(lambda: book.view() != first)
    assert book.view() == Book((Level(D(330), D(700)),))
    assert (book.skipped, book.reconnects) == (1, 0)


async def test_a_count_that_starts_again_does_not_freeze_the_book(replay, book, monkeypatch):
    monkeypatch.setattr(quote_link, "RENUMBERED_SECONDS", 0)
    replay.answer(14, "Depth", bid=[{"position": 1, "price": "330", "volume": 700}])
    await replay.send(*(depth_push(n, [(1, "330", 700, 0)]) for n in (1, 2, 3)))
    await eventually(lambda: book.view() == Book((Level(D(330), D(700)),)))


async def test_a_second_watcher_gets_the_whole_book_from_the_one_subscription(replay, book):
    await replay.send(recorded_pushes()["depth_partial"])
    async with following(partial(replay.adapter.watch_book, "00700.hk")) as second:
        await eventually(lambda: second.status.is_live and book.view().asks[1].quantity == 900)
    assert second.events[-1] == book.view()
    assert (len(replay.handshakes), len(replay.asked(6)), len(replay.asked(7))) == (1, 1, 0)


async def test_a_symbol_is_unsubscribed_when_its_last_watcher_leaves(replay, book):
    replay.first_pushes = [depth_push(1, [(1, "200.01", 5, 0)], symbol="AAPL.US")]
    for visit in (1, 2):
        async with following(partial(replay.adapter.watch_book, "AAPL.US")) as other:
            await eventually(lambda: other.status.is_live)
        assert other.events[-1] == Book((Level(D("200.01"), D(5), None),))
        await eventually(lambda visit=visit: len(replay.asked(7)) == visit)
    assert [packet[1] for packet in replay.packets] == [2, 4, 6, 6, 7, 6, 7]


async def test_a_book_that_is_not_pushed_is_polled_and_says_so(replay, monkeypatch):
    monkeypatch.setattr(depth, "FIRST_PUSH_SECONDS", 0.01)
    async with following(partial(replay.adapter.watch_book, "700.HK")) as stream:
        await eventually(lambda: stream.status.is_live)
        assert stream.status.polled
        assert len(stream.events[0].bids) == 5
        await replay.send(recorded_pushes()["depth_partial"])
        await eventually(lambda: not stream.status.polled)
    assert [level.quantity for level in stream.events[-1].asks[:2]] == [500, 900]
