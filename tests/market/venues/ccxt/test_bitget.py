"""Bitget's classic and unified accounts, on replies built after its SDKs and on recorded ones."""

import json
import time
from datetime import UTC, datetime, timedelta
from decimal import Decimal as D

import pytest
from aiohttp import web

from market.types import OrderRequest, OrderType, Reload, Side
from market.valuation import value_positions
from market.venues.errors import Rejected, Unreachable
from market.venues.lists import caveat_of
from tests.market.venues.ccxt.expected import LONG_AGO
from tests.market.venues.ccxt.replay import KEYS, Replay
from tests.needs import venue_file
from tests.streams import following
from tests.waiting import eventually

NOW = int(time.time() * 1000)
HOUR_AGO = datetime.now(UTC) - timedelta(hours=1)


def ok(data):
    return {"code": "00000", "msg": "success", "data": data}


def contract(name, quote, margin):
    steps = {"pricePlace": "2", "priceEndStep": "1", "volumePlace": "1", "sizeMultiplier": "0.1"}
    coins = {"baseCoin": "SOL", "quoteCoin": quote, "supportMarginCoins": [margin]}
    terms = {"symbolType": "perpetual", "symbolStatus": "normal", "maxMarketOrderQty": "700"}
    return {"symbol": name, **coins, **steps, **terms}


def position(name, size, **terms):
    prices = {"openPriceAvg": "100", "markPrice": "125", "unrealizedPL": "0"}
    return {
        "symbol": name,
        "holdSide": "long",
        "total": size,
        "marginMode": "crossed",
        **prices,
    } | terms


def order(number, **terms):
    row = {
        "symbol": "SOLUSDT",
        "orderId": str(number),
        "size": "2",
        "baseVolume": "0",
        "price": "90",
    }
    row |= {"status": "live", "side": "buy", "posSide": "net", "orderType": "limit", "cTime": NOW}
    return row | terms


@pytest.fixture
async def venue(stack, connect):
    server = await stack.enter_async_context(Replay("bitget"))
    spot = {"symbol": "SOLUSDT", "baseCoin": "SOL", "quoteCoin": "USDT", "status": "online"}
    server.answers |= {
        "": ok([]),
        "/public/time": lambda _: ok({"serverTime": int(time.time() * 1000)}),
        "/contracts?=USDT-": ok([contract("SOLUSDT", "USDT", "USDT")]),
        "/contracts?=USDC-": ok([contract("SOLPERP", "USDC", "USDC")]),
        "/contracts?=COIN-": ok([contract("SOLUSD", "USD", "SOL")]),
        "/public/symbols": ok([spot | {"pricePrecision": "2", "quantityPrecision": "2"}]),
        "/v3/account/settings": lambda _: web.json_response({"code": "40084"}, status=400),
        **dict.fromkeys(("/order/fills", "/orders-pending", "/mix/order/orders-history"), ok({})),
    }
    server.adapter = connect("ccxt:bitget", server.url, KEYS)
    return server


async def test_a_classic_account_is_asked_about_every_product_line_from_its_first_read(venue):
    def wallet(coin, equity, pnl):
        return ok([{"marginCoin": coin, "accountEquity": equity, "unrealizedPL": pnl}])

    venue.answers |= {
        "/account/accounts?USDT-": wallet("USDT", "910", "-90"),
        "/account/accounts?USDC-": ok(
            [{"marginCoin": "USDC", "accountEquity": "65", "available": "60"}]
        ),
        "/account/accounts?COIN-": wallet("SOL", "11", "1"),
        "/spot/account/assets": ok(
            [{"coin": "SOL", "available": "3", "frozen": "1", "locked": "0"}]
        ),
        "/all-position?USDC-": ok([position("SOLPERP", "4")]),
        "/all-position?COIN-": lambda r: ok(
            [] if "marginCoin" in r.query else [position("SOLUSD", "5")]
        ),
        "/orders-pending?USDC-": ok({"entrustedList": [order(1, symbol="SOLPERP")]}),
        "/spot/trade/unfilled-orders": ok([order(2, posSide=None)]),
    }
    adapter = venue.adapter
    balances = await adapter.balances()
    assert {b.currency: (b.total, b.equity) for b in balances if b.total} == {
        "USDT": (1000, 910),
        "USDC": (60, 65),
        "SOL": (10, 11),
        "SOL (spot)": (4, None),
    }
    held = await adapter.positions()
    assert {p.symbol: p.quantity for p in held} == {"SOL/USDC:USDC": 4, "SOL/USD:SOL": 500}
    inverse = await adapter.instrument("SOL/USD:SOL")
    (valued,) = value_positions(held[1:], {}, {inverse.symbol: inverse}, {}, {})
    assert valued.position.unrealised_pnl == 1  # 5 coins gain $125, at $125 a coin.
    assert inverse not in await adapter.instruments()
    with pytest.raises(Rejected, match="only shown"):
        await adapter.place(
            OrderRequest(
                symbol=inverse.symbol, side=Side.SELL, type=OrderType.MARKET, quantity=D(1)
            )
        )
    orders = await adapter.active_orders()
    assert {o.key for o in orders} == {("SOL/USDC:USDC", "1"), ("SOL/USDT", "2")}
    assert not any(map(caveat_of, (balances, held, orders))) and not venue.writes()
    assert (await adapter.instrument("SOL/USDT:USDT")).max_market_quantity == 700
    assert not any({"type", "uta"} & seen.fields.keys() for seen in venue.seen)


async def test_a_failed_test_of_the_accounts_kind_is_not_taken_for_classic(venue):
    venue.answers["/v3/account/settings"] = lambda _: web.json_response({}, status=503)
    with pytest.raises(Unreachable):
        await venue.adapter.balances()


