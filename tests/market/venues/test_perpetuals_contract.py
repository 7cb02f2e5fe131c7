"""What the adapter must do on the large perpetuals exchanges, judged by what each then holds."""

import uuid
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from types import SimpleNamespace

import pytest

from market.follower import AccountFollower
from market.sandbox.face import face_names, load_face
from market.sandbox.perpetuals.face import PerpetualsFace
from market.types import (
    AccountPart,
    FillKind,
    MarginMode,
    OrderRequest,
    OrderStatus,
    OrderType,
    Position,
    Side,
)
from market.valuation import value_positions
from market.venues.base import Credentials, Feature, VenueConfig
from market.venues.errors import Rejected
from market.venues.registry import adapter_class, capabilities_of
from tests.streams import running
from tests.waiting import eventually

BTC, ETH = "BTC/USDT:USDT", "ETH/USDT:USDT"
FACES = [name for name in face_names() if issubclass(load_face(name), PerpetualsFace)]


@pytest.fixture(params=FACES)
async def connect(request, make_sandbox, no_budget):
    sandbox, adapters = make_sandbox(request.param, rate_limits=False), []

    async def connect(hedged=False):
        keys = sandbox.control.create_account("desk", hedged=hedged)["credentials"]
        config = VenueConfig(sandbox.kind, sandbox.rest_url)
        adapters.append(adapter := adapter_class(sandbox.kind)(config, Credentials(**keys)))
        lots = {each.symbol: each.lot for each in await adapter.instruments()}
        assert set(lots) == set(sandbox.symbols) and len(lots) == 10

        def place(side, count, price=None, symbol=BTC, **terms):
            order = OrderRequest(
                symbol=symbol,
                side=side,
                type=OrderType.LIMIT if price else OrderType.MARKET,
                quantity=lots[symbol] * count,
                price=price and Decimal(price),
                client_id=uuid.uuid4().hex,
                **terms,
            )
            return adapter.place(order)

        def held():
            rows = sandbox.control.positions("desk")
            return {row["leg"]: row["quantity"] / lots[row["symbol"]] for row in rows}

        return SimpleNamespace(
            adapter=adapter, control=sandbox.control, lots=lots, place=place, held=held
        )

    yield connect
    for adapter in adapters:
        await adapter.close()


@asynccontextmanager
async def followed(adapter):
    follower = AccountFollower("test", adapter, lambda part: None, lambda finding: None)
    async with running(follower.run()):
        await eventually(lambda: all(follower.status(part).is_live for part in AccountPart))
        yield follower.state


async def test_a_hedged_account_holds_both_legs_and_a_close_never_opens(connect):
    venue = await connect(hedged=True)
    await venue.place(Side.BUY, 30)
    await venue.place(Side.SELL, 20)
    await venue.place(Side.SELL, 10, closing=True)
    assert venue.held() == {"long": 20, "short": -20}
    read = {p.leg: p.quantity / venue.lots[BTC] for p in await venue.adapter.positions()}
    assert read == venue.held()
    await venue.place(Side.BUY, 20, closing=True)
    with pytest.raises(Rejected):
        await venue.place(Side.BUY, 20, closing=True)
    assert venue.held() == {"long": 20}


async def test_times_in_force_and_the_market_maximum_hold_on_a_thin_book(connect):
    venue = await connect()
    venue.control.set_book(BTC, asks=[("50000.1", venue.lots[BTC] * 5)])
    for terms in ({"time_in_force": "FOK"}, {"post_only": True}):
        with suppress(Rejected):  # Some refuse these, and some take them and cancel them.
            await venue.place(Side.BUY, 8, "50000.1", **terms)
    venue.control.set_market_maximum(BTC, venue.lots[BTC] * 7)
    with pytest.raises(Rejected):
        await venue.place(Side.BUY, 8)
    assert venue.held() == {}
    order_id = await venue.place(Side.BUY, 8, "50000.1", time_in_force="IOC")
    assert venue.held() == {"net": 5} and not venue.control.open_orders("desk")
    order = await venue.adapter.order(BTC, order_id)
    assert (order.status.is_active, order.filled) == (False, venue.lots[BTC] * 5)


async def test_leverage_margin_mode_and_added_margin_reach_the_position(connect):
    venue = await connect()
    adapter, flat = venue.adapter, Position(symbol=BTC, quantity=Decimal(0))
    features = capabilities_of(adapter.config.kind).features
    await adapter.set_margin(flat, MarginMode.ISOLATED, Decimal(20))
    per_order = (
        {"margin_mode": MarginMode.ISOLATED} if Feature.ORDER_MARGIN_MODE in features else {}
    )
    await venue.place(Side.BUY, 10, **per_order)
    [position] = await adapter.positions()
    assert (position.margin_mode, position.leverage) == (MarginMode.ISOLATED, 20)
    added = Decimal("12.3456") if Feature.ADJUST_MARGIN in features else 0
    if added:
        await adapter.adjust_margin(position, added)
    [truth], [position] = venue.control.positions("desk"), await adapter.positions()
    assert truth["isolated"] and truth["margin"] == Decimal("25.00005") + added
    assert round(position.liquidation_price) == round(truth["liquidation_price"])
    await venue.place(Side.SELL, 10, closing=True)
    assert venue.held() == {}


async def test_orders_on_two_symbols_stay_apart_and_a_liquidation_is_known_as_one(connect):
    venue, since = await connect(), datetime.now(UTC) - timedelta(minutes=1)
    async with followed(venue.adapter) as state:
        await venue.place(Side.BUY, 10, "49000")
        await venue.place(Side.BUY, 10, "2000", symbol=ETH)
        await eventually(lambda: len(state.active) == 2)
        ether = next(order for order in state.active.values() if order.symbol == ETH)
        await venue.adapter.cancel(ether)
        await eventually(lambda: state.order(ether.key).status is OrderStatus.CANCELLED)
        assert [order.symbol for order in state.active.values()] == [BTC]

        venue.control.place("desk", ETH, "buy", venue.lots[ETH] * 100, leverage=50, isolated=True)
        await eventually(lambda: state.positions)
        venue.control.set_price(ETH, 2950)
        await eventually(lambda: len(state.fills) == 2 and not state.positions)
        assert {fill.kind for fill in state.fills.values()} == {
            FillKind.TRADE,
            FillKind.LIQUIDATION,
        }
    read = await venue.adapter.recent_fills(since, [ETH])
    assert {(fill.id, fill.kind) for fill in read.rows} == {
        (f.id, f.kind) for f in state.fills.values()
    }


async def test_a_long_that_the_wallet_covers_is_told_from_one_whose_price_is_unknown(connect):
    venue = await connect()
    await venue.place(Side.BUY, 10)
    instruments = {BTC: await venue.adapter.instrument(BTC)}
    [holding] = value_positions(await venue.adapter.positions(), {}, instruments, {}, {})
    assert holding.position.liquidation_price is None
    # OKX leaves the price empty whether there is none or it cannot tell.
    assert holding.cannot_be_liquidated == (venue.adapter.config.kind != "ccxt:okx")
