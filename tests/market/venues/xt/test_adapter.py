"""The adapter against the sandbox face, over real sockets."""

import asyncio
import time
from contextlib import asynccontextmanager
from decimal import Decimal
from functools import partial

import pytest

from market.state.market import BookState, CandleState, MarketsState, TickerState, TradesState
from market.types import Book, InstrumentKind, LevelChange, Side
from market.venues import links, stream
from market.venues.base import VenueConfig
from market.venues.errors import NotAvailable, Rejected, Unreachable, Unsupported
from market.venues.stream import State, Status
from market.venues.xt import adapter as adapter_module
from market.venues.xt import feeds, link
from market.venues.xt.adapter import XtAdapter
from tests.streams import following
from tests.waiting import eventually

pytestmark = pytest.mark.sandbox("xt")
BTC = "btc_usdt"
EVERYTHING = "deal,deep,deep.full,ticker,agg.ticker,kline,index.price,mark.price,fund.rate"


@asynccontextmanager
async def opened(*urls):
    adapter = XtAdapter(VenueConfig("xt", *urls))
    try:
        yield adapter
    finally:
        await adapter.close()


@pytest.fixture
async def adapter(sandbox):
    async with opened(sandbox.rest_url, sandbox.ws_url) as adapter:
        yield adapter


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(feeds, "CHECK_SECONDS", 0.02)
    monkeypatch.setattr(link, "PING_SECONDS", 0.02)
    monkeypatch.setattr(links, "WATCH_SECONDS", 0.02)
    monkeypatch.setattr(stream, "FIRST_RETRY_SECONDS", 0.02)
    monkeypatch.setattr(adapter_module, "STAND_IN_SECONDS", 0.05)

    def give_up_soon():
        """Called once a test has caused its silence, so that a busy machine cannot cause one."""
        for patience in ("FIRST_DATA_SECONDS", "DEAD_SECONDS"):
            monkeypatch.setattr(feeds, patience, 0.25)

    return give_up_soon


def follow(watch, state=None, *arguments):
    return following(partial(watch, *arguments or [BTC]), state)


async def live(*streams):
    await eventually(lambda: all(each.status.is_live for each in streams))


async def error(followed, words):
    await eventually(
        lambda: any(s.state is State.ERROR and words in s.detail for s in followed.statuses)
    )


def is_true_book(sandbox, state):
    truth, shown = sandbox.control.book(BTC), state.view()
    return all(
        [[level.price, level.quantity] for level in levels] == truth[side]
        for side, levels in (("bids", shown.bids), ("asks", shown.asks))
    )


@pytest.mark.parametrize("white_label", [False, True])
async def test_either_envelope_gives_instruments_or_the_venues_reason(
    sandbox, adapter, white_label
):
    sandbox.control.set_options(white_label=white_label)
    sandbox.control.fault("refuse", message="closed for repairs", code=77)
    with pytest.raises(Rejected, match=r"closed for repairs \(77\)"):
        await adapter.instruments()
    assert (await adapter.instruments())[0].contract_size == Decimal("0.0001")
    inverse = await adapter.instrument("BTC_USD")
    assert (inverse.kind, inverse.settle) == (InstrumentKind.INVERSE, "BTC")
    assert len(sandbox.control.requests(path="symbol/list")) == 2


async def test_the_rest_address_is_a_bare_host_or_a_full_base_and_has_no_default(sandbox):
    async def listed(url):
        async with opened(url) as adapter:
            return [instrument.symbol for instrument in await adapter.instruments()]

    host = sandbox.rest_url.partition("/future")[0]
    for url in (host, f" {host}/ ", f"{host}/futures/fapi/market/v1/public"):
        assert await listed(url) == sandbox.symbols
    with pytest.raises(Unreachable, match="Check the REST address"):
        await listed(f"{host}/elsewhere")
    with pytest.raises(NotAvailable, match="No REST address"):
        await listed("")


@pytest.mark.parametrize("document", [False, True])
async def test_book_trades_and_ticker_share_a_socket_and_follow_the_market(
    sandbox, adapter, document
):
    sandbox.control.set_options(document=document)
    book, trades, ticker = BookState(), TradesState(), TickerState()
    async with (
        follow(adapter.watch_book, book) as first,
        follow(adapter.watch_trades, trades) as second,
        follow(adapter.watch_ticker, ticker) as third,
    ):
        await live(first, second, third)
        await eventually(lambda: len(trades.view()) == 50)
        sandbox.control.set_price(BTC, "49999")
        await eventually(lambda: ticker.view().last == ticker.view().mark == 49999)
        await eventually(lambda: is_true_book(sandbox, book))
        assert (trades.view()[0].price, trades.view()[0].side) == (49999, Side.SELL)
        assert ticker.view().funding_rate == Decimal("0.0001")
        assert ticker.view().change is not None
        assert sandbox.control.status()["sockets_opened"] == 1
        assert first.skipped + second.skipped + third.skipped == 0
    await eventually(lambda: not sandbox.control.status()["sockets"])


