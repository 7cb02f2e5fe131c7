"""Orders that wait for a trigger. The rows are built from each exchange's documented fields."""

from decimal import Decimal as D

import pytest
from aiohttp import web

from market.types import Notice, OrderType
from market.venues.errors import NotAvailable, OutcomeUnknown, Rejected, Unreachable
from tests.market.venues.ccxt.replay import bybit, okx
from tests.streams import following
from tests.waiting import eventually

BTC, INVERSE = "BTC/USDT:USDT", "BTC/USD:BTC"
pytestmark = pytest.mark.usefixtures("brisk")


def add_stop(xt, kind, symbol=BTC, **fields):
    fields = {"positionSide": "LONG", "origQty": "30"} | fields
    return xt.control.call("add_stop", account="empty", symbol=symbol, kind=kind, **fields)


def shown(orders):
    return {(o.side, o.quantity, o.price, o.closing, o.note) for o in orders}


async def test_xt_lists_every_kind_and_another_process_can_cancel_them(xt, trader, connect):
    add_stop(xt, "plan", orderSide="BUY", entrustType="STOP", stopPrice="51000", price="51010")
    add_stop(xt, "profit", INVERSE, triggerStopPrice="48000", triggerProfitPrice="52000.5")
    for _ in range(11):
        add_stop(xt, "track", orderSide="SELL", callback="PROPORTION", callbackVal="0.015")
    orders = await trader.active_orders()
    assert len(orders) == 13
    assert {(o.type, o.take_profit, o.trail_percent) for o in orders} == {
        ("stop_limit", None, None),
        ("stop", D("52000.5"), None),
        ("trailing", None, D("1.5")),
    }
    assert shown(orders) == {
        ("buy", 30, 51010, False, "Triggers at 51000"),
        ("sell", 30, None, True, "Stop 48000, target 52000.5"),
        ("sell", 30, None, True, "Trails by 1.5%"),
    }
    other = connect(xt.kind, xt.rest_url, xt.accounts["empty"])
    for order in orders:
        await other.cancel(order)
    assert not await trader.active_orders()
    assert {(await trader.order(o.symbol, o.id)).status for o in orders} == {"cancelled"}


async def test_a_failing_list_keeps_its_stops_and_the_other_orders_and_warns(xt, trader):
    add_stop(xt, "profit", triggerStopPrice="48000")
    [stop] = await trader.active_orders()
    plain = xt.control.place("empty", BTC, "buy", 1, "49000")["id"]
    for path in ("profit-list", "profit-detail"):
        xt.control.fault("lose_request", path=path, count=None, how="502")
    async with following(trader.watch_account) as stream:
        assert {o.id: (o.status, o.note) for o in await trader.active_orders()} == {
            plain: ("open", ""),
            stop.id: ("open", "Unconfirmed. Stop 48000"),
        }

        def titles():
            return [event.title for event in stream.events if isinstance(event, Notice)]

        await eventually(lambda: len(titles()) == 2)
        assert titles() == ["Some orders are not shown", "Stop orders could not be read"]
    with pytest.raises(Unreachable):  # Not "no such order", which would end it on the screen.
        await trader.order(BTC, stop.id)
    xt.control.clear_faults()
    assert stop in await trader.active_orders()
    await trader.cancel(stop)
    await trader.active_orders()
    xt.control.fault("lose_request", path="profit-detail", count=None, how="502")
    with pytest.raises(NotAvailable):
        await trader.order(BTC, stop.id)


