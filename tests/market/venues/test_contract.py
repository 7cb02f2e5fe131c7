"""What every adapter must do, whatever its venue. A new sandbox face is picked up by itself."""

import uuid
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial
from types import SimpleNamespace

import pytest
from msgspec import structs

from market.follower import AccountFollower
from market.sandbox.face import face_names, load_face
from market.state.market import BookState, CandleState, TickerState, TradesState
from market.types import AccountPart, OrderRequest, OrderStatus, OrderType, Side
from market.venues.base import Credentials, Feature, VenueConfig
from market.venues.errors import BadCredentials, OutcomeUnknown, Rejected
from market.venues.registry import ADAPTERS, adapter_class, capabilities_of
from tests.streams import following, running
from tests.waiting import eventually

FACES = {name: load_face(name).kind for name in face_names()}
TRADING = [name for name, kind in FACES.items() if Feature.TRADE in capabilities_of(kind).features]


@pytest.fixture
async def venue(request, make_sandbox):
    sandbox = make_sandbox(request.param)
    config = VenueConfig(sandbox.kind, sandbox.rest_url, sandbox.ws_url, sandbox.trade_ws_url)
    keys = sandbox.accounts.get("empty")
    adapter = adapter_class(sandbox.kind)(config, keys and Credentials(**keys))
    instrument = (await adapter.instruments())[0]
    name = sandbox.symbols[0]
    last = Decimal(sandbox.control.book(name)["last"])
    yield SimpleNamespace(
        adapter=adapter,
        instrument=instrument,
        control=sandbox.control,
        keys=keys,
        name=name,
        away=last - 20 * instrument.tick_at(last),
    )
    await adapter.close()


def every(faces):
    return pytest.mark.parametrize("venue", faces, indirect=True)


def resting_buy(venue):
    return OrderRequest(
        symbol=venue.instrument.symbol,
        side=Side.BUY,
        type=OrderType.LIMIT,
        quantity=venue.instrument.lot * 2,
        price=venue.away,
        client_id=uuid.uuid4().hex,
    )


def test_every_adapter_has_a_face_and_every_trading_one_is_traded_on():
    assert {kind.partition(":")[0] for kind in FACES.values()} == set(ADAPTERS)
    assert {"ccfox", "longport", "xt_current"} <= set(TRADING) and "xt" not in TRADING


@every(FACES)
async def test_the_book_equals_the_venues_at_first_after_a_move_and_after_a_drop(venue):
    book = BookState()

    def is_equal():
        ours, theirs = book.view(), venue.control.book(venue.name)
        return all(
            [[level.price, level.quantity] for level in getattr(ours, side)[:5]] == theirs[side][:5]
            for side in ("bids", "asks")
        )

    async with following(
        partial(venue.adapter.watch_book, venue.instrument.symbol), book
    ) as stream:
        await eventually(lambda: stream.status.is_live and is_equal())
        venue.control.set_price(venue.name, venue.away)
        await eventually(is_equal)
        venue.control.down()
        await eventually(lambda: stream.status.state == "stale")
        assert stream.status.since
        venue.control.set_price(venue.name, venue.away - venue.instrument.tick_at(venue.away) * 7)
        venue.control.up()
        await eventually(lambda: stream.status.is_live and is_equal())
        assert stream.reconnects


@every(FACES)
async def test_ticker_trades_and_candles_have_a_past_and_follow_the_price(venue):
    adapter, symbol = venue.adapter, venue.instrument.symbol
    intervals = capabilities_of(adapter.config.kind).intervals
    interval = "1h" if "1h" in intervals else intervals[0]
    ticker, trades, candles = TickerState(), TradesState(), CandleState()
    async with (
        following(partial(adapter.watch_ticker, symbol), ticker) as one,
        following(partial(adapter.watch_trades, symbol), trades) as two,
        following(partial(adapter.watch_candles, symbol, interval), candles) as three,
    ):
        await eventually(lambda: all(stream.status.is_live for stream in (one, two, three)))
        await eventually(lambda: ticker.view().last and len(candles.view()) >= 100)
        venue.control.set_rate(30, [venue.name])
        before = trades.view()
        await eventually(lambda: trades.view() != before)
        venue.control.set_rate(0)
        last = venue.control.book(venue.name)["last"]
        await eventually(lambda: ticker.view().last == candles.view()[-1].close == last)
        await eventually(lambda: trades.view()[0].price == last)
    assert candles.view()[-1].time.utcoffset() == timedelta(0)


@every(TRADING)
async def test_an_order_is_placed_filled_in_part_and_cancelled_across_a_drop(venue):
    follower = AccountFollower("test", venue.adapter, lambda part: None, lambda finding: None)
    state, request, lot = follower.state, resting_buy(venue), venue.instrument.lot
    async with running(follower.run()):
        await eventually(lambda: all(follower.status(part).is_live for part in AccountPart))
        assert state.balances and not (state.positions or state.active)
        order_id = await venue.adapter.place(request)
        order = await eventually(lambda: state.active.get(order_id))
        assert (order.client_id, order.price, order.quantity) == (
            request.client_id,
            venue.away,
            2 * lot,
        )
        venue.control.down()
        await eventually(lambda: follower.status(AccountPart.ORDERS).state == "stale")
        venue.control.fill(order_id, lot)
        venue.control.up()
        await eventually(lambda: state.positions and state.fills and state.order(order_id).filled)
        [position], [fill] = state.positions.values(), state.fills.values()
        assert (position.quantity, position.entry_price) == (lot, venue.away)
        assert (fill.order_id, fill.side, fill.price, fill.quantity) == (
            order_id,
            "buy",
            venue.away,
            lot,
        )
        await venue.adapter.cancel(order)
        await eventually(lambda: state.order(order_id).status is OrderStatus.CANCELLED)
    with pytest.raises(Rejected):
        await venue.adapter.place(structs.replace(resting_buy(venue), quantity=lot * 10**7))


@every(TRADING)
async def test_a_lost_reply_is_unknown_is_not_resent_and_is_found_by_its_client_id(venue):
    adapter, since = venue.adapter, datetime.now(UTC) - timedelta(minutes=1)
    await adapter.place(resting_buy(venue))
    placing = venue.control.requests("POST")[-1]["path"]
    requests = [resting_buy(venue) for _ in range(3)]
    for how, request in zip(("cut", "502", "timeout"), requests, strict=True):
        venue.control.fault("lose_reply", how=how, method="POST", path=placing)
        with pytest.raises(OutcomeUnknown):
            await adapter.place(request)
    assert len(venue.control.requests("POST", placing)) == 4
    venue.control.fill(venue.control.orders("empty")[-1]["id"])
    recent = await adapter.recent_orders(since, [venue.instrument.symbol])
    found = {order.client_id for order in (*await adapter.active_orders(), *recent.rows)}
    assert {request.client_id for request in requests} <= found


@every(TRADING)
async def test_a_wrong_secret_is_named_and_not_repeated(venue):
    keys = venue.keys | {"secret": "not-the-right-secret"}
    adapter = type(venue.adapter)(venue.adapter.config, Credentials(**keys))
    with pytest.raises(BadCredentials) as refusal:
        await adapter.balances()
    await adapter.close()
    assert not any(value in str(refusal.value) for value in keys.values())
