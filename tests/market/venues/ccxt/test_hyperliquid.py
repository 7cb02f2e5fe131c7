"""Hyperliquid, on replies built after its manual and on recorded ones."""

import json
import time
from datetime import UTC, datetime, timedelta
from decimal import Decimal as D
from functools import partial

import pytest
from aiohttp import web

from market.state.market import BookState, TickerState, TradesState
from market.types import Notice, Order
from market.venues.base import Feature
from market.venues.ccxt.adapter import CcxtAdapter
from market.venues.errors import BadCredentials
from market.venues.lists import caveat_of
from tests.market.venues.ccxt.expected import LONG_AGO
from tests.market.venues.ccxt.replay import Replay
from tests.needs import venue_file
from tests.streams import following
from tests.waiting import eventually

ADDRESS = "0x" + "0" * 40
TOKENS = [
    {"name": name, "index": index, "szDecimals": 2, "weiDecimals": 8}
    for index, name in enumerate(("USDC", "PURR", "USDH"))
]
FIGURES = {"markPx": "150", "midPx": "150.5", "oraclePx": "149", "prevDayPx": "120"}
FIGURES |= {"funding": "0.0000125", "openInterest": "88", "impactPxs": ["140", "160"]}


def contracts(*names, collateral=0):
    universe = [{"name": name, "szDecimals": 3, "maxLeverage": 10} for name in names]
    return [{"universe": universe, "collateralToken": collateral}, [FIGURES] * len(names)]


def state(value, *held):
    positions = [
        {"position": {"coin": coin, "szi": size, "entryPx": "140", "unrealizedPnl": pnl}}
        for coin, size, pnl in held
    ]
    return {"marginSummary": {"accountValue": value}, "assetPositions": positions}


def order(coin, oid, **terms):
    row = {"coin": coin, "oid": oid, "side": "B", "limitPx": "100", "sz": "4", "origSz": "4"}
    return row | {"orderType": "Limit", "timestamp": 1_790_000_000_000} | terms


@pytest.fixture
async def venue(stack, connect):
    """`info` holds the answer to each type of request, or to a type and dex."""
    server = await stack.enter_async_context(Replay("hyperliquid"))
    pair = {"name": "PURR/USDC", "tokens": [1, 0], "index": 0}
    server.info = {
        "exchangeStatus": lambda _: {"time": int(time.time() * 1000)},
        "spotMeta": {"tokens": TOKENS, "universe": [pair]},
        "spotMetaAndAssetCtxs": [{"tokens": TOKENS, "universe": [pair]}, [{"midPx": "0.2"}]],
        "perpDexs": [None, {"name": "abc"}, {"name": "flx"}],
        "metaAndAssetCtxs": contracts("BTC", "ETH", "SOL", "HYPE", "ADA"),
        "metaAndAssetCtxs abc": contracts("abc:AMD"),
        "metaAndAssetCtxs flx": contracts("flx:CRCL", collateral=2),
        "userAbstraction": "default",
        "spotClearinghouseState": {"balances": []},
        **{f"clearinghouseState{dex}": state("0") for dex in ("", " abc", " flx")},
        **{f"frontendOpenOrders{dex}": [] for dex in ("", " abc", " flx")},
    }

    async def answer(request):
        asked = await request.json()
        found = server.info.get(f"{asked['type']} {asked.get('dex', '')}".strip())
        if found is None:
            return web.Response(status=422, text="Failed to deserialize the JSON body")
        return found(asked) if callable(found) else found

    server.answers["/info"] = answer
    server.adapter = connect("ccxt:hyperliquid", server.url, {"wallet_address": ADDRESS})
    yield server
    assert all(seen.path.endswith("/info") for seen in server.seen)


def funds(balances):
    return {each.currency: (each.total, each.equity) for each in balances}