async def test_binance_stops_keep_apart_from_an_order_with_the_same_number(replay):
    server = await replay("binanceusdm")
    number = server.case("open orders")[0]["orderId"]
    stop = {"algoId": number, "symbol": "BTCUSDT", "side": "SELL", "positionSide": "BOTH"}
    stop |= {"orderType": "STOP_MARKET", "algoStatus": "NEW", "triggerPrice": "48000.00"}
    stop |= {"quantity": "0", "price": "0", "closePosition": True, "reduceOnly": False}
    trailing = {"algoId": 2, "orderType": "TRAILING_STOP_MARKET", "callbackRate": "1.5"}
    trailing |= {"quantity": "0.002", "closePosition": False, "positionSide": "SHORT"}
    server.answers["/openAlgoOrders"] = [stop, stop | trailing]
    orders = {order.id: order for order in await server.adapter.active_orders()}
    assert orders[str(number)].type is OrderType.LIMIT
    assert shown([orders[f"stop-{number}"], orders["stop-2"]]) == {
        ("sell", 0, None, True, "Triggers at 48000, whole position"),
        ("sell", D("0.002"), None, False, "Trails by 1.5%"),
    }
    server.answers["/algoOrder"] = {"algoId": 2, "code": "200", "msg": "success"}
    await server.adapter.cancel(orders["stop-2"])
    [sent] = server.writes()
    assert (sent.method, sent.path[-10:], sent.fields["algoId"]) == ("DELETE", "/algoOrder", "2")
    fired = {"algoStatus": "FINISHED", "actualQty": "0.002"}
    server.answers["/algoOrder"] = stop | trailing | fired
    ended = await server.adapter.order(BTC, "stop-2")
    assert (ended.status, ended.filled, ended.note) == ("ended", 0, "Triggered. Trails by 1.5%")


async def test_okx_stops_and_the_orders_that_they_set_off_are_cancelled_by_their_own_ids(replay):
    server = await replay("okx")
    child = server.case("open spot order")["data"][0]
    child["algoId"] = "6"
    stop = {"instId": "BTC-USDT-SWAP", "instType": "SWAP", "side": "sell", "posSide": "long"}
    stop |= {"state": "live", "sz": "3", "tdMode": "cross", "ordId": ""}
    kinds = {
        "oco": {"algoId": "7", "slTriggerPx": "48000", "slOrdPx": "-1", "tpTriggerPx": "52000"},
        "trigger": {"algoId": "8", "triggerPx": "47000", "ordPx": "-1", "posSide": "short"},
        "move_order_stop": {"algoId": "9", "callbackSpread": "250", "moveTriggerPx": "49750"},
        "twap": {"algoId": "10"},
    }
    for kind, fields in kinds.items():
        server.answers[f"/orders-algo-pending?{kind}"] = okx(stop | fields | {"ordType": kind})
    plain, *stops = await server.adapter.active_orders()
    assert shown(stops) == {
        ("sell", 3, None, True, "Stop 48000, target 52000"),
        ("sell", 3, None, False, "Triggers at 47000"),
        ("sell", 3, None, True, "Trails by 250"),
        ("sell", 3, None, True, "Twap"),
    }
    server.answers["/cancel-algos"] = okx({"algoId": "7", "sCode": "0"})
    await server.adapter.cancel(stops[0])
    await server.adapter.cancel(plain)
    assert [(write.path.rpartition("/")[2], write.fields) for write in server.writes()] == [
        ("cancel-algos", {"algoId": "7", "instId": "BTC-USDT-SWAP"}),
        ("cancel-order", {"ordId": child["ordId"], "instId": child["instId"]}),
    ]
    server.answers["/cancel-algos"] = server.answers["/cancel-order"] = okx({"sCode": "51400"})
    with pytest.raises(OutcomeUnknown):
        await server.adapter.cancel(stops[0])
    with pytest.raises(Rejected):
        await server.adapter.cancel(plain)


async def test_a_bybit_spot_stop_is_cancelled_under_its_own_filter_until_it_triggers(replay):
    server = await replay("bybit")
    market = {"symbol": "BTCUSDT", "baseCoin": "BTC", "quoteCoin": "USDT", "status": "Trading"}
    market |= {"lotSizeFilter": {"basePrecision": "0.001"}, "priceFilter": {"tickSize": "0.1"}}
    server.answers["/instruments-info?category=spot"] = bybit([market])
    stop = {"orderId": "5", "symbol": "BTCUSDT", "side": "Sell", "orderType": "Limit", "qty": "1"}
    stop |= {"orderStatus": "Untriggered", "stopOrderType": "tpslOrder", "triggerPrice": "48000"}
    server.answers["/order/realtime?category=spot"] = lambda _: web.json_response(bybit([stop]))
    [order] = await server.adapter.active_orders()
    assert (order.symbol, order.note) == ("BTC/USDT", "Triggers at 48000")
    await server.adapter.cancel(order)
    stop["orderStatus"] = "New"
    await server.adapter.cancel(order)
    assert [write.fields["orderFilter"] for write in server.writes()] == ["tpslOrder", "Order"]