async def test_deltas_alone_keep_the_book_and_a_late_stream_gets_it_at_once(sandbox, adapter):
    early, late = BookState(), BookState()
    async with follow(adapter.watch_book, early) as first:
        await live(first)
        sandbox.control.set_options(muted="deep.full")
        sandbox.control.set_rate(600, [BTC])
        await eventually(lambda: sum(isinstance(e, LevelChange) for e in first.events) > 1000)
        sandbox.control.set_rate(0)
        await eventually(lambda: is_true_book(sandbox, early))
        async with follow(adapter.watch_book, late, "BTC_USDT") as second:
            await live(second)
            assert second.events == [early.view()]


async def test_streams_go_live_from_pushes_when_rest_fails(sandbox, adapter):
    sandbox.control.fault("refuse", count=None)
    trades, candles = TradesState(), CandleState()
    async with (
        follow(adapter.watch_trades, trades) as first,
        follow(adapter.watch_ticker) as second,
        follow(adapter.watch_candles, candles, BTC, "1m") as third,
    ):
        await live(first, second, third)
        await eventually(lambda: len(sandbox.control.requests("GET")) >= 3)
        sandbox.control.set_price(BTC, "50001")
        await eventually(trades.view)
        assert [trade.price for trade in trades.view()] == [50001]
        assert candles.view()
        assert [len(each.statuses) for each in (first, second, third)] == [1, 1, 1]


@pytest.mark.sandbox("xt", document=True)
async def test_each_interval_has_its_own_socket_and_history(sandbox, adapter):
    minutes, hours = CandleState(), CandleState()
    async with (
        follow(adapter.watch_candles, minutes, BTC, "1m"),
        follow(adapter.watch_candles, hours, BTC, "1h"),
    ):
        await eventually(lambda: min(len(minutes.view()), len(hours.view())) >= 300)
        sandbox.control.set_price(BTC, "50001")
        await eventually(lambda: minutes.view()[-1].close == hours.view()[-1].close == 50001)
        assert sandbox.control.status()["sockets_opened"] == 2
    for state, seconds in ((minutes, 60), (hours, 3600)):
        assert (state.view()[-1].time - state.view()[-2].time).total_seconds() == seconds
    with pytest.raises(Unsupported, match="no 3m candles"):
        await adapter.watch_candles(BTC, "3m", None)


async def test_an_unknown_symbol_is_an_error_on_every_stream(adapter, impatient):
    impatient()
    async with (
        follow(adapter.watch_book, None, "nope_usdt") as book,
        follow(adapter.watch_trades, None, "nope_usdt") as trades,
        follow(adapter.watch_ticker, None, "nope_usdt") as ticker,
        follow(adapter.watch_candles, None, "nope_usdt", "1m") as candles,
    ):
        for each in (book, trades, ticker, candles):
            await error(each, "took the subscription to nope_usdt but has sent no")
            assert not any(status.is_live for status in each.statuses)


async def test_first_data_that_comes_with_the_deadline_is_not_called_silence(monkeypatch):
    monkeypatch.setattr(feeds, "FIRST_DATA_SECONDS", 0)
    feed = feeds.BookFeed()
    silence = asyncio.create_task(feed.until_silent())
    await asyncio.sleep(0)
    feed.replace(Book(), None)
    await asyncio.wait([silence], timeout=0.05)
    assert silence.cancel()


async def test_pongs_vouch_for_a_stream_but_do_not_hide_its_silence(sandbox, adapter, impatient):
    sandbox.control.set_rate(60, [BTC])
    async with follow(adapter.watch_book) as book:
        await live(book)
        sandbox.control.set_options(muted=EVERYTHING)
        sandbox.control.send_frame("not JSON")  # It queues behind the last of the data.
        await eventually(lambda: book.skipped)
        silent_from = time.time()
        await eventually(lambda: book.last_good > silent_from + 0.1)
        impatient()
        await error(book, "has stopped sending order book for btc_usdt")
        assert book.status.since <= silent_from


