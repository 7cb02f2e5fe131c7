"""Unmodified ccxt against the sandbox's XT face."""

import asyncio
from decimal import Decimal as D
from functools import partial

import pytest

from market.state.market import BookState, CandleState, MarketsState, TickerState, TradesState
from market.types import Side
from market.venues.ccxt import follower, market_feeds, sockets
from market.venues.ccxt.quirks import xt as xt_quirks
from market.venues.stream import State
from tests.streams import following
from tests.waiting import eventually

BTC, INVERSE = "BTC/USDT:USDT", "BTC/USD:BTC"
pytestmark = pytest.mark.usefixtures("brisk")


@pytest.fixture
def public(xt, connect):
    return connect(xt.kind, xt.rest_url)


def subscribed(xt, count=1):
    return lambda: sum(bool(s["topics"]) for s in xt.control.status()["sockets"]) == count


def is_true_book(xt, state):
    book, truth = state.view(), xt.control.book(BTC)
    shown = [[[level.price, level.quantity] for level in side] for side in (book.bids, book.asks)]
    return shown == [truth["bids"], truth["asks"]]


async def streaming_book(xt, stream, state, price):
    await eventually(subscribed(xt))
    xt.control.set_price(BTC, price)
    await eventually(lambda: stream.status.is_live and not stream.status.polled)
    await eventually(lambda: is_true_book(xt, state))


async def test_a_quiet_book_shows_at_once_and_one_delta_turns_it_to_streaming(xt, public):
    state = BookState()
    async with following(partial(public.watch_book, BTC), state) as stream:
        await eventually(lambda: stream.status.is_live)
        assert stream.status.polled and is_true_book(xt, state)
        await streaming_book(xt, stream, state, "50100")
        held = stream.events[-1]
        xt.control.place("empty", BTC, "buy", 7, "50099.9")
        await eventually(lambda: state.view().bids[0].quantity == 5007)
        assert held.bids[0].quantity == 5000
    await eventually(lambda: not xt.control.status()["sockets"])


@pytest.mark.parametrize("trouble", ["gap", "drop", "garbage"])
async def test_a_damaged_book_goes_stale_and_is_rebuilt(xt, public, trouble):
    state = BookState()
    async with following(partial(public.watch_book, BTC), state) as stream:
        await streaming_book(xt, stream, state, "50100")
        if trouble == "gap":
            xt.control.call("lose_book_update")
        elif trouble == "drop":
            xt.control.drop_sockets()
        else:
            xt.control.send_frame('{"topic":"depth_update","data":{"u":"x"}}')
        xt.control.set_price(BTC, "50200")
        xt.control.set_price(BTC, "50300")
        await eventually(lambda: stream.reconnects)
        assert State.STALE in [status.state for status in stream.statuses]
        await streaming_book(xt, stream, state, "50400")


async def test_the_book_is_seeded_again_from_time_to_time(xt, public, monkeypatch):
    state = BookState()
    async with following(partial(public.watch_book, BTC), state) as stream:
        await streaming_book(xt, stream, state, "50100")
        snapshots = len(xt.control.requests(path="q/depth"))
        monkeypatch.setattr(xt_quirks, "RESEED_SECONDS", 0)
        xt.control.set_price(BTC, "50200")
        await eventually(lambda: is_true_book(xt, state))
        await eventually(lambda: len(xt.control.requests(path="q/depth")) > snapshots)
        assert not stream.reconnects


async def test_a_refused_subscription_is_polled_until_the_stream_can_be_had(xt, public):
    xt.control.set_options(refuse_subscriptions=True)
    state = BookState()
    async with following(partial(public.watch_book, BTC), state) as stream:
        await eventually(lambda: xt.control.status()["sockets_opened"] >= 2)
        xt.control.set_price(BTC, "49000")
        await eventually(lambda: is_true_book(xt, state))
        assert [(s.state, s.polled) for s in stream.statuses] == [(State.LIVE, True)]
        xt.control.set_options(refuse_subscriptions=False)
        await streaming_book(xt, stream, state, "49100")


async def test_a_stream_that_stops_delivering_goes_back_to_polling(xt, public, monkeypatch):
    state = BookState()
    async with following(partial(public.watch_book, BTC), state) as stream:
        await streaming_book(xt, stream, state, "50100")
        monkeypatch.setattr(follower, "QUIET_SECONDS", 0.1)
        xt.control.call("lose_book_update")
        xt.control.set_price(BTC, "50200")
        await eventually(lambda: stream.status.polled and is_true_book(xt, state))


async def test_only_answered_pings_vouch_for_a_quiet_stream(xt, public, monkeypatch):
    monkeypatch.setattr(sockets, "PING_SECONDS", 0.05)
    state = BookState()
    async with following(partial(public.watch_book, BTC), state) as stream:
        await streaming_book(xt, stream, state, "50100")
        signs = []
        stream.alive = lambda: signs.append(1)
        await eventually(lambda: len(signs) >= 3)
        xt.control.silence()
        monkeypatch.setattr(sockets, "DEAD_SECONDS", 0.5)
        signs.clear()
        await eventually(lambda: stream.status.state is State.STALE)
        assert len(signs) <= 2
        assert "silent" in stream.status.detail
        xt.control.resume()


async def test_a_stream_that_keeps_dropping_is_left_to_polling(xt, public, monkeypatch):
    monkeypatch.setattr("market.venues.stream.FIRST_RETRY_SECONDS", 0.01)
    async with following(partial(public.watch_trades, BTC)) as stream:
        for _ in range(4):
            signs = []
            await eventually(subscribed(xt))
            stream.alive = partial(signs.append, 1)
            await eventually(lambda signs=signs: xt.control.set_price(BTC, "50000") or signs)
            xt.control.drop_sockets()
            await eventually(lambda: stream.status.polled or not stream.status.is_live)
        await eventually(subscribed(xt))
        assert stream.reconnects == 3


