"""What every venue that holds stops must do with each kind, judged by what it then holds."""

import uuid
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from msgspec import structs

from market.follower import AccountFollower
from market.types import AccountPart, OrderRequest, OrderStatus, OrderType, Side
from market.venues.base import Credentials, Feature, VenueConfig
from market.venues.errors import OutcomeUnknown, Rejected, Unsupported
from market.venues.registry import adapter_class, capabilities_of
from tests.market.venues.ccxt.conftest import Unlimited
from tests.market.venues.test_contract import FACES
from tests.streams import running
from tests.waiting import eventually

HOLDING = [name for name, kind in FACES.items() if capabilities_of(kind).conditional_types]
CAN_HEDGE = ["binance", "bybit", "okx"]
SET_UPS = [
    *(pytest.param((name, {}, {}), id=name) for name in HOLDING),
    *(pytest.param((name, {"hedged": True}, {}), id=f"{name}-hedged") for name in CAN_HEDGE),
    pytest.param(("xt_current", {}, {"stops_without_ids": True}), id="xt-without-ids"),
]
ENGINE_KINDS = {OrderType.STOP_LIMIT: "stop"}


class Venue:
    def __init__(self, sandbox, adapter, instrument):
        self.control, self.name = sandbox.control, sandbox.symbols[0]
        self.adapter, self.instrument = adapter, instrument
        self.offered = capabilities_of(sandbox.kind)
        self.kinds = sorted(self.offered.conditional_types)
        self.start = Decimal(self.control.book(self.name)["last"])
        self.size = instrument.lot * 2

    def price(self, percent):
        price = self.start * (1 + Decimal(percent) / 100)
        return price - price % self.instrument.tick_at(price)

    def stop(self, kind, side, *, closing, away=1, **terms):
        way = -side.sign if kind is OrderType.TAKE_PROFIT else side.sign
        if kind is OrderType.TRAILING:
            terms["trail_percent"] = Decimal(away)
        else:
            terms["trigger"] = self.price(way * away)
        if kind is OrderType.STOP_LIMIT:
            terms["price"] = self.price(way * (away + 2))
        terms = {"quantity": self.size, "client_id": uuid.uuid4().hex} | terms
        return OrderRequest(
            symbol=self.instrument.symbol, side=side, type=kind, closing=closing, **terms
        )

    def hold(self, quantity):
        self.control.place("desk", self.name, "buy", quantity)

    def held(self):
        return sum(row["quantity"] for row in self.control.positions("desk"))

    def waiting(self):
        return self.control.waiting_stops("desk")

    def follower(self):
        return AccountFollower("test", self.adapter, lambda part: None, lambda finding: None)


@pytest.fixture(params=SET_UPS)
async def venue(request, make_sandbox):
    name, settings, options = request.param
    sandbox = make_sandbox(name, **options, **({"rate_limits": False} if name in CAN_HEDGE else {}))
    keys = sandbox.control.create_account("desk", **settings)["credentials"]
    config = VenueConfig(sandbox.kind, sandbox.rest_url, sandbox.ws_url, sandbox.trade_ws_url)
    adapter = adapter_class(sandbox.kind)(config, Credentials(**keys), Unlimited())
    yield Venue(sandbox, adapter, (await adapter.instruments())[0])
    await adapter.close()


def terms(order):
    return order.type, order.side, order.quantity, order.price, order.trail_percent or order.trigger


def test_these_faces_hold_stops():
    assert set(HOLDING) == {"binance", "bybit", "okx", "xt_current", "longport"}


async def test_each_kind_is_placed_listed_amended_and_cancelled(venue):
    adapter, is_derivative = venue.adapter, venue.instrument.kind.is_derivative
    venue.hold(venue.size * 4)
    for kind in venue.kinds:
        sources = venue.offered.sources_for(kind)
        requests = [
            venue.stop(kind, Side.SELL, closing=True),
            venue.stop(kind, Side.BUY, closing=False, trigger_source=sources[-1]),
        ]
        ids = [await adapter.place(request) for request in requests]
        listed = {order.id: order for order in await adapter.active_orders()}
        assert set(listed) == set(ids)
        for request, order, truth in zip(
            requests, map(listed.get, ids), venue.waiting(), strict=True
        ):
            assert terms(order) == terms(request) and not order.is_triggered
            assert truth["kind"] == ENGINE_KINDS.get(kind, kind)
            assert truth["source"] == (request.trigger_source or sources[0])
            if is_derivative:
                assert order.closing == truth["reduce_only"] == request.closing
                assert order.trigger_source == truth["source"]
            wanted = venue.stop(
                kind, request.side, closing=request.closing, away=2, quantity=venue.size * 2
            )
            if Feature.AMEND_TRIGGER in venue.offered.features and kind is not OrderType.TRAILING:
                await adapter.amend_trigger(order, wanted)
                order = await adapter.order(*order.key)
                assert terms(order) == terms(wanted)
                [now] = (each for each in venue.waiting() if each["id"] == truth["id"])
                assert (now["trigger"], now["source"]) == (wanted.trigger, truth["source"])
            else:
                with pytest.raises(Unsupported):
                    await adapter.amend_trigger(order, wanted)
            await adapter.cancel(order)
            ended = await adapter.order(*order.key)
            assert (ended.status, ended.is_triggered) == (OrderStatus.CANCELLED, False)
        assert not venue.waiting() and venue.held() == venue.size * 4


