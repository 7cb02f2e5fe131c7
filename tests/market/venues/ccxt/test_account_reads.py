"""Accounts that public bug reports describe, in replies built for each exchange."""

import time
from datetime import UTC, datetime, timedelta
from decimal import Decimal as D

import pytest
from aiohttp import web

from market.types import Fill, Notice, OrderRequest, OrderType, Reload, Side
from market.valuation import value_assets, value_positions
from market.venues.base import VenueConfig
from market.venues.ccxt import pages
from market.venues.ccxt.adapter import CcxtAdapter
from market.venues.ccxt.library import new_exchange
from market.venues.ccxt.quirks import funds
from market.venues.errors import NotAvailable, Rejected
from market.venues.lists import caveat_of, is_cut_short, read_on
from tests.market.venues.ccxt.expected import BTC
from tests.market.venues.ccxt.replay import KEYS, bybit, okx
from tests.streams import following
from tests.waiting import eventually

NOW = int(time.time() * 1000)
DAY = 86_400_000


def ago(**span):
    return datetime.now(UTC) - timedelta(**span)


def binance_order(number, symbol="BTCUSDT", **terms):
    row = {"symbol": symbol, "orderId": number, "side": "SELL", "price": "3", "origQty": "8"}
    return row | {"executedQty": "0", "status": "NEW", "type": "LIMIT", "time": NOW} | terms


def binance_fill(number, symbol="BTCUSDT", **terms):
    row = {"symbol": symbol, "id": number, "orderId": 61, "side": "SELL", "price": "3", "qty": "8"}
    return row | {"time": NOW, "positionSide": "BOTH"} | terms


def binance_push(**terms):
    row = {"s": "BTCUSDT", "S": "SELL", "o": "LIMIT", "q": "8", "p": "3", "x": "NEW", "X": "NEW"}
    return {"e": "ORDER_TRADE_UPDATE", "E": NOW, "o": row | {"i": 61, "z": "0", "T": NOW} | terms}


def of(kind, stream):
    return [event for event in stream.events if isinstance(event, kind)]


@pytest.fixture
async def binance(replay):
    server = await replay("binanceusdm")
    server.case("balance")
    server.answers["/listenKey"] = {"listenKey": "replay-listen-key"}
    info = next(body for path, body in server.answers.items() if path.endswith("exchangeInfo"))

    def list_market(base):
        names = {"symbol": f"{base}USDT", "pair": f"{base}USDT", "baseAsset": base}
        info["symbols"].append(info["symbols"][0] | names)

    server.list_market = list_market
    server.loads = lambda: sum(seen.path.endswith("exchangeInfo") for seen in server.seen)
    return server


async def test_a_market_listed_after_start_is_named_and_can_be_cancelled(binance, connect):
    other_process = connect("ccxt:binanceusdm", binance.url, KEYS)
    await binance.adapter.instruments(), await other_process.instruments()
    binance.list_market("NOVA")
    binance.answers["/openOrders"] = [binance_order(4, "NOVAUSDT")]
    binance.answers["/fapi/v1/order"] = binance_order(4, "NOVAUSDT", status="CANCELED")
    (order,) = await binance.adapter.active_orders()
    assert order.symbol == "NOVA/USDT:USDT"
    await other_process.cancel(order)
    assert binance.writes()[-1].fields["symbol"] == "NOVAUSDT"
    with pytest.raises(NotAvailable):  # So a record under the venue's own name is ended.
        await binance.adapter.order("NOVAUSDT", "4")


async def test_markets_are_not_loaded_over_and_over_for_what_is_never_listed(binance):
    binance.answers["/openOrders"] = [binance_order(4, "GONEUSDT")]
    for attempt in range(3):
        assert [order.symbol for order in await binance.adapter.active_orders()] == ["GONEUSDT"]
        with pytest.raises(NotAvailable):
            await binance.adapter.instrument(f"TYPO{attempt}/USDT:USDT")
    assert binance.loads() == 3


