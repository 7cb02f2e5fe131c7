"""The whole of each request for a stop, since one wrong field can make it trade at once."""

from decimal import Decimal as D

import pytest
from aiohttp import web
from msgspec.structs import replace

from market.types import Order, OrderRequest, OrderStatus, OrderType, Side, TriggerSource
from market.venues.ccxt.catalog import capabilities
from market.venues.errors import OutcomeUnknown, Rejected, Unsupported
from tests.market.venues.ccxt.replay import KEYS, bybit, okx, xt

BTC, NAME = "BTC/USDT:USDT", "0123456789abcdef" * 2
CHECKED = ["binanceusdm", "bybit", "okx", "xt"]
STOP = OrderRequest(
    symbol=BTC, side=Side.SELL, type=OrderType.STOP, quantity=D(3), closing=True,
    trigger=D("48000.1"), client_id=NAME,
)  # fmt: skip
REQUESTS = {
    "stop": STOP,
    "stop-limit": replace(STOP, type=OrderType.STOP_LIMIT, price=D(47900)),
    "target": replace(STOP, type=OrderType.TAKE_PROFIT),
    "trailing": replace(STOP, type=OrderType.TRAILING, trigger=None, trail_percent=D("1.5")),
}
SIGNING = {"timestamp", "recvWindow", "signature"}
BINANCE = {
    "algoType": "CONDITIONAL", "symbol": "BTCUSDT", "side": "SELL", "quantity": "3",
    "workingType": "MARK_PRICE", "clientAlgoId": NAME, "reduceOnly": "true",
}  # fmt: skip
BYBIT = {
    "category": "linear", "symbol": "BTCUSDT", "side": "Sell", "qty": "3", "orderType": "Market",
    "triggerPrice": "48000.1", "triggerBy": "MarkPrice", "triggerDirection": 2, "positionIdx": 0,
    "reduceOnly": True, "closeOnTrigger": True, "orderLinkId": NAME,
}  # fmt: skip
OKX = {
    "instId": "BTC-USDT-SWAP", "side": "sell", "sz": "3", "tdMode": "cross", "reduceOnly": True,
    "algoClOrdId": NAME, "clOrdId": NAME, "ordType": "conditional",
}  # fmt: skip
XT = {
    "symbol": "btc_usdt", "orderSide": "SELL", "positionSide": "LONG", "origQty": "3",
    "triggerPriceType": "MARK_PRICE",
}  # fmt: skip
XT_PLAN = XT | {
    "stopPrice": "48000.1", "timeInForce": "IOC", "clientOrderId": NAME, "clientMedia": "CCXT"
}  # fmt: skip
AT, LIMIT = {"triggerPrice": "48000.1"}, {"price": "47900", "timeInForce": "GTC"}
OKX_STOP = OKX | {"slTriggerPx": "48000.1", "slTriggerPxType": "mark", "slOrdPx": "-1"}
SENT = {
    "binanceusdm": {
        "stop": ("algoOrder", BINANCE | AT | {"type": "STOP_MARKET"}),
        "stop-limit": ("algoOrder", BINANCE | AT | LIMIT | {"type": "STOP"}),
        "target": ("algoOrder", BINANCE | AT | {"type": "TAKE_PROFIT_MARKET"}),
        "trailing": (
            "algoOrder", BINANCE | {"type": "TRAILING_STOP_MARKET", "callbackRate": "1.5"}
        ),
    },
    "bybit": {
        "stop": ("create", BYBIT),
        "stop-limit": ("create", BYBIT | LIMIT | {"orderType": "Limit"}),
        "target": ("create", BYBIT | {"triggerDirection": 1}),
    },
    "okx": {
        "stop": ("order-algo", OKX_STOP),
        "stop-limit": ("order-algo", OKX_STOP | {"slOrdPx": "47900"}),
        "target": (
            "order-algo",
            OKX | {"tpTriggerPx": "48000.1", "tpTriggerPxType": "mark", "tpOrdPx": "-1"},
        ),
        "trailing": ("order-algo", OKX | {"ordType": "move_order_stop", "callbackRatio": "0.015"}),
    },
    "xt": {
        "stop": ("create-plan", XT_PLAN | {"entrustType": "STOP_MARKET"}),
        "stop-limit": ("create-plan", XT_PLAN | LIMIT | {"entrustType": "STOP"}),
        "target": ("create-plan", XT_PLAN | {"entrustType": "TAKE_PROFIT_MARKET"}),
        "trailing": (
            "create-track",
            XT | {"callback": "PROPORTION", "callbackVal": "0.015", "positionType": "ISOLATED"},
        ),
    },
}  # fmt: skip
YES = {
    "/algoOrder": {"algoId": 7},
    "/order/create": bybit(orderId="7"),
    "/order/amend": bybit(orderId="7"),
    "/order-algo": okx({"algoId": "7", "sCode": "0", "ordType": "conditional"}),
    "/amend-algos": okx({"algoId": "7", "sCode": "0"}),
    "/create-plan": xt("7"),
    "/create-track": xt("7"),
}


@pytest.fixture
def venue(replay):
    async def start(exchange_id):
        server = await replay(exchange_id)
        server.answers |= YES
        server.answers["/user/v1/position/list"] = xt(
            [{"positionSide": "LONG", "positionType": "ISOLATED"}]
        )
        server.one_way()
        return server

    return start


