"""XT's spot side on the sandbox, through unmodified ccxt."""

from decimal import Decimal as D
from functools import partial

import pytest

from market.state.market import BookState, CandleState, TickerState, TradesState
from market.types import Level, Order, OrderRequest, OrderType, Side
from market.venues.ccxt import account_feed
from market.venues.errors import NotAvailable, OutcomeUnknown, Rejected
from tests.streams import following
from tests.waiting import eventually

SPOT = "BTC/USDT"
pytestmark = pytest.mark.usefixtures("brisk")


def topics(xt):
    return [topic for socket in xt.control.status()["sockets"] for topic in socket["topics"]]


def limit(side, quantity, price, **more):
    sizes = {"quantity": D(quantity), "price": D(price)}
    return OrderRequest(symbol=SPOT, side=Side(side), type=OrderType.LIMIT, **sizes, **more)


async def test_spot_market_data_streams_apart_from_the_perpetual_of_that_name(xt, connect, stack):
    public = connect(xt.kind, xt.rest_url)
    book, trades, ticker, candles = BookState(), TradesState(), TickerState(), CandleState()
    watches = [
        (partial(public.watch_book, SPOT), book),
        (partial(public.watch_trades, SPOT), trades),
        (partial(public.watch_ticker, SPOT), ticker),
        (partial(public.watch_candles, SPOT, "1w"), candles),
    ]
    streams = [await stack.enter_async_context(following(*watch)) for watch in watches]
    await eventually(lambda: len(topics(xt)) == 4 and all(s.status.is_live for s in streams))
    volume = candles.view()[-1].volume
    xt.control.set_price("BTC/USDT:USDT", "60000")
    xt.control.place("empty", SPOT, "buy", "0.125")
    await eventually(lambda: not any(stream.status.polled for stream in streams))
    await eventually(lambda: candles.view()[-1].volume == volume + D("0.125"))
    # Each stream has its own socket, so one's news says nothing of another's.
    await eventually(lambda: book.view().asks[0] == Level(D("50000.01"), D("0.375")))
    await eventually(lambda: trades.view()[0].quantity == D("0.125"))
    await eventually(lambda: ticker.view().last == D("50000.01"))
    assert (trades.view()[0].price, trades.view()[0].side) == (D("50000.01"), Side.BUY)
    assert ticker.view().mark is None
    assert not any(stream.skipped or stream.reconnects for stream in streams)


async def test_spot_pushes_name_the_right_order_and_half_told_ones_are_not_believed(
    xt, trader, monkeypatch
):
    for timer in ("SETTLE_SECONDS", "UNSTREAMED_SECONDS"):
        monkeypatch.setattr(account_feed, timer, 600)
    async with following(trader.watch_account) as stream:
        await eventually(lambda: stream.status.is_live and len(topics(xt)) == 7)

        def pushed(order_id, status):
            orders = (event for event in stream.events if isinstance(event, Order))
            return next((o for o in orders if (o.id, o.status) == (order_id, status)), None)

        older = await trader.place(limit("buy", "0.02", "49000"))
        await eventually(lambda: pushed(older, "open"))
        xt.control.skew(1)
        newer = await trader.place(limit("buy", "0.03", "48000"))
        await eventually(lambda: pushed(newer, "open"))
        xt.control.fill(older, "0.005")
        assert await eventually(lambda: pushed(older, "partial")) == await trader.order(SPOT, older)

        stream.events.clear()
        sizeless = f'"s":"btc_usdt","i":"{newer}","st":"PARTIALLY_FILLED","sd":"BUY","eq":"0.01"'
        xt.control.send_frame(f'{{"topic":"order","event":"order","data":{{{sizeless}}}}}')
        await eventually(lambda: any("orders" in getattr(e, "parts", ()) for e in stream.events))
        assert not pushed(newer, "partial") and not stream.skipped


async def test_spot_refusals_and_a_lost_reply(xt, trader):
    with pytest.raises(Rejected, match="balance is too low"):
        await trader.place(limit("sell", "1", "51000"))  # The futures wallet's 2 BTC do not count.
    xt.control.fault("lose_reply", method="POST")
    with pytest.raises(OutcomeUnknown):
        await trader.place(limit("buy", "0.01", "49000", client_id="a" * 32, post_only=True))
    [order] = await trader.active_orders()
    assert order.client_id == "a" * 32 and xt.control.orders("empty")[0]["post_only"]
    await trader.cancel(order)
    with pytest.raises(NotAvailable, match="may have filled"):
        await trader.cancel(order)