@pytest.mark.usefixtures("brisk")
async def test_binance_pushes_of_a_liquidation_a_margin_call_and_a_new_market(binance):
    forced = {"c": "autoclose-1", "x": "CALCULATED", "X": "FILLED", "l": "8", "z": "8", "L": "3"}
    danger = {"s": "ETHUSDT", "ps": "BOTH", "pa": "-1.5", "mp": "4100"}
    async with following(binance.adapter.watch_account) as stream:
        await eventually(lambda: stream.status.is_live and binance.sockets)
        await binance.push(binance_push(t=70, **forced))
        await binance.push({"e": "MARGIN_CALL", "E": NOW, "p": [danger]})
        (fill,), (notice,) = (
            await eventually(lambda: of(Fill, stream)),
            await eventually(lambda: of(Notice, stream)),
        )
        assert (fill.id, fill.kind, fill.quantity) == ("70", "liquidation", 8)
        assert (notice.kind, notice.symbol) == (
            "warning",
            "ETH/USDT:USDT",
        ) and "-1.5" in notice.text
        binance.list_market("NOVA")
        await binance.push(binance_push(s="NOVAUSDT"))
        await eventually(lambda: binance.loads() == 2 and Reload() in stream.events)
    assert not any(getattr(event, "symbol", "") == "NOVAUSDT" for event in stream.events)


async def test_binance_fills_are_found_on_any_symbol_and_say_if_they_were_forced(binance):
    ended = {"clientOrderId": "adl_autoclose", "status": "FILLED", "executedQty": "8"}
    binance.answers |= {
        "/income": [{"symbol": "ETHUSDT", "incomeType": "COMMISSION"}, {"symbol": ""}],
        "/allOrders?ETHUSDT": [binance_order(61, "ETHUSDT", **ended)],
        "/userTrades?ETHUSDT": [binance_fill(1, "ETHUSDT")],
        "/userTrades?BTCUSDT": [binance_fill(1)],
    }
    found = await binance.adapter.recent_fills(ago(hours=5), [BTC])
    assert found.is_complete
    assert {f.symbol: f.kind for f in found.rows} == {BTC: "trade", "ETH/USDT:USDT": "deleverage"}
    binance.answers["/income"] = lambda _: web.json_response({"code": -1130}, status=400)
    assert not (await binance.adapter.recent_fills(ago(hours=5), [BTC])).is_complete


@pytest.mark.parametrize("fills_from", ["start", "end"])
async def test_binance_history_is_read_through_full_pages_and_older_weeks(binance, fills_from):
    times = [NOW - 12 * DAY, *range(NOW - 1300, NOW)]
    fills = [binance_fill(n, time=moment) for n, moment in enumerate(times)]

    def page(request):
        start, end = (
            int(request.query.get("startTime", NOW - 7 * DAY)),
            int(request.query.get("endTime", NOW)),
        )
        assert end - start <= 7 * DAY
        rows = [fill for fill in fills if start <= fill["time"] <= end]
        return rows[:500] if fills_from == "start" and "startTime" in request.query else rows[-500:]

    binance.answers["/userTrades"] = page
    newest = await binance.adapter.recent_fills(ago(days=16), [BTC])
    assert not newest.is_complete
    found = await read_on(newest)
    assert (len(found.rows), found.is_complete) == (1301, True)


@pytest.mark.parametrize(("exchange_id", "hours"), [("binanceusdm", 72), ("bybit", 24), ("okx", 2)])
async def test_orders_are_vouched_for_only_while_unfilled_ones_are_kept(replay, exchange_id, hours):
    adapter = (await replay(exchange_id)).adapter
    assert (await adapter.recent_orders(ago(hours=hours - 0.1), [BTC])).is_complete
    assert not (
        await read_on(await adapter.recent_orders(ago(hours=hours + 0.1), [BTC]))
    ).is_complete
    assert (await read_on(await adapter.recent_fills(ago(days=20), [BTC]))).is_complete