async def test_classic_orders_are_paged_and_closing_a_long_is_a_sell(venue):
    closing = {"posMode": "hedge_mode", "posSide": "long", "tradeSide": "close"}

    def page(request):
        below = int(request.query.get("idLessThan", 231))
        rows = [order(n, **closing) for n in range(below - 1, 0, -1)][:100]
        return ok({"entrustedList": rows})

    fee = [{"feeCoin": "USDT", "deduction": "no", "totalFee": "-0.2"}]
    fill = order(5, **closing) | {
        "tradeId": "8",
        "baseVolume": "1",
        "profit": "-7",
        "feeDetail": fee,
    }
    forced = fill | {"tradeId": "9", "tradeSide": "burst_close_long"}
    venue.answers |= {
        "/orders-pending?USDT-": page,
        "/order/fills?USDT-": ok({"fillList": [fill, forced]}),
    }
    orders = await venue.adapter.active_orders()
    assert len(orders) == 230 and {(o.side, o.closing) for o in orders} == {("sell", True)}
    fills = await venue.adapter.recent_fills(HOUR_AGO, [])
    assert fills.is_complete and [f.kind for f in fills.rows] == ["trade", "liquidation"]
    assert {(f.symbol, f.side, f.fee, f.realised_pnl) for f in fills.rows} == {
        ("SOL/USDT:USDT", "sell", D("0.2"), -7)
    }


@pytest.mark.usefixtures("brisk")
async def test_a_unified_account(venue):
    def listed(*rows):
        return ok({"list": list(rows)})

    row = {"symbol": "SOLUSDT", "orderId": "3", "side": "sell", "orderType": "limit", "qty": "2"}
    row |= {"price": "130", "cumExecQty": "0", "orderStatus": "live", "createdTime": NOW}
    hedged = {"category": "USDT-FUTURES", "posSide": "long", "holdMode": "hedge_mode"}
    held = {"symbol": "SOLUSDT", "total": "6", "avgPrice": "100", "unrealisedPnl": "150", **hedged}
    fill = {"execId": "4", "execPrice": "130", "execQty": "1", "execPnl": "30", "createdTime": NOW}
    fill |= {"symbol": "SOLUSDT", "orderId": "3", "side": "sell", "category": "USDT-FUTURES"}
    coins = [{"coin": "USDT", "equity": "650", "balance": "500", "available": "420", "debt": "0"}]
    venue.answers |= {
        "/v3/account/settings": ok({}),
        "/v3/account/assets": ok({"assets": coins}),
        **dict.fromkeys(
            ("/current-position", "/v3/trade/unfilled-orders", "/v3/trade/fills"), listed()
        ),
        "/current-position?USDT-": listed(held),
        "/v3/trade/unfilled-orders?USDT-": listed(row | hedged),
        "/v3/trade/unfilled-orders?SPOT": listed(row | {"category": "SPOT", "posSide": "net"}),
        "/v3/trade/fills?USDT-": listed(fill | {"feeDetail": [{"feeCoin": "USDT", "fee": "0.1"}]}),
    }
    adapter = venue.adapter
    assert [(b.total, b.equity, b.available) for b in await adapter.balances()] == [(500, 650, 420)]
    assert [(p.quantity, p.leg) for p in await adapter.positions()] == [(6, "long")]
    orders = {o.symbol: bool(o.closing) for o in await adapter.active_orders()}
    assert orders == {"SOL/USDT:USDT": True, "SOL/USDT": False}
    fills = await adapter.recent_fills(HOUR_AGO, [])
    assert [(f.side, f.fee, f.realised_pnl) for f in fills.rows] == [("sell", D("0.1"), 30)]
    assert not any("/v2/" in s.path and "ACCESS-KEY" in s.headers for s in venue.seen)
    async with following(adapter.watch_account):
        await eventually(lambda: len(subjects(venue)) == 2)
    assert {(s["instType"], s["topic"]) for s in subjects(venue)} == {
        ("UTA", "order"),
        ("UTA", "account"),
    }


def subjects(venue):
    return [frame["args"][0] for frame in venue.heard if frame.get("op") == "subscribe"]


@pytest.mark.usefixtures("brisk")
async def test_recorded_account(venue):
    recorded = json.loads(venue_file("frames/ccxt-more/bitget.json").read_text())
    venue.answers |= recorded["setup"][0]["responses"]
    for case in recorded["cases"]:
        venue.answers |= {f"{path}?USDT-": body for path, body in case["responses"].items()}
    adapter = venue.adapter
    assert not await adapter.balances()
    (held,) = await adapter.positions()
    assert (held.quantity, held.leg, held.entry_price) == (D("0.002"), "long", D("37355.5"))
    (resting,) = await adapter.active_orders()
    assert (resting.key, resting.closing) == (("BTC/USDT:USDT", "1111488897767604224"), False)
    assert [o.status for o in (await adapter.recent_orders(LONG_AGO, [])).rows] == ["cancelled"]
    (fill,) = (await adapter.recent_fills(LONG_AGO, [])).rows
    assert (fill.quantity, fill.fee, fill.realised_pnl) == (
        D("0.001"),
        D("0.02236284"),
        D("-0.0007"),
    )
    async with following(adapter.watch_account) as stream:
        await eventually(lambda: len(subjects(venue)) == 8)
        assert {s["instType"] for s in subjects(venue) if s["channel"] == "account"} == {
            "USDT-FUTURES", "USDC-FUTURES", "COIN-FUTURES", "SPOT"
        }  # fmt: skip
        for each in recorded["ws"]:
            await venue.push(each["frame"])
        await eventually(lambda: Reload(("balances",)) in stream.events)
        assert not stream.skipped
