"""The adapter against the sandbox exchange."""

from contextlib import AsyncExitStack
from datetime import UTC, datetime, timedelta
from decimal import Decimal as D
from functools import partial

import pytest
from msgspec.structs import replace

from market.state.market import BookState, CandleState, TickerState, TradesState
from market.types import AccountPart, Order, OrderRequest, OrderStatus, OrderType, Reload, Side
from market.venues import errors, links
from market.venues import stream as stream_loop
from market.venues.longport import link
from market.venues.stream import State
from tests.streams import following
from tests.waiting import eventually

pytestmark = pytest.mark.sandbox("longport", limits=True)
BID = OrderRequest(
    symbol="700.HK",
    side=Side.BUY,
    type=OrderType.LIMIT,
    quantity=D(300),
    price=D("330.2"),
    time_in_force="GTC",
    client_id="0123456789abcdef" * 2,
)


@pytest.fixture
async def live():
    """Follows a watch method until the test ends, and waits for it to reach a state."""
    async with AsyncExitStack() as stack:

        async def live(watch, *arguments, into=None, state=State.LIVE):
            stream = await stack.enter_async_context(following(partial(watch, *arguments), into))
            stream.view = into and into.view
            await eventually(lambda: stream.status.state is state)
            return stream

        yield live


async def test_every_stream_of_an_account_shares_two_sockets_and_survives_a_drop(
    sandbox, connect, live
):
    adapter, control = connect(), sandbox.control
    book = await live(adapter.watch_book, "700.HK", into=BookState())
    tape = await live(adapter.watch_trades, "700.HK", into=TradesState())
    bars = await live(adapter.watch_candles, "700.HK", "1m", into=CandleState())
    ticker = await live(adapter.watch_ticker, "700.HK", into=TickerState())
    streams = [book, tape, bars, ticker, await live(adapter.watch_account)]
    assert control.status()["sockets_opened"] == 2
    assert (len(book.view().bids), len(tape.view()), len(bars.view())) == (10, 50, 300)
    assert ticker.view().session == ""

    control.set_price("700.HK", 338)
    await eventually(lambda: bars.view()[-1].close == ticker.view().last == 338)
    assert (tape.view()[0].price, tape.view()[0].direction) == (338, 1)

    control.drop_sockets()
    control.set_price("700.HK", 332)
    await eventually(lambda: all(s.reconnects and s.status.is_live for s in streams))
    assert all(stream.statuses[1].state is State.STALE for stream in streams)
    assert book.view().bids[0].price == D("331.8")
    assert bars.view()[-1].close == ticker.view().last == 332
    assert [trade.price for trade in tape.view()[:3]] == [332, 338, 335]
    assert len(control.status()["sockets"]) == 2


async def test_a_closed_market_stays_live_and_a_silent_venue_does_not(
    sandbox, connect, live, monkeypatch
):
    monkeypatch.setattr(link, "PING_SECONDS", 0.05)
    sandbox.control.call("set_period", market="HK", period="closed")
    ticker = await live(connect().watch_ticker, "700.HK", into=TickerState())
    assert (ticker.view().last, ticker.view().session) == (335, "Closed")
    quiet_since = ticker.last_good
    await eventually(lambda: ticker.last_good > quiet_since + 3 * stream_loop.WATCH_SECONDS)
    assert (len(ticker.events), len(ticker.statuses)) == (1, 1)

    monkeypatch.setattr(links, "SILENCE_SECONDS", 0.6)
    sandbox.control.silence()
    await eventually(lambda: ticker.status.state is State.STALE)


async def test_a_halt_and_the_trading_period_are_shown(sandbox, connect, live):
    adapter, control = connect(), sandbox.control
    control.call("set_period", market="US", period="pre")
    ticker = await live(adapter.watch_ticker, "AAPL.US", into=TickerState())
    tape = await live(adapter.watch_trades, "AAPL.US", into=TradesState())
    assert ticker.view().session == "Pre-market"
    assert tape.view()[0].note.endswith("Pre-market")
    control.halt("AAPL.US")
    await eventually(lambda: ticker.view().session == "Halted")
    control.halt("AAPL.US", False)
    await eventually(lambda: ticker.view().session == "Pre-market")


async def test_a_missing_entitlement_stops_that_stream_alone(sandbox, connect, live):
    adapter = connect()
    sandbox.control.call("entitle", account="main", market="HK", entitled=False)
    american = await live(adapter.watch_book, "AAPL.US", into=BookState())
    refused = await live(adapter.watch_book, "700.HK", state=State.ERROR)
    assert "not entitled to live quotes for 700.HK" in refused.status.detail
    sandbox.control.set_price("AAPL.US", 231)
    await eventually(lambda: american.view().asks[0].price == D("231.01"))
    assert (american.view().asks[0].orders, len(american.statuses)) == (None, 1)