async def test_bybit_positions_follow_the_cursor_or_say_that_they_are_cut_short(
    replay, monkeypatch
):
    server = await replay("bybit")
    held = {"side": "Sell", "size": "3", "avgPrice": "2", "positionIdx": 0}
    rows = [held | {"symbol": f"A{n}USDT"} for n in range(431)]

    def page(request):  # Shorter than asked for, as a venue is free to make them.
        start = int(request.query.get("cursor", 0))
        return bybit(rows[start : start + 150], nextPageCursor=str(start + 150))

    server.answers["/position/list?settleCoin=USDT"] = page
    positions = await server.adapter.positions()
    assert len(positions) == 431 and not caveat_of(positions)
    monkeypatch.setattr(pages, "MOST_ACTIVE_PAGES", 2)
    positions = await server.adapter.positions()
    assert len(positions) == 300 and is_cut_short(positions) and "positions" in caveat_of(positions)


async def test_a_full_page_that_repeats_is_cut_short(replay):
    server = await replay("okx")
    row = {"instId": "BTC-USDT-SWAP", "side": "buy", "sz": "1", "state": "live", "ordType": "limit"}
    server.answers["/orders-pending"] = okx(*(row | {"ordId": str(n)} for n in range(1, 101)))
    orders = await server.adapter.active_orders()
    assert len(orders) == 100 and is_cut_short(orders)


@pytest.mark.parametrize(
    ("coin", "shared", "expected"),
    [
        ({"walletBalance": "70", "spotBorrow": "58", "equity": "12"}, "9000", (12, 12)),
        (
            {"walletBalance": "900", "unrealisedPnl": "-300", "totalPositionIM": "400"},
            "200",
            (900, 200),
        ),
        (
            {"walletBalance": "900", "unrealisedPnl": "-300", "totalPositionIM": "400"},
            "",
            (900, 500),
        ),
        ({"walletBalance": "900", "totalPositionIM": "400"}, "120", (900, 120)),
        ({"walletBalance": "0", "unrealisedPnl": "-5", "totalPositionIM": "40"}, "7000", (0, 7000)),
    ],
    ids=[
        "borrowed",
        "cross loss",
        "isolated",
        "loss in another coin",
        "collateral in another coin",
    ],
)
async def test_bybit_funds_are_the_accounts_own(replay, coin, shared, expected):
    server = await replay("bybit")
    wallet = {"accountType": "UNIFIED", "totalAvailableBalance": shared}
    server.answers["/wallet-balance"] = bybit([wallet | {"coin": [coin | {"coin": "USDT"}]}])
    assert [(b.total, b.available) for b in await server.adapter.balances()] == [expected]


@pytest.mark.parametrize(
    ("terms", "quantity", "pnl"),
    [
        (
            {"posCcy": "USDT", "ccy": "USDT", "pos": "2500", "margin": "500", "liab": "-0.04"},
            "-0.04",
            200,
        ),
        (
            {"posCcy": "BTC", "ccy": "BTC", "pos": "0.05", "margin": "0.01", "liab": "-2000"},
            "0.04",
            -200,
        ),
    ],
)
async def test_okx_spot_margin_counts_coins_and_adds_only_its_pnl(replay, terms, quantity, pnl):
    server = await replay("okx")
    row = {"instType": "MARGIN", "instId": "BTC-USDT", "mgnMode": "isolated", "posSide": "net"}
    server.answers["/account/positions"] = okx(row | {"avgPx": "50000", "markPx": "45000"} | terms)
    (position,) = await server.adapter.positions()
    assert position.quantity == D(quantity) and "at the venue" in position.warning
    instruments = {position.symbol: await server.adapter.instrument(position.symbol)}
    (asset,) = value_assets([], value_positions([position], {}, instruments, {}, {}), instruments)
    assert asset.equity == asset.unrealised_pnl == pnl
    close = {"side": Side.SELL, "type": OrderType.MARKET, "quantity": D("0.04"), "closing": True}
    with pytest.raises(Rejected, match="spot margin"):
        await server.adapter.place(OrderRequest(symbol=position.symbol, **close))
    assert not server.writes()


