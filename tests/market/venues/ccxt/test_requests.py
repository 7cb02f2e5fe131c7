"""What reaches the server when each checked exchange is written to."""

import traceback
from decimal import Decimal as D

import pytest
from aiohttp import web

from market.types import (
    Leg,
    MarginMode,
    Order,
    OrderRequest,
    OrderStatus,
    OrderType,
    Position,
    Side,
)
from market.venues.ccxt import transport
from market.venues.errors import OutcomeUnknown, Rejected, Unreachable, Unsupported
from tests.market.venues.ccxt.replay import KEYS, bybit, okx

BTC = "BTC/USDT:USDT"
CLIENT_ID = "0123456789abcdef" * 2
MOVES = [("buy", False), ("sell", True), ("sell", False), ("buy", True)]
# The fields, then their values on opening a long, closing it, opening a short and closing it.
LEG_FIELDS = {
    "xt": ("orderSide", "positionSide", "reduceOnly"),
    "binanceusdm": ("side", "positionSide", "reduceOnly"),
    "bybit": ("side", "positionIdx", "reduceOnly"),
    "okx": ("side", "posSide", "reduceOnly"),
}
SENT = {
    ("xt", True): [
        ("BUY", "LONG", None), ("SELL", "LONG", True),
        ("SELL", "SHORT", None), ("BUY", "SHORT", True),
    ],
    ("binanceusdm", False): [
        ("BUY", None, None), ("SELL", None, "true"),
        ("SELL", None, None), ("BUY", None, "true"),
    ],
    ("binanceusdm", True): [
        ("BUY", "LONG", None), ("SELL", "LONG", None),
        ("SELL", "SHORT", None), ("BUY", "SHORT", None),
    ],
    ("bybit", False): [("Buy", 0, False), ("Sell", 0, True), ("Sell", 0, False), ("Buy", 0, True)],
    ("bybit", True): [("Buy", 1, False), ("Sell", 1, True), ("Sell", 2, False), ("Buy", 2, True)],
    ("okx", False): [
        ("buy", None, None), ("sell", None, True),
        ("sell", None, None), ("buy", None, True),
    ],
    ("okx", True): [
        ("buy", "long", None), ("sell", "long", None),
        ("sell", "short", None), ("buy", "short", None),
    ],
}  # fmt: skip
ORDER_FIELDS = {
    "xt": ("origQty", "price", "clientOrderId"),
    "binanceusdm": ("quantity", "price", "newClientOrderId"),
    "bybit": ("qty", "price", "orderLinkId"),
    "okx": ("sz", "px", "clOrdId"),
}


def request(side="buy", symbol=BTC, kind=OrderType.LIMIT, **more):
    price = D("50000.1") if kind is OrderType.LIMIT else None
    sizes = {"quantity": D(3), "price": price, "client_id": CLIENT_ID}
    return OrderRequest(symbol=symbol, side=Side(side), type=kind, **sizes, **more)


@pytest.fixture
def venue(replay):
    async def start(exchange_id, hedged=False):
        server = await replay(exchange_id)
        server.case("create" if exchange_id in ("xt", "okx") else "lifecycle: create")
        server.hedged() if hedged else server.one_way()
        return server

    return start


@pytest.mark.parametrize(("exchange_id", "hedged"), SENT)
async def test_opening_and_closing_each_leg(venue, exchange_id, hedged):
    server = await venue(exchange_id, hedged)
    for side, closing in MOVES:
        await server.adapter.place(request(side, closing=closing))
    sent = [write.fields for write in server.writes()]
    legs = [tuple(map(fields.get, LEG_FIELDS[exchange_id])) for fields in sent]
    assert legs == SENT[exchange_id, hedged]
    orders = {tuple(map(fields.get, ORDER_FIELDS[exchange_id])) for fields in sent}
    assert orders == {("3", "50000.1", CLIENT_ID)}
    assert not [name for fields in sent for name in fields if "stop" in name or name == "hedged"]


@pytest.mark.parametrize("exchange_id", ["binanceusdm", "bybit", "okx"])
async def test_an_order_is_refused_when_the_position_mode_cannot_be_told(venue, exchange_id):
    server = await venue(exchange_id)
    server.answers |= {"/dual": {}, "/list": bybit(), "/config": okx({})}
    with pytest.raises(Rejected, match="one-way or hedged"):
        await server.adapter.place(request())
    assert not server.writes()


async def test_the_position_mode_is_read_again_after_a_refusal(venue):
    server = await venue("binanceusdm")
    await server.adapter.place(request())
    server.hedged()
    mismatch = {"code": -4061, "msg": "Order's position side does not match user's setting."}
    server.answers["/order"] = lambda _: web.json_response(mismatch, status=400)
    for _ in range(2):
        with pytest.raises(Rejected, match="-4061"):
            await server.adapter.place(request())
    assert [write.fields.get("positionSide") for write in server.writes()] == [None, None, "LONG"]


async def test_okx_closes_in_the_margin_mode_that_the_position_has(venue):
    server = await venue("okx", hedged=True)
    held = server.case("cross swap position")["data"]
    held[0]["mgnMode"] = "isolated"
    await server.adapter.place(request("sell", closing=True, margin_mode=MarginMode.CROSS))
    await server.adapter.place(request("buy", margin_mode=MarginMode.CROSS))
    assert [write.fields["tdMode"] for write in server.writes()] == ["isolated", "cross"]
    held.append(held[0] | {"mgnMode": "cross"})
    with pytest.raises(Rejected, match="Choose a margin mode"):
        await server.adapter.place(request("sell", closing=True))