async def test_each_kind_is_followed_as_it_is_placed_cancelled_and_fired(venue):
    adapter, follower = venue.adapter, venue.follower()
    state, size = follower.state, venue.size
    venue.hold(size * len(venue.kinds))
    async with running(follower.run()):
        await eventually(lambda: all(follower.status(part).is_live for part in AccountPart))
        requests = [venue.stop(kind, Side.SELL, closing=True) for kind in venue.kinds]
        requests.append(venue.stop(OrderType.STOP, Side.SELL, closing=True, away=3))
        if not venue.instrument.kind.is_derivative:
            venue.hold(size)
        *ids, spare = [await adapter.place(request) for request in requests]
        await eventually(
            lambda: (
                sorted(map(terms, state.active.values()), key=str)
                == sorted(map(terms, requests), key=str)
            )
        )
        await adapter.cancel(state.order(spare))
        await eventually(lambda: state.order(spare).status is OrderStatus.CANCELLED)
        before = venue.held()
        venue.control.gap(venue.name, venue.price("1.5"))
        target = ids[venue.kinds.index(OrderType.TAKE_PROFIT)]
        await eventually(lambda: state.order(target).is_triggered)
        assert [each for each in ids if state.order(each).is_triggered] == [target]
        venue.control.gap(venue.name, venue.price("-1.5"))
        await eventually(lambda: all(state.order(i).is_triggered for i in ids) and not state.active)
        assert before - venue.held() == size * len(ids) and not state.order(spare).is_triggered
    for order_id in ids:
        assert (await adapter.order(venue.instrument.symbol, order_id)).is_triggered


async def test_a_lost_reply_is_unknown_and_the_stop_is_found_waiting_or_fired(venue):
    adapter, since = venue.adapter, datetime.now(UTC) - timedelta(minutes=1)
    requests = [venue.stop(kind, Side.BUY, closing=False) for kind in venue.kinds]
    for request in requests:
        await adapter.place(structs.replace(request, client_id=uuid.uuid4().hex))
        path = venue.control.requests("POST")[-1]["path"]
        venue.control.cancel_stop(venue.waiting()[-1]["id"])
        venue.control.fault("lose_reply", how="cut", method="POST", path=path)
        with pytest.raises(OutcomeUnknown):
            await adapter.place(request)
    assert len(venue.waiting()) == len(requests)

    def holds_all(orders):
        # XT keeps no client id on a trailing stop, and may keep none at all.
        names = ("",) if venue.adapter.config.kind == "ccxt:xt" else ()
        return all(
            any(terms(o) == terms(r) and o.client_id in (r.client_id, *names) for o in orders)
            for r in requests
        )

    assert holds_all(await adapter.active_orders())
    for percent in ("1.5", "-1.5"):
        venue.control.gap(venue.name, venue.price(percent))
    assert venue.held() == venue.size * len(requests)
    recent = await adapter.recent_orders(since, [venue.instrument.symbol])
    assert holds_all([order for order in recent.rows if order.is_triggered])


async def test_a_closing_stop_neither_reverses_nor_opens_and_a_passed_trigger_is_refused(venue):
    if not venue.instrument.kind.is_derivative:
        pytest.skip("Stock has no reduce-only flag, and a passed trigger is turned round.")
    adapter = venue.adapter
    venue.hold(venue.size)
    ids = [
        await adapter.place(venue.stop(kind, Side.SELL, closing=True, quantity=venue.size * 3))
        for kind in venue.kinds
    ]
    for side, closing in ((Side.SELL, True), (Side.BUY, False)):
        with pytest.raises(Rejected):
            await adapter.place(venue.stop(OrderType.STOP, side, closing=closing, away=-1))
    for percent in ("-1.5", "1.5"):
        venue.control.gap(venue.name, venue.price(percent))
    assert not venue.control.positions("desk") and not venue.waiting()
    ended = [await adapter.order(venue.instrument.symbol, each) for each in ids]
    assert not any(order.status.is_active for order in ended) and ended[0].is_triggered


async def test_a_limit_order_is_amended_in_place_but_never_to_what_has_filled(venue):
    adapter, symbol, size = venue.adapter, venue.instrument.symbol, venue.size
    request = OrderRequest(
        symbol=symbol, side=Side.BUY, type=OrderType.LIMIT, quantity=size, price=venue.price(-1)
    )
    order_id = await adapter.place(structs.replace(request, client_id=uuid.uuid4().hex))
    await adapter.amend(await adapter.order(symbol, order_id), size * 3, venue.price(-2))
    [truth] = venue.control.open_orders("desk")
    assert (truth["id"], truth["quantity"], truth["price"]) == (order_id, size * 3, venue.price(-2))
    venue.control.fill(order_id, size)
    order = await adapter.order(symbol, order_id)
    if venue.instrument.kind.is_derivative:
        with pytest.raises(Rejected):
            await adapter.amend(order, size, order.price)
    await adapter.amend(order, size * 2, order.price)
    assert (await adapter.order(symbol, order_id)).remaining == size
    assert len(venue.control.open_orders("desk")) == 1