def sent(server):
    return [
        (w.path.rpartition("/")[2], {k: v for k, v in w.fields.items() if k not in SIGNING})
        for w in server.writes()
    ]


def resting(request, order_id):
    names = ("symbol", "side", "type", "quantity", "price", "trigger", "closing")
    return Order(id=order_id, status=OrderStatus.OPEN, **{n: getattr(request, n) for n in names})


@pytest.mark.parametrize("exchange_id", CHECKED)
async def test_each_declared_kind_goes_exactly_so_and_nothing_else_goes(venue, exchange_id):
    server, expected = await venue(exchange_id), SENT[exchange_id]
    declared = capabilities(f"ccxt:{exchange_id}")
    assert declared.conditional_types == {REQUESTS[name].type for name in expected}
    assert declared.trigger_sources[0] is TriggerSource.MARK
    refused = [
        *(REQUESTS[name] for name in REQUESTS.keys() - expected),
        replace(STOP, price=D(47900)),
        replace(STOP, trail_percent=D(1)),
        replace(STOP, trigger=None),
        replace(STOP, trigger=D("48000.123456")),
        replace(STOP, quantity=D("3.00000001")),
        replace(STOP, type=OrderType.MARKET),
        replace(REQUESTS["stop-limit"], type=OrderType.LIMIT),
        replace(REQUESTS["stop-limit"], price=None),
        replace(REQUESTS["stop-limit"], post_only=True),
        replace(REQUESTS["stop-limit"], time_in_force="IOC"),
        replace(REQUESTS["trailing"], trigger=D(48000)),
        *(
            replace(request, trigger_source=source)
            for request in REQUESTS.values()
            for source in set(TriggerSource) - set(declared.sources_for(request.type))
        ),
    ]
    for request in refused:
        with pytest.raises(Rejected, match="Not sent"):
            await server.adapter.place(request)
    for name in expected:
        assert (await server.adapter.place(REQUESTS[name])).endswith("7")
    assert sent(server) == list(expected.values())


async def test_spot_and_unchecked_exchanges_are_sent_no_stop(xt, trader, connect):
    spot = next(i.symbol for i in await trader.instruments() if i.kind == "spot")
    for request in REQUESTS.values():
        with pytest.raises(Unsupported):
            await trader.place(replace(request, symbol=spot))
    assert not xt.control.requests("POST")
    for name in ("bitget", "hyperliquid", "gate", "myokx", "bybiteu", "binance"):
        assert not capabilities(f"ccxt:{name}").conditional_types


async def test_a_regional_class_is_sent_no_stop_and_no_amend(replay, connect):
    server = await replay("okx")
    adapter = connect("ccxt:myokx", server.url, KEYS)
    limit = resting(replace(STOP, type=OrderType.LIMIT, trigger=None, price=D(1)), "7")
    for write in (
        lambda: adapter.place(STOP),
        lambda: adapter.amend_trigger(resting(STOP, "stop-7"), STOP),
        lambda: adapter.amend(limit, D(4), D(2)),
    ):
        with pytest.raises(Unsupported):
            await write()
    assert not server.writes()


@pytest.mark.parametrize(
    ("exchange_id", "order_id", "expected"),
    [
        ("bybit", "7", ("amend", {
            "category": "linear", "symbol": "BTCUSDT", "orderId": "7", "qty": "4",
            "triggerPrice": "49000", "triggerBy": "IndexPrice",
        })),
        ("okx", "stop-7", ("amend-algos", {
            "instId": "BTC-USDT-SWAP", "algoId": "7", "newSz": "4", "newSlTriggerPx": "49000",
            "newSlTriggerPxType": "index", "newSlOrdPx": "-1",
        })),
    ],
)  # fmt: skip
async def test_an_amended_stop_keeps_its_source(venue, exchange_id, order_id, expected):
    server = await venue(exchange_id)
    order = replace(resting(STOP, order_id), trigger_source=TriggerSource.INDEX)
    wanted = replace(STOP, quantity=D(4), trigger=D(49000))
    for change in ({"take_profit": D(52000)}, {"is_triggered": True}, {"is_whole_position": True}):
        with pytest.raises(Unsupported):
            await server.adapter.amend_trigger(replace(order, **change), wanted)
    await server.adapter.amend_trigger(order, wanted)
    assert sent(server) == [expected]


@pytest.mark.parametrize("exchange_id", CHECKED)
async def test_a_reply_that_says_nothing_is_an_unknown_outcome(venue, exchange_id):
    server = await venue(exchange_id)
    empty = {"bybit": bybit(), "okx": okx()}.get(exchange_id, {})
    for answer in (empty, lambda _: web.Response(text="<html>")):
        server.answers |= dict.fromkeys(YES, answer)
        with pytest.raises(OutcomeUnknown):
            await server.adapter.place(STOP)


async def test_an_amend_that_binance_turns_into_a_cancel_says_so(venue):
    server = await venue("binanceusdm")
    order = resting(replace(STOP, type=OrderType.LIMIT, trigger=None, price=D(51000)), "7")
    server.answers["/v1/order"] = {"orderId": 7, "symbol": "BTCUSDT", "status": "CANCELED"}
    with pytest.raises(Rejected, match="cancelled the order instead"):
        await server.adapter.amend(order, D(2), None)
    fields = {"symbol": "BTCUSDT", "side": "SELL", "orderId": "7", "quantity": "2"}
    assert sent(server) == [("order", fields | {"price": "51000"})]