async def test_trades_count_contracts_and_none_is_lost_or_shown_twice(xt, public):
    state = TradesState()
    async with following(partial(public.watch_trades, BTC), state) as stream:
        await eventually(lambda: stream.status.is_live and subscribed(xt)())
        xt.control.send_garbage()
        for _ in range(3):
            xt.control.place("empty", BTC, "sell", 7777)
        await eventually(lambda: not stream.status.polled and stream.skipped)
        polls = len(xt.control.requests(path="q/deal"))
        xt.control.send_garbage()
        await eventually(lambda: len(xt.control.requests(path="q/deal")) > polls)
        fills = [(f["price"], f["quantity"], Side.SELL) for f in xt.control.fills("empty")]

        def shown():
            return [(t.price, t.quantity, t.side) for t in state.view()[: len(fills)]]

        await eventually(lambda: sorted(shown()) == sorted(fills))
        assert state.view()[len(fills)].price == 50000  # The last trade before ours.
        assert not stream.reconnects


@pytest.mark.parametrize(("symbol", "interest"), [(BTC, 25_000_000), (INVERSE, 1_500_000)])
async def test_the_ticker_has_mark_index_touch_funding_and_interest(xt, public, symbol, interest):
    state = TickerState()
    async with following(partial(public.watch_ticker, symbol), state) as stream:
        await eventually(lambda: stream.status.is_live and subscribed(xt)())
        xt.control.set_price(symbol, "50050")
        xt.control.set_price(symbol, "50100")
        await eventually(lambda: state.view().last == 50100 and not stream.status.polled)
        ticker = await eventually(lambda: state.view().open_interest and state.view())
    assert (ticker.mark, ticker.index) == (50100, 50100)
    assert (ticker.bid, ticker.ask) == (D("50099.9"), D("50100.1"))
    assert ticker.funding_rate == D("0.0001")
    # The demo account's trades add a little to the house's.
    assert interest <= ticker.open_interest < interest + 10_000


async def test_a_stream_carries_on_when_its_snapshot_and_extras_fail(xt, public):
    for path in ("q/agg-ticker", "q/funding-rate", "open-interest"):
        xt.control.fault("refuse", count=None, path=path)
    state = TickerState()
    async with following(partial(public.watch_ticker, BTC), state) as stream:
        await eventually(subscribed(xt))
        xt.control.set_price(BTC, "50100")
        await eventually(lambda: stream.status.is_live and state.view().mark == 50100)
    assert state.view().funding_rate is None


@pytest.mark.parametrize(
    ("path", "name"), [("q/funding-rate", "funding_rate"), ("open-interest", "open_interest")]
)
async def test_an_extra_that_can_no_longer_be_read_is_unknown(xt, public, monkeypatch, path, name):
    monkeypatch.setattr(market_feeds, "FUNDING_SECONDS", 0.05)
    state = TickerState()
    async with following(partial(public.watch_ticker, BTC), state) as stream:
        await eventually(lambda: stream.status.is_live and getattr(state.view(), name))
        xt.control.fault("refuse", count=None, path=path)
        await eventually(lambda: getattr(state.view(), name) is None)
        assert (stream.status.is_live, state.view().last) == (True, 50000)
        xt.control.clear_faults()
        await eventually(lambda: getattr(state.view(), name))


async def test_candles_start_with_history_and_count_contracts_on_an_inverse_market(xt, public):
    state = CandleState()
    async with following(partial(public.watch_candles, INVERSE, "1w"), state) as stream:
        await eventually(lambda: stream.status.is_live)
        assert len(state.view()) == 300
        before = state.view()[-1].volume
        xt.control.place("empty", INVERSE, "buy", 9)
        await eventually(lambda: not stream.status.polled and state.view()[-1].volume == before + 9)


async def test_all_tickers_are_polled_and_give_rates_that_assume_no_peg(xt, public):
    xt.control.set_price(BTC, "62500")
    state = MarketsState()
    async with following(public.watch_markets, state) as stream:
        await eventually(lambda: stream.status.is_live)
        assert stream.status.polled
        assert sorted(ticker.symbol for ticker in state.view().tickers) == sorted(xt.symbols)
        assert state.rates.coins == {"BTC": 50000, "ETH": 3000, "USDT": D("0.8"), "SOL": 120}
        xt.control.down()
        await eventually(lambda: stream.status.state is State.STALE)


async def test_a_watch_that_returns_without_waiting_cannot_hog_the_loop(public):
    class Listener:
        lost = staticmethod(lambda: None)

    async def returns_at_once(exchange):
        calls.append(1)

    calls = []
    await public.instruments()
    streaming = sockets.keep_streaming(public._session, "test", [returns_at_once], Listener)
    task = asyncio.create_task(streaming)
    await eventually(lambda: calls)
    task.cancel()
    await asyncio.wait([task])
    assert len(calls) % sockets.MOST_IDLE_RETURNS == 0


async def test_accounts_and_streams_hold_one_list_of_markets_between_them(xt, connect):
    adapters = [connect(xt.kind, xt.rest_url, keys) for keys in (None, *xt.accounts.values())]
    await asyncio.gather(*(adapter.instruments() for adapter in adapters))
    assert len(xt.control.requests(path="/v4/public/symbol")) == 1
    session = adapters[0]._session
    first, streaming = session.listing, await session.new_instance()
    await streaming.session.close()
    assert all(each._session.exchange.markets is streaming.markets for each in adapters)
    first.asked_at = session._relist_after = float("-inf")
    await session.open()
    await eventually(lambda: session.listing is not first)
    assert streaming.markets is session.listing.source.markets is not first.source.markets