async def test_an_address_alone_shows_every_builders_holdings(venue):
    capabilities = CcxtAdapter.capabilities("ccxt:hyperliquid")
    assert Feature.ACCOUNT in capabilities.features and Feature.TRADE not in capabilities.features
    assert not capabilities.is_unchecked
    whole_position = {"isTrigger": True, "triggerPx": "90", "sz": "0.0", "origSz": "0.0"}
    venue.info |= {
        "clearinghouseState": state("1000", ("SOL", "-7", "-70")),
        "clearinghouseState abc": state("250", ("abc:AMD", "5", "50")),
        "clearinghouseState flx": state("30"),
        "frontendOpenOrders": [order("PURR/USDC", 1), order("SOL", 2, **whole_position)],
        "frontendOpenOrders abc": [order("abc:AMD", 3)],
        "spotClearinghouseState": {"balances": [{"coin": "USDC", "total": "9", "hold": "0"}]},
    }
    held, balances = await venue.adapter.positions(), await venue.adapter.balances()
    assert {p.symbol: p.quantity for p in held} == {"SOL/USDC:USDC": -7, "ABC-AMD/USDC:USDC": 5}
    assert funds(balances) == {
        "USDC": (1270, 1250),
        "USDH": (30, 30),
        "USDC (spot)": (9, None),
        "USDH (spot)": (0, None),
    }
    orders = await venue.adapter.active_orders()
    assert {(o.symbol, o.id, o.quantity) for o in orders} == {
        ("PURR/USDC", "1", 4),
        ("SOL/USDC:USDC", "2", 0),
        ("ABC-AMD/USDC:USDC", "3", 4),
    }
    assert not any(map(caveat_of, (held, balances, orders)))


@pytest.mark.parametrize("mode", ["unifiedAccount", "portfolioMargin"])
async def test_a_unified_accounts_funds_are_counted_once(venue, mode):
    venue.info |= {
        "userAbstraction": mode,
        "clearinghouseState": state("200", ("SOL", "3", "30")),
        "spotClearinghouseState": {"balances": [{"coin": "USDC", "total": "830", "hold": "200"}]},
    }
    assert funds(await venue.adapter.balances()) == {"USDC": (800, 830)}


async def test_an_unread_mode_and_a_mistyped_address_are_named(venue, connect):
    del venue.info["userAbstraction"]
    assert "counted twice" in caveat_of(await venue.adapter.balances())
    with pytest.raises(BadCredentials, match="0x followed by 40"):
        await connect("ccxt:hyperliquid", venue.url, {"wallet_address": "0x12345678"}).balances()


async def test_fills_beyond_the_latest_two_thousand_are_found_by_time(venue):
    now = int(time.time() * 1000)
    fill = {"coin": "SOL", "px": "1", "sz": "1", "side": "B", "oid": 1}
    fills = [fill | {"tid": n, "time": now - 2100 + n} for n in range(2100)]
    venue.info["userFills"] = fills[:-2001:-1]
    venue.info["userFillsByTime"] = lambda asked: [
        each for each in fills if asked["startTime"] <= each["time"] <= asked["endTime"]
    ][:2000]
    found = await venue.adapter.recent_fills(datetime.now(UTC) - timedelta(hours=1), [])
    assert (len(found.rows), found.is_complete) == (2100, True)


@pytest.mark.usefixtures("brisk")
async def test_trades_are_the_markets_and_the_ticker_has_a_mark(venue):
    trade = {"coin": "abc:AMD", "side": "A", "px": "151", "sz": "2", "time": 1_790_000_000_000}
    venue.info["recentTrades"] = lambda asked: [trade] if asked["coin"] == "abc:AMD" else []
    trades, ticker, symbol = TradesState(), TickerState(), "ABC-AMD/USDC:USDC"
    async with (
        following(partial(venue.adapter.watch_trades, symbol), trades),
        following(partial(venue.adapter.watch_ticker, symbol), ticker),
    ):
        await eventually(lambda: trades.view() and ticker.view())
    assert [(each.price, each.side) for each in trades.view()] == [(151, "sell")]
    seen = ticker.view()
    assert (seen.mark, seen.index, seen.change, seen.bid) == (150, 149, D("0.25"), None)
    assert (seen.funding_rate, seen.open_interest) == (D("0.0000125"), 88)