@pytest.mark.usefixtures("brisk")
async def test_okx_liquidation_warnings_are_asked_for_and_told_once(replay):
    server = await replay("okx")
    subject = {"channel": "liquidation-warning", "instType": "ANY"}
    row = {"instId": "BTC-USDT-SWAP", "pos": "12", "markPx": "41000", "pTime": "1790000000000"}
    async with following(server.adapter.watch_account) as stream:
        await eventually(lambda: any(frame.get("args") == [subject] for frame in server.heard))
        for again in (row, row | {"pTime": "1790000005000"}):
            await server.sockets[0].send_json({"arg": subject, "data": [again]})
        await eventually(lambda: len(of(Notice, stream)) == 3)
    assert len({(n.id, n.kind, n.symbol) for n in of(Notice, stream)[1:]}) == 1
    assert of(Notice, stream)[1].symbol == BTC


@pytest.mark.usefixtures("brisk")
async def test_xt_warnings_are_asked_for_once_a_position_is_held(replay):
    server = await replay("xt")
    server.case("balance")
    held = {"symbol": "btc_usdt", "positionSide": "LONG", "positionSize": "10", "entryPrice": "5"}
    envelope = {"returnCode": 0, "msgInfo": "success"}
    server.answers["/listen-key"] = envelope | {"result": "KEY"}
    server.answers["/position/list"] = envelope | {"result": [held]}
    async with following(server.adapter.watch_account) as stream:
        await server.adapter.positions()
        await eventually(lambda: any(f["params"] == ["notify@KEY"] for f in server.heard))
        await server.push(
            {"topic": "notify", "event": "notify", "data": held | {"notifyType": "WARN"}}
        )
        await eventually(
            lambda: [n for n in of(Notice, stream) if (n.kind, n.symbol) == ("warning", BTC)]
        )


async def test_the_largest_market_order_is_known(binance, replay):
    bybit_server, okx_server = await replay("bybit"), await replay("okx")
    for market in bybit_server.answers["/v5/market/instruments-info?category=linear"]["result"][
        "list"
    ]:
        market["lotSizeFilter"]["maxMktOrderQty"] = "77"
    for kind in ("SWAP", "SPOT"):
        for market in okx_server.answers[f"/api/v5/public/instruments?instType={kind}"]["data"]:
            market["maxMktSz"] = "66"
    found = [await server.adapter.instrument(BTC) for server in (binance, bybit_server, okx_server)]
    assert [each.max_market_quantity for each in found] == [120, 77, 66]
    assert (await okx_server.adapter.instrument("BTC/USDT")).max_market_quantity is None  # Dollars.


@pytest.mark.parametrize(
    ("kind", "region", "test_mode", "rest", "socket"),
    [
        ("okx", "eea", False, "eea.okx.com", "wseea.okx.com"),
        ("okx", "us", True, "us.okx.com", "wsuspap.okx.com"),
        ("bybit", "kazakhstan", False, "api.bybit.kz", "stream.bybit.kz"),
        ("bybit", "uae", False, "api.bybit.ae", "stream.bybit.com"),
    ],
)
async def test_a_region_has_hosts_of_its_own(replay, kind, region, test_mode, rest, socket):
    server = await replay(kind, region=region, test_mode=test_mode)
    await server.adapter.active_orders()
    assert {seen.path.split("/")[1] for seen in server.seen} == {rest}
    exchange = new_exchange(
        VenueConfig(f"ccxt:{kind}", server.url, test_mode=test_mode, region=region)
    )
    assert f"/{socket}" in str(exchange.urls["api"]["ws"])