async def test_a_spot_order_counts_base_units_and_never_borrows(venue):
    okex, xt = await venue("okx"), await venue("xt")
    buy = request(symbol="BTC/USDT", kind=OrderType.MARKET, margin_mode=MarginMode.CROSS)
    await okex.adapter.place(buy)
    sent = okex.writes()[0].fields
    assert (sent["sz"], sent["tgtCcy"], sent["tdMode"]) == ("3", "base_ccy", "cash")
    xt.list_xt_spot()
    with pytest.raises(Unsupported, match="limit order"):
        await xt.adapter.place(buy)
    xt.answers["/v4/order"] = {"rc": 0, "mc": "SUCCESS", "result": {"orderId": "5"}}
    assert await xt.adapter.place(request("sell", "BTC/USDT", closing=True)) == "5"
    sent = xt.writes()[0].fields
    assert (sent["quantity"], sent["bizType"], sent.get("reduceOnly")) == ("3", "SPOT", None)


async def test_margin_changes(venue):
    short = Position(symbol=BTC, quantity=D(-1), leg=Leg.SHORT, margin_mode=MarginMode.ISOLATED)
    binance, okex, unified = [await venue(name) for name in ("binanceusdm", "okx", "bybit")]
    binance.answers["/positionMargin"] = {"code": 200, "amount": 1, "type": 2}
    await binance.adapter.adjust_margin(short, D("-12.34567"))
    wanted = {"amount": "12.34567", "positionSide": "SHORT", "type": "2"}
    assert binance.writes()[0].fields.items() >= wanted.items()
    await okex.adapter.set_margin(short, None, D(7))
    wanted = {"lever": 7, "mgnMode": "isolated", "posSide": "short", "instId": "BTC-USDT-SWAP"}
    assert okex.writes()[0].fields == wanted
    with pytest.raises(Unsupported):
        await okex.adapter.set_margin(short, MarginMode.CROSS, None)
    unified.answers["/set-leverage"] = {"retCode": 110043, "retMsg": "leverage not modified"}
    await unified.adapter.set_margin(short, MarginMode.CROSS, D(7))
    assert unified.writes()[0].fields == {"setMarginMode": "REGULAR_MARGIN"}


def cut(request):
    request.transport.abort()
    return web.Response()


async def cut_short(request):
    response = web.StreamResponse(headers={"Content-Length": "500"})
    await response.prepare(request)
    await response.write(b'{"orderId":')
    request.transport.close()
    return response


async def test_a_write_with_no_clear_answer_is_unknown_and_never_repeated(venue, monkeypatch):
    server = await venue("binanceusdm")
    await server.adapter.instruments()
    monkeypatch.setattr(transport, "LARGEST_REPLY_BYTES", 1000)
    order = Order(
        id="1",
        symbol=BTC,
        side=Side.BUY,
        type=OrderType.LIMIT,
        status=OrderStatus.OPEN,
        quantity=D(1),
    )
    answers = [
        cut,
        cut_short,
        lambda _: web.Response(status=307, headers={"Location": f"{server.url}/elsewhere"}),
        lambda _: web.Response(text="<html>Please wait</html>"),
        lambda _: web.json_response({"code": -1000, "msg": "unknown error"}, status=400),
        lambda _: web.json_response({"code": -2010, "msg": "refused"}, status=503),
        {"orderId": 1, "padding": "x" * 1000},
    ]
    for answer in answers:
        server.answers["/order"] = answer
        for write in (server.adapter.place(request()), server.adapter.cancel(order)):
            with pytest.raises(OutcomeUnknown):
                await write
    assert [write.method for write in server.writes()] == ["POST", "DELETE"] * len(answers)
    server.answers["/order"] = {}
    with pytest.raises(OutcomeUnknown, match="named no order"):
        await server.adapter.place(request())


async def test_errors_quote_no_url_signature_key_or_body(venue):
    server = await venue("binanceusdm")
    await server.adapter.instruments()

    def echo(request):
        words = f"bad {request.url} signature={request.query['signature']} {KEYS['key']}"
        words += " listen key pqia91ma19a5s61cv6a81va65sdf19v8a65a1 from 192.0.2.7"
        return web.json_response(
            {"code": -9, "msg": words, "account": "private-detail"}, status=400
        )

    for answer in (echo, cut, lambda _: web.Response(status=404, text="private-detail")):
        server.answers["/account"] = answer
        with pytest.raises((Rejected, Unreachable)) as caught:
            await server.adapter.balances()
        told = "".join(traceback.format_exception(caught.value))
        secrets = ["://", "signature=", KEYS["key"], "pqia91", "192.0.2.7", "private-detail"]
        assert not [s for s in (*secrets, server.seen[-1].fields["signature"]) if s in told]


async def test_leverage_without_a_position_is_told_only_where_every_order_would_get_it(venue):
    binance, unified, okex = [await venue(name) for name in ("binanceusdm", "bybit", "okx")]
    binance.answers["/symbolConfig?symbol=BTCUSDT"] = [{"symbol": "BTCUSDT", "leverage": 21}]
    assert await binance.adapter.default_leverage(BTC) == 21
    flat = {"symbol": "BTCUSDT", "size": "0", "side": "", "leverage": "4.5"}
    for short, told in (("4.5", D("4.5")), ("10", None)):
        legs = [flat | {"positionIdx": 1}, flat | {"positionIdx": 2, "leverage": short}]
        unified.answers["/v5/position/list?symbol="] = bybit(legs)
        assert await unified.adapter.default_leverage(BTC) == told
    okex.answers["/leverage-info"] = okx({"instId": "BTC-USDT-SWAP", "lever": "3"})
    assert await okex.adapter.default_leverage(BTC) == 3
    assert await okex.adapter.default_leverage("BTC/USDT") is None
    okex.answers["/leverage-info?isolated"] = okx({"instId": "BTC-USDT-SWAP", "lever": "20"})
    assert await okex.adapter.default_leverage(BTC) is None