@pytest.mark.usefixtures("brisk")
async def test_pushes_are_cues_and_a_margin_warning_is_passed_on(venue):
    async with following(venue.adapter.watch_account) as stream:
        await eventually(lambda: sum("subscription" in frame for frame in venue.heard) == 3)
        for text in ("Resting order filled", "SOL position is close to liquidation"):
            await venue.push({"channel": "notification", "data": {"notification": text}})
        update = {"order": order("SOL", 7), "status": "canceled", "statusTimestamp": 1}
        await venue.push({"channel": "orderUpdates", "data": [update]})
        await eventually(lambda: any("orders" in getattr(e, "parts", ()) for e in stream.events))
    assert not any(isinstance(event, Order) for event in stream.events)
    warnings = [e.text for e in stream.events if isinstance(e, Notice) and e.kind == "warning"]
    assert warnings == ["SOL position is close to liquidation"]


async def test_recorded_accounts(venue):
    cases = json.loads(venue_file("frames/ccxt-more/hyperliquid.json").read_text())["cases"]
    adapter, unread = venue.adapter, [case["responses"]["/info"] for case in cases]

    def answer(kind):
        venue.info[kind] = unread.pop(0)

    for held, wallet, equity in (
        ({"SOL": "3.34", "ETH": "3.6"}, "9938.879948", "19762.483455"),
        ({"SOL": "-0.5", "ETH": "1.6"}, "9464.616934", "11524.216934"),
        ({"HYPE": "-4"}, "76.813617", "76.206517"),
        ({}, "20.454862", "20.454862"),
    ):
        answer("clearinghouseState")
        assert {p.symbol[:-10]: str(p.quantity) for p in await adapter.positions()} == held
        assert funds(await adapter.balances())["USDC"] == (D(wallet), D(equity))
    for expected in (("6928553534", D("0.1"), 60), ("8670685324", 40, D("0.4"))):
        answer("frontendOpenOrders")
        assert [(o.id, o.quantity, o.price) for o in await adapter.active_orders()] == [expected]
    answer("historicalOrders")
    (filled,) = (await adapter.recent_orders(LONG_AGO, [])).rows
    assert (filled.status, filled.filled) == ("filled", D("0.1"))
    fills = []
    while unread:
        answer("userFills")
        found = await adapter.recent_fills(LONG_AGO, [])
        assert found.is_complete and len(found.rows) == len(venue.info["userFills"])
        fills += found.rows
    by_id = {fill.id: fill for fill in fills}
    assert by_id["882779857052503"].fee == D("0.012896")  # The builder's share is not added again.
    forced = by_id["1019408913364172"]
    assert (forced.symbol, forced.kind) == ("FLX-CRCL/USDH:USDH", "liquidation")
    assert (forced.realised_pnl, forced.fee_currency) == (D("-5.147253"), "USDH")
    assert by_id["1107801776196793"].realised_pnl is None  # Spot.


@pytest.mark.usefixtures("brisk")
async def test_recorded_market(venue):
    recorded = json.loads(venue_file("frames/markets/hyperliquid_btc.json").read_text())
    venue.info |= {name.partition("=")[2]: body for name, body in recorded["rest"].items()}
    venue.info["recentTrades"] = []
    book, trades, symbol = BookState(), TradesState(), recorded["symbol"]
    async with (
        following(partial(venue.adapter.watch_book, symbol), book),
        following(partial(venue.adapter.watch_trades, symbol), trades),
    ):
        await eventually(lambda: sum("subscription" in frame for frame in venue.heard) == 2)
        rows = []
        for frame in recorded["ws"]["trades"]:
            await venue.push(frame)
            rows += frame["data"]
            await eventually(lambda rows=rows: len(trades.view()) == len(rows))
        await eventually(lambda: book.view().bids)
    assert (book.view().bids[0].price, book.view().asks[0].price) == (63948, 63955)
    assert sorted(t.quantity for t in trades.view()) == sorted(D(row["sz"]) for row in rows)