async def test_a_stored_regional_kind_has_its_exchanges_corrections(replay, connect):
    server = await replay("okx")
    server.one_way()
    server.case("cross swap position")["data"][0] |= {"mgnMode": "isolated", "posSide": "net"}
    server.answers["/batch-orders"] = okx({"ordId": "1", "sCode": "0"})
    adapter = connect("ccxt:myokx", server.url, KEYS)
    close = {"side": Side.SELL, "type": OrderType.MARKET, "quantity": D(1), "closing": True}
    await adapter.place(OrderRequest(symbol=BTC, **close))
    assert server.writes()[-1].fields["tdMode"] == "isolated"
    assert not caveat_of(await adapter.active_orders())
    assert any(seen.path.endswith("orders-algo-pending") for seen in server.seen)


@pytest.fixture
async def kucoin(replay):
    def ok(data):
        return {"code": "200000", "data": data}

    def contract(name, quote):
        coins = {"baseCurrency": "SOL", "quoteCurrency": quote, "settleCurrency": quote}
        steps = {"multiplier": 0.1, "lotSize": 1, "tickSize": 0.01, "isInverse": False}
        return {"symbol": name, "status": "Open", "nextFundingRateTime": 1, **coins, **steps}

    def wallet(request):
        coin = request.query["currency"]
        equity, pnl = {"USDT": (470, -30), "USDC": (55, 0)}[coin]
        return ok({"currency": coin, "accountEquity": equity, "unrealisedPNL": pnl})

    server = await replay("kucoinfutures")
    server.answers |= {
        "": ok([]),
        "/timestamp": lambda _: ok(int(time.time() * 1000)),
        "/contracts/active": ok([contract("SOLUSDTM", "USDT"), contract("SOLUSDCM", "USDC")]),
        "/account-overview": wallet,
    }
    return server


async def test_an_unchecked_exchange_is_asked_about_each_line_and_vouches_for_nothing(kucoin):
    adapter = kucoin.adapter
    assert CcxtAdapter.capabilities("ccxt:kucoinfutures").is_unchecked
    balances = await adapter.balances()
    assert {b.currency: (b.total, b.equity) for b in balances} == {
        "USDT": (500, 470),
        "USDC": (55, 55),
    }
    for rows in (balances, await adapter.positions(), await adapter.active_orders()):
        assert "Unchecked" in caveat_of(rows) and not is_cut_short(rows)
    assert not (await adapter.recent_orders(ago(minutes=1), [])).is_complete
    assert not (await adapter.recent_fills(ago(minutes=1), [])).is_complete
    assert not any({"subType", "settle"} & seen.fields.keys() for seen in kucoin.seen)


async def test_a_line_that_an_unchecked_exchange_refuses_is_named(kucoin):
    refusal = {"code": "100001", "msg": "no such account"}
    kucoin.answers["/account-overview?USDC"] = refusal
    balances = await kucoin.adapter.balances()
    assert [b.currency for b in balances] == ["USDT"] and "USDC futures" in caveat_of(balances)


@pytest.mark.parametrize(
    ("raw", "unified", "expected"),
    [
        (
            {"coin": "usdt", "equity": "90", "unrealized_pnl": "-10"},
            {},
            {"equity": 90, "total": 100},
        ),
        ({"coin": "usdt", "equity": "90"}, {}, {"equity": 90, "total": None}),
        ({"coin": "usdt", "wallet": "90", "equity": "70", "upl": "-20"}, {}, None),
        ({"coin": "usdt", "held": "90"}, {"debt": 25.0}, {"total": 65}),
    ],
)
def test_what_an_unchecked_total_holds_is_told_from_the_reply(raw, unified, expected):
    reply = {"info": {"data": [raw]}, "total": {"USDT": 90.0}, "USDT": unified}
    assert funds.inferred(reply).get("USDT") == expected
