"""Stops as the exchanges themselves wrote them, and those that were placed elsewhere."""

import json
from decimal import Decimal as D

import pytest

from market.types import Order, OrderRequest, OrderType, Side
from market.venues.errors import Unreachable
from tests.needs import venue_file
from tests.streams import following
from tests.waiting import eventually

BTC = "BTC/USDT:USDT"


def recording(exchange_id):
    return json.loads(venue_file(f"frames/stops-and-ledger/{exchange_id}.json").read_text())


def responses(exchange_id, name):
    return next(c for c in recording(exchange_id)["cases"] if c["name"] == name)["responses"]


def gist(order):
    return order.type, order.side, order.quantity, order.trigger, order.price, order.closing


async def test_binance_places_lists_and_cancels_a_stop_limit(replay):
    server = await replay("binanceusdm")
    server.one_way()
    [row] = responses("binanceusdm", "stop-limit: create").values()
    server.answers |= {"/algoOrder": row, "/openAlgoOrders": [row]}
    request = OrderRequest(
        symbol=BTC, side=Side.BUY, type=OrderType.STOP_LIMIT, quantity=D("0.002"),
        trigger=D(100000), price=D(102000),
    )  # fmt: skip
    order_id = await server.adapter.place(request)
    [order] = await server.adapter.active_orders()
    assert (order.id, gist(order), order.trigger_source) == (order_id, gist(request), "last")
    assert order.client_id == row["clientAlgoId"]
    server.answers["/algoOrder"] = {"code": -2013, "msg": "Order does not exist."}
    with pytest.raises(Unreachable):  # Not found is not gone, while it is listed.
        await server.adapter.order(*order.key)
    server.answers |= responses("binanceusdm", "stop-limit: cancel")
    await server.adapter.cancel(order)


async def test_binance_pushes_a_fired_stop(replay, brisk):
    server = await replay("binanceusdm")
    server.case("balance")
    server.answers["/listenKey"] = {"listenKey": "a-listen-key"}
    frame = recording("binanceusdm")["ws"][0]["frame"]
    frame["o"]["s"] = "BTCUSDT"  # The recorded markets lack the one that it names.
    async with following(server.adapter.watch_account) as stream:
        await eventually(lambda: stream.status.is_live and server.sockets)
        await server.push(frame)
        [order] = await eventually(lambda: [e for e in stream.events if isinstance(e, Order)])
    assert gist(order) == ("stop", "buy", 38, D("0.13855"), None, False)
    assert (order.id, order.client_id) == ("stop-1000000033225453", frame["o"]["caid"])
    assert (order.is_triggered, order.status, order.filled) == (True, "ended", 0)


async def test_okx_tells_a_trigger_orders_direction_by_the_price_when_it_was_placed(replay):
    server = await replay("okx")
    [reply] = responses("okx", "waiting trigger order").values()
    server.answers["/orders-algo-pending?trigger"] = reply
    [order] = await server.adapter.active_orders()
    assert gist(order) == ("stop_limit", "buy", 1, 50000, 50000, False)
    assert (order.trigger_source, order.margin_mode) == ("last", "isolated")


@pytest.mark.parametrize(
    ("name", "kind", "path", "expected"),
    [
        ("cancelled trigger order", "trigger", "plan", ("stop_limit", 19000, 20000, False)),
        ("cancelled position stop", "stop", "profit", ("stop", 20000, None, True)),
    ],
)
async def test_xt_reads_cancelled_entrusts(replay, name, kind, path, expected):
    server = await replay("xt")
    [reply] = responses("xt", name).values()
    server.answers[f"/{path}-detail"] = reply | {"result": reply["result"]["items"][0]}
    order = await server.adapter.order(BTC, f"{kind}-1")
    assert (order.type, order.trigger, order.price, order.closing) == expected
    assert (order.status, order.is_triggered, order.quantity) == ("cancelled", False, 1)


@pytest.mark.parametrize("face", ["binance", "bybit", "okx"])
async def test_stops_from_elsewhere_are_pushed_as_listed(make_sandbox, connect, brisk, face):
    sandbox = make_sandbox(face, rate_limits=False)
    control, adapter = (
        sandbox.control,
        connect(sandbox.kind, sandbox.rest_url, sandbox.accounts["empty"]),
    )
    control.place("empty", BTC, "buy", 1)
    async with following(adapter.watch_account) as stream:
        await eventually(lambda: stream.status.is_live)

        def pushed():
            return {e.id: e for e in stream.events if isinstance(e, Order) and e.trigger}

        def is_heard():
            control.cancel_stop(control.place_stop("empty", BTC, "buy", 1, 60000)["id"])
            return pushed()

        await eventually(is_heard)
        control.place_stop("empty", BTC, "sell", None, 48000, source="mark", reduce_only=True)
        control.place_stop("empty", BTC, "sell", 1, 47000, take_profit=53000, reduce_only=True)
        listed = await adapter.active_orders()
        await eventually(lambda: all(order.id in pushed() for order in listed))
        assert [gist(pushed()[order.id]) for order in listed] == list(map(gist, listed))
    [whole] = (order for order in listed if order.is_whole_position)
    assert (whole.type, whole.trigger, whole.trigger_source) == ("stop", 48000, "mark")
    assert all(order.closing for order in listed)
    pair = {(o.type, o.trigger, o.take_profit) for o in listed if o is not whole}
    apart = {("stop", 47000, None), ("take_profit", 53000, None)}
    assert pair == ({("stop", 47000, 53000)} if face == "okx" else apart)
    for order in listed:
        if any(order.id.endswith(each["id"]) for each in control.waiting_stops("empty")):
            await adapter.cancel(order)
    assert not control.waiting_stops("empty")


async def test_a_stop_whose_end_cannot_be_read_is_not_called_gone_at_once(xt, trader):
    xt.control.place("empty", BTC, "buy", 5)
    xt.control.place_stop("empty", BTC, "sell", 5, 49000, reduce_only=True)
    [stop] = await trader.active_orders()
    xt.control.gap(BTC, 48000)
    assert not await trader.active_orders()
    xt.control.fault("lose_request", path="plan-detail", how="502")
    with pytest.raises(Unreachable):
        await trader.order(*stop.key)
    assert (await trader.order(*stop.key)).is_triggered
