"""Orders that LongPort holds until a price is touched."""

import uuid
from contextlib import asynccontextmanager
from decimal import Decimal as D

import pytest
from msgspec.structs import replace

from market.follower import AccountFollower
from market.types import AccountPart, Notice, OrderRequest, OrderStatus, OrderType, Side
from market.venues import errors
from tests.streams import running
from tests.waiting import eventually

pytestmark = pytest.mark.sandbox("longport")


def sell(kind, trigger, price=None, quantity=50):
    return OrderRequest(
        symbol="AAPL.US",
        side=Side.SELL,
        type=kind,
        quantity=D(quantity),
        price=price and D(price),
        trigger=D(trigger),
        closing=True,
        client_id=uuid.uuid4().hex,
    )


@asynccontextmanager
async def followed(adapter):
    """Gives a way to wait for an order to have some fields, and the notices so far."""
    findings = []
    follower = AccountFollower("test", adapter, lambda part: None, findings.append)

    def shown(order_id, **fields):
        def matching():
            order = follower.state.order(order_id)
            return order and all(getattr(order, n) == v for n, v in fields.items()) and order

        return eventually(matching)

    async with running(follower.run()):
        await eventually(lambda: follower.status(AccountPart.ORDERS).is_live)
        yield shown, lambda: [each for each in findings if isinstance(each, Notice)]


async def test_each_kind_is_held_moved_fired_and_cancelled_under_one_id(sandbox, connect):
    writer, control = connect(), sandbox.control
    async with followed(connect()) as (shown, notices):
        stop, limited = sell(OrderType.STOP, 220), sell(OrderType.STOP_LIMIT, 215, price=216)
        target = sell(OrderType.TAKE_PROFIT, 250)
        stop_id, limited_id, target_id = [await writer.place(r) for r in (stop, limited, target)]
        for request, order_id in ((stop, stop_id), (limited, limited_id), (target, target_id)):
            same = {n: getattr(request, n) for n in ("type", "trigger", "price", "client_id")}
            await shown(order_id, status="open", closing=True, is_triggered=False, **same)
        assert [s["kind"] for s in control.waiting_stops("main")] == ["stop", "stop", "take_profit"]

        await writer.amend_trigger(
            await shown(stop_id), replace(stop, trigger=D(225), quantity=D(40))
        )
        await shown(stop_id, trigger=225, quantity=40, type="stop", client_id=stop.client_id)
        control.gap("AAPL.US", 210)
        await shown(stop_id, status="filled", filled=40, is_triggered=True, type="stop")
        resting = await shown(limited_id, status="open", is_triggered=True)
        with pytest.raises(errors.Rejected, match="already been triggered"):
            await writer.amend_trigger(resting, limited)
        for order in (resting, await shown(target_id)):
            await writer.cancel(order)
            await shown(order.id, status="cancelled")
        assert notices() == []
    assert control.waiting_stops("main") == []
    assert not any(order["stop_id"] for order in control.open_orders("main"))


async def test_a_stop_whose_reply_is_lost_is_found_and_one_that_fails_says_so(sandbox, connect):
    adapter, request = connect("empty"), sell(OrderType.STOP, 220)
    sandbox.control.fault("lose_reply", method="POST", how="cut")
    with pytest.raises(errors.OutcomeUnknown):
        await adapter.place(request)
    (order,) = await adapter.active_orders()
    assert (order.client_id, order.type, order.trigger) == (request.client_id, "stop", 220)
    assert '"time_in_force":"GTC"' in sandbox.control.requests("POST")[0]["body"]
    sandbox.control.set_price("AAPL.US", 219)
    failed = await adapter.order("AAPL.US", order.id)
    assert (failed.status, failed.is_triggered) == (OrderStatus.REJECTED, True)


async def test_the_price_tells_a_stop_from_a_target_whatever_was_meant(
    sandbox, connect, monkeypatch
):
    monkeypatch.setattr("market.venues.longport.directions.SECOND_LOOK_SECONDS", 0)
    place = sandbox.control.place_stop
    stop = place("main", "AAPL.US", "sell", 10, 200)["id"]
    target = place("main", "AAPL.US", "buy", 10, 200, kind="take_profit")["id"]
    trailing = place("main", "AAPL.US", "sell", 10, None, kind="trailing", trail_percent=5)["id"]
    async with followed(connect()) as (shown, notices):
        await shown(stop, type="stop", trigger=200)
        await shown(target, type="take_profit", trigger=200)
        await shown(trailing, type="trailing", trail_percent=5)
        assert notices() == []
        too_late = await connect().place(sell(OrderType.STOP, 231))
        await shown(too_late, type="take_profit")
        assert [notice.title for notice in notices()] == ["A stop has become a target"]


@pytest.mark.parametrize(
    "changes",
    [
        {"type": OrderType.TRAILING, "trail_percent": D(1)},
        {"trigger": None},
        {"trigger_source": "mark"},
        {"type": OrderType.STOP_LIMIT},
        {"outside_hours": True},
        {"type": OrderType.MARKET, "time_in_force": "GTC"},
        {"type": OrderType.MARKET, "outside_hours": True},
        {"type": OrderType.MARKET, "symbol": "600519.SH"},
        {"symbol": "D05.SG"},
    ],
)
async def test_what_the_venue_would_not_carry_out_as_asked_is_not_sent(replay, changes):
    with pytest.raises(errors.Rejected):
        await replay.adapter.place(replace(sell(OrderType.STOP, 220), **changes))
    assert not replay.calls