async def test_a_dead_book_on_a_living_socket_is_not_served_again_until_it_moves(
    sandbox, adapter, impatient
):
    sandbox.control.set_rate(60, [BTC])
    async with follow(adapter.watch_book) as book, follow(adapter.watch_trades) as trades:
        await live(book, trades)
        sandbox.control.set_options(muted="deep,deep.full")
        impatient()
        await error(book, "stopped sending")
        book.events.clear()
        await error(book, "has sent no order book")
        assert book.events == []
        sandbox.control.set_options(muted="")
        await live(book)
        assert isinstance(book.events[0], Book)


async def test_after_an_unreadable_frame_deltas_do_not_stand_in_for_a_snapshot(
    sandbox, adapter, impatient
):
    sandbox.control.set_rate(60, [BTC])
    async with follow(adapter.watch_book) as book:
        await live(book)
        sandbox.control.set_options(muted="deep.full")
        sandbox.control.send_garbage()
        await eventually(lambda: book.skipped == 2)
        impatient()
        await error(book, "stopped sending")


@pytest.mark.sandbox("xt", muted="ticker,agg.ticker,fund.rate,kline")
async def test_rest_stands_in_for_channels_that_never_come_and_says_so(sandbox, adapter, impatient):
    sandbox.control.set_rate(60, [BTC])
    ticker = TickerState()
    async with (
        follow(adapter.watch_ticker, ticker) as prices,
        follow(adapter.watch_candles, None, BTC, "1m") as candles,
    ):
        await eventually(lambda: prices.status.polled and candles.status.polled)
        await eventually(lambda: ticker.view().last and ticker.view().funding_rate)
        prices.statuses.clear()
        candles.statuses.clear()
        sandbox.control.set_options(muted="")
        await eventually(lambda: all(Status(State.LIVE) in s.statuses for s in (prices, candles)))


@pytest.mark.sandbox("xt", muted="fund.rate")
async def test_a_funding_rate_that_cannot_be_read_is_unknown_until_it_can(
    sandbox, adapter, monkeypatch
):
    for pause in ("FUNDING_SECONDS", "RETRY_SECONDS"):
        monkeypatch.setattr(adapter_module, pause, 0.02)
    ticker = TickerState()
    async with follow(adapter.watch_ticker, ticker) as prices:
        await live(prices)
        await eventually(lambda: ticker.view().funding_rate)
        sandbox.control.fault("refuse", count=None, path="q/funding-rate")
        await eventually(lambda: ticker.view().funding_rate is None)
        async with follow(adapter.watch_ticker) as late:
            await live(late)
            assert (late.events[0].last, late.events[0].funding_rate) == (50000, None)
        sandbox.control.clear_faults()
        await eventually(lambda: ticker.view().funding_rate == Decimal("0.0001"))
    assert prices.statuses == [Status(State.LIVE)]


async def test_a_dropped_socket_is_stale_and_comes_back_with_the_true_book(sandbox, adapter):
    state = BookState()
    async with follow(adapter.watch_book, state) as book:
        await live(book)
        sandbox.control.drop_sockets()
        sandbox.control.set_price(BTC, "51000")
        await eventually(lambda: is_true_book(sandbox, state))
    assert [status.state for status in book.statuses] == [State.LIVE, State.STALE, State.LIVE]


async def test_a_refused_subscription_points_at_the_protocol(sandbox, adapter):
    sandbox.control.set_options(muted=EVERYTHING)
    async with follow(adapter.watch_book) as book:
        await eventually(lambda: [s for s in sandbox.control.status()["sockets"] if s["topics"]])
        sandbox.control.send_frame("Invalid parameter")
        sandbox.control.drop_sockets()
        await error(book, "may not speak the push.* protocol")


async def test_markets_are_polled_and_leave_out_what_is_not_traded(sandbox, adapter):
    sandbox.control.halt("sol_usdt")
    state = MarketsState()
    async with following(adapter.watch_markets, state) as markets:
        await live(markets)
        assert markets.status.polled
    marks = {ticker.symbol: ticker.mark for ticker in state.view().tickers}
    assert marks == {BTC: 50000, "eth_usdt": 3000, "btc_usd": 50000}


async def test_a_market_that_is_switched_off_leaves_the_list(sandbox, adapter, monkeypatch):
    monkeypatch.setattr(adapter_module, "INSTRUMENTS_SECONDS", 0)
    monkeypatch.setattr(adapter_module, "MARKETS_SECONDS", 0.05)
    state = MarketsState()
    async with following(adapter.watch_markets, state):
        await eventually(lambda: len(state.view().tickers) == 4)
        sandbox.control.halt("sol_usdt")
        await eventually(lambda: len(state.view().tickers) == 3)
    assert "sol_usdt" not in [ticker.symbol for ticker in state.view().tickers]