async def test_an_expired_token_is_named_on_both_sockets(sandbox, connect, live):
    adapter = connect()
    streams = [await live(adapter.watch_book, "700.HK"), await live(adapter.watch_account)]
    sandbox.control.call("expire_token", account="main")
    await eventually(lambda: all("token has expired" in s.status.detail for s in streams))
    with pytest.raises(errors.CredentialsExpired):
        await adapter.watch_book("700.HK", streams[0])


@pytest.mark.parametrize(
    ("field", "words"), [("key", "app key"), ("secret", "app secret"), ("token", "access token")]
)
async def test_a_wrong_credential_is_named(connect, field, words):
    with pytest.raises(errors.BadCredentials, match=words):
        await connect(**{field: "not-the-right-one"}).instruments()


async def test_a_wrong_clock_is_corrected_for_reads_and_named_for_an_order(sandbox, connect):
    sandbox.control.skew(-600)
    assert await connect().balances()
    adapter = connect("empty")
    with pytest.raises(errors.ClockSkew):
        await adapter.place(BID)
    assert await adapter.place(BID)


async def test_instruments_are_the_confirmed_well_known_ones_and_the_accounts_own(sandbox, connect):
    ordered, other = sandbox.control.add_instruments(2)
    sandbox.control.place("empty", ordered, "buy", 100, 140)
    adapter = connect("empty")
    listed = {found.symbol: found for found in await adapter.instruments()}
    assert list(listed) == ["700.HK", "9988.HK", "AAPL.US", "NVDA.US", ordered]
    assert (listed["700.HK"].lot, listed["700.HK"].has_extended_hours) == (100, False)
    assert (listed["AAPL.US"].settle, listed["AAPL.US"].has_extended_hours) == ("USD", True)
    assert await adapter.instrument("00700.hk") is listed["700.HK"]
    assert (await adapter.instrument(other.lower())).symbol == other
    with pytest.raises(errors.NotAvailable):
        await adapter.instrument("NOPE.US")


async def test_an_order_is_placed_amended_part_filled_and_cancelled(sandbox, connect, live):
    pushes, writer, control = (
        await live(connect("empty").watch_account),
        connect("empty"),
        sandbox.control,
    )

    async def pushed(status, quantity):
        def latest():
            orders = [event for event in pushes.events if isinstance(event, Order)]
            return next((o for o in orders if (o.status, o.quantity) == (status, quantity)), None)

        return await eventually(latest)

    order_id = await writer.place(BID)
    order = await pushed(OrderStatus.OPEN, 300)
    assert (order.id, order.client_id, order.price) == (order_id, BID.client_id, BID.price)
    await writer.amend(order, D(400), D("330.4"))
    assert (await pushed(OrderStatus.OPEN, 400)).client_id == BID.client_id
    control.fill(order_id, 100)
    await pushed(OrderStatus.PARTIAL, 400)
    await eventually(
        lambda: any(isinstance(e, Reload) and AccountPart.FILLS in e.parts for e in pushes.events)
    )
    await writer.cancel(order)
    assert await pushed(OrderStatus.CANCELLED, 400) == await writer.order("700.HK", order_id)

    (position,) = await writer.positions()
    assert (position.quantity, position.entry_price) == (100, D("330.4"))
    (fill,) = (await writer.recent_fills(datetime.now(UTC) - timedelta(hours=1), [])).rows
    assert (fill.order_id, fill.side, fill.quantity) == (order_id, Side.BUY, 100)
    assert control.status()["sockets_opened"] == 1


async def test_an_order_whose_reply_is_lost_is_found_by_its_client_id(sandbox, connect):
    adapter = connect("empty")
    sandbox.control.fault("lose_reply", method="POST", how="timeout")
    with pytest.raises(errors.OutcomeUnknown):
        await adapter.place(BID)
    (order,) = await adapter.active_orders()
    assert order.client_id == BID.client_id
    assert await adapter.place(BID) == order.id


async def test_a_refused_order_gives_the_venues_reason(connect):
    with pytest.raises(errors.Rejected, match="board lot"):
        await connect().place(replace(BID, quantity=D(50)))


async def test_a_us_account_reads_its_own_assets_and_trades_outside_hours(sandbox, connect):
    adapter = connect("us")
    request = replace(BID, symbol="NVDA.US", quantity=D(5), price=D(130), outside_hours=True)
    await adapter.place(request)
    assert '"outside_rth":"ANY_TIME"' in sandbox.control.requests("POST")[0]["body"]
    (cash,), truth = await adapter.balances(), sandbox.control.balances("us")["USD"]
    assert (cash.total, cash.available) == (truth["total"], truth["available"])
    (held,) = await adapter.positions()
    assert (held.symbol, held.quantity, held.entry_price) == ("NVDA.US", 120, D("136.2"))
