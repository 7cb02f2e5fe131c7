"""Every recorded case, through real ccxt and the adapter."""

from decimal import Decimal as D

import pytest
from aiohttp import web

from market.types import Fill, Order, OrderRequest, OrderType, Reload, Side
from market.venues.errors import BadCredentials, NotAvailable, Rejected
from tests.market.venues.ccxt.expected import (
    BTC,
    CREATED,
    ETH,
    LONG_AGO,
    LTC,
    READS,
    XRP,
    fields,
    row,
)
from tests.market.venues.ccxt.replay import NOTHING, recording, xt
from tests.streams import following
from tests.waiting import eventually


async def read(adapter, method, *arguments):
    if method == "fetch_order":
        return [await adapter.order(*reversed(arguments))]
    if method == "fetch_my_trades":
        return (await adapter.recent_fills(LONG_AGO, arguments)).rows
    if "closed" in method or "canceled" in method:
        return (await adapter.recent_orders(LONG_AGO, arguments)).rows
    reads = {"balance": adapter.balances, "positions": adapter.positions}
    return await reads.get(method.removeprefix("fetch_"), adapter.active_orders)()


@pytest.mark.parametrize("exchange_id", NOTHING)
async def test_every_recorded_case(replay, exchange_id):
    server = await replay(exchange_id)
    adapter, unread, found = server.adapter, dict(READS[exchange_id]), []
    if exchange_id == "xt":  # A fill's side comes from its order.
        filled = server.case("filled order")["result"]["items"][0]
        server.answers["/order/detail"] = lambda r: xt(filled | {"orderId": r.query["orderId"]})
    for case in server.recorded["cases"]:
        server.case(case["name"])
        method, *arguments = case["call"]
        if method == "create_order":
            symbol, kind, side, quantity, *price = arguments
            sizes = {"quantity": D(str(quantity)), "price": D(price[0]) if price else None}
            request = OrderRequest(symbol=symbol, type=OrderType(kind), side=Side(side), **sizes)
            server.one_way()
            assert await adapter.place(request) == CREATED[exchange_id]
        elif method == "cancel_order":
            await adapter.cancel(found[0])
            assert server.writes()[-1].fields["orderId"] == CREATED[exchange_id]
        else:
            found, expected = await read(adapter, method, *arguments), unread.pop(case["name"])
            assert fields(found, expected) == expected, case["name"]
    assert not unread


@pytest.mark.parametrize(
    ("exchange_id", "symbol", "figures", "first"),
    [
        ("xt", LTC, "contract_size=0.1 tick=0.01 lot=1 taker_fee=0.0006", [BTC, LTC]),
        ("binanceusdm", BTC, "contract_size=1 tick=0.1 lot=0.001 max_quantity=1000", [BTC, ETH]),
        ("bybit", XRP, "contract_size=1 tick=0.0001 lot=0.1 max_leverage=100", [BTC, ETH]),
        ("okx", "BTC/USD:BTC", "contract_size=100 lot=0.1", [BTC, ETH, XRP, "BTC/USD:BTC"]),
    ],
)
async def test_recorded_markets(replay, exchange_id, symbol, figures, first):
    adapter = (await replay(exchange_id)).adapter
    assert fields([await adapter.instrument(symbol.lower())], [row(figures)]) == [row(figures)]
    assert [each.symbol for each in await adapter.instruments()][: len(first)] == first


@pytest.mark.parametrize(
    ("exchange_id", "bad_symbol", "code"),
    [
        ("binanceusdm", NotAvailable, "-1121"),
        ("bybit", Rejected, "10001"),
        ("okx", NotAvailable, "51001"),
    ],
)
async def test_recorded_errors(replay, exchange_id, bad_symbol, code):
    server = await replay(exchange_id)
    await server.adapter.instruments()
    expected = [(bad_symbol, f"code {code}"), (BadCredentials, "key")]
    for error, (kind, words) in zip(server.recorded["errors"], expected, strict=True):
        server.answers[""] = lambda _, e=error: web.json_response(
            e["body"], status=e["http_status"]
        )
        with pytest.raises(kind, match=words):
            await server.adapter.balances()


async def pushed(server, frames, subscriptions, is_done):
    async with following(server.adapter.watch_account) as stream:
        await eventually(lambda: stream.status.is_live and len(server.heard) >= subscriptions)
        assert not stream.status.polled
        for frame in frames:
            await server.push(frame)
        await eventually(lambda: is_done(stream.events))
        assert not stream.skipped
    return stream.events


def of(kind, events):
    return [event for event in events if isinstance(event, kind)]


def cued(events):
    return {part for event in of(Reload, events) if event != Reload() for part in event.parts}


def frames(exchange_id):
    return [each["frame"] for each in recording(exchange_id)["ws"]]


@pytest.mark.usefixtures("brisk")
async def test_recorded_bybit_pushes(replay):
    server = await replay("bybit")
    server.case("balance")
    execution, _, order, wallet = frames("bybit")  # The fast feed is never subscribed to.
    events = await pushed(server, [execution, order, wallet], 5, lambda e: of(Order, e) and cued(e))
    fill = row("quantity=25 price=0.3374 fee=0.005061", symbol=XRP, side="sell")
    option = row("quantity=1 filled=1", symbol="ETH-30DEC22-1400-C", status="filled")
    assert fields(of(Fill, events), [fill]) == [fill]
    assert fields(of(Order, events), [option]) == [option]
    assert "balances" in cued(events)


@pytest.mark.usefixtures("brisk")
async def test_recorded_okx_push_and_the_sign_of_a_pushed_fee(replay):
    server = await replay("okx")
    server.case("balance")
    (opened,) = frames("okx")
    execution = {"tradeId": "9", "fillPx": "60000", "fillSz": "0.001", "fillTime": "1634548276000"}
    fee = {"fillFee": "-0.06", "fillFeeCcy": "USDT", "ordId": "2", "accFillSz": "0.001"}
    traded = opened | {"data": [opened["data"][0] | execution | fee]}
    events = await pushed(server, [opened, traded], 5, lambda e: of(Fill, e) and of(Order, e)[1:])
    order = row("quantity=0.007526 price=60000", symbol="ETH/USDT", side="sell", status="open")
    assert fields(of(Order, events)[:1], [order]) == [order]
    assert [(f.fee, f.fee_currency) for f in of(Fill, events)] == [(D("0.06"), "USDT")]


@pytest.mark.usefixtures("brisk")
async def test_recorded_binance_push(replay):
    server = await replay("binanceusdm")
    server.case("balance")
    server.answers["/listenKey"] = {"listenKey": "replay-listen-key"}
    await pushed(server, frames("binanceusdm"), 0, lambda e: cued(e) == {"balances", "positions"})
