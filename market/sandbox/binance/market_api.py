"""The public endpoints."""

from collections.abc import Callable
from functools import partial

from market.sandbox.binance import market_rows as rows
from market.sandbox.binance.protocol import Access, Call, Endpoints, Weight, by_symbol
from market.sandbox.engine import Market
from market.sandbox.perpetuals.wire import Failure, Row, level_rows, size_text, wire_symbol

DEPTHS = (5, 10, 20, 50, 100, 500, 1000)

endpoints = Endpoints()
get = partial(endpoints.add, "GET", access=Access.PUBLIC)


def _by_limit(*steps: tuple[int, int]) -> Weight:
    """Each step is the lowest limit that has a weight, highest first."""
    return lambda params: next((w for low, w in steps if params.integer("limit", 500) >= low), 1)


def _one_or_all(call: Call, row: Callable[[Market, int], Row]) -> object:
    found = [row(market, call.face.now) for market in call.markets]
    return found[0] if "symbol" in call.params else found


@get("/fapi/v1/ping", 1)
def ping(call: Call) -> object:
    return {}


@get("/fapi/v1/time", 1)
def server_time(call: Call) -> object:
    return {"serverTime": call.face.now}


@get("/fapi/v1/exchangeInfo", 1)
def exchange_info(call: Call) -> object:
    options = call.face.options
    limits = (
        ("REQUEST_WEIGHT", "MINUTE", 1, options["weight_limit"]),
        ("ORDERS", "MINUTE", 1, options["order_limit"] * 4),
        ("ORDERS", "SECOND", 10, options["order_limit"]),
    )
    names = ("rateLimitType", "interval", "intervalNum", "limit")
    return {
        "timezone": "UTC",
        "serverTime": call.face.now,
        "futuresType": "U_MARGINED",
        "rateLimits": [dict(zip(names, limit, strict=True)) for limit in limits],
        "exchangeFilters": [],
        "assets": [{"asset": "USDT", "marginAvailable": True, "autoAssetExchange": "-10000"}],
        "symbols": [rows.listing(market) for market in call.face.engine.markets.values()],
    }


@get("/fapi/v1/depth", _by_limit((1000, 20), (500, 10), (100, 5), (0, 2)))
def depth(call: Call) -> object:
    if (limit := call.params.integer("limit", 500)) not in DEPTHS:
        raise Failure(-4021, f"{limit} is not valid depth limit")
    instrument, book = call.market.instrument, call.face.books.snapshot(call.market)
    return {
        "lastUpdateId": book.version,
        "E": call.face.now,
        "T": call.face.now,
        "bids": level_rows(instrument, book.bids[:limit]),
        "asks": level_rows(instrument, book.asks[:limit]),
    }


@get("/fapi/v1/aggTrades", 20)
def aggregate_trades(call: Call) -> object:
    trades = list(call.market.trades)[-call.limit(500, 1000) :]
    return [rows.aggregate_trade(call.market.instrument, trade) for trade in trades]


@get("/fapi/v1/klines", _by_limit((1001, 10), (500, 5), (100, 2)))
def klines(call: Call) -> object:
    seconds, limit = call.params.choice("interval", rows.INTERVALS), call.limit(500, 1500)
    start, end = call.params.integer("startTime", 0), call.params.optional_integer("endTime")
    bars = call.market.candles.bars(seconds, 1500 if start or end else limit)
    bars = [bar for bar in bars if start <= bar.start * 1000 <= (end or bar.start * 1000)]
    chosen = bars[:limit] if start else bars[-limit:]
    return [rows.kline(call.market.instrument, bar, seconds) for bar in chosen]


@get("/fapi/v1/ticker/24hr", by_symbol(1, 40))
def day_tickers(call: Call) -> object:
    return _one_or_all(call, rows.ticker)


@get("/fapi/v1/ticker/bookTicker", by_symbol(2, 5))
def book_tickers(call: Call) -> object:
    return _one_or_all(call, rows.best)


@get("/fapi/v1/premiumIndex", by_symbol(1, 10))
def premiums(call: Call) -> object:
    return _one_or_all(call, partial(rows.premium, next_funding=call.face.next_funding))


@get("/fapi/v1/openInterest", 1)
def open_interest(call: Call) -> object:
    instrument = call.market.instrument
    size = size_text(instrument, call.market.open_interest)
    return {"symbol": wire_symbol(instrument), "openInterest": size, "time": call.face.now}
