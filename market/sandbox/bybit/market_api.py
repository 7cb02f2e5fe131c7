"""The public endpoints. Only the linear category lists anything."""

from functools import partial

from market.sandbox.bybit import market_rows as rows
from market.sandbox.bybit.protocol import Call, Endpoints
from market.sandbox.perpetuals.wire import Row, wire_symbol

endpoints = Endpoints()
get = partial(endpoints.add, "GET", per_second=None)


@get("market/time")
def server_time(call: Call) -> Row:
    now = call.face.engine.clock.now()
    return {"timeSecond": str(now // 1_000_000), "timeNano": str(now * 1000)}


@get("market/instruments-info")
def instruments(call: Call) -> Row:
    markets = [] if call.params.text("status", "Trading") != "Trading" else call.markets()
    first = max(0, call.params.integer("cursor", 0))
    last = first + call.limit(500, 1000)
    return {
        "category": call.category,
        "list": [
            rows.listing(m, number) for number, m in enumerate(markets[first:last], first + 1)
        ],
        "nextPageCursor": str(last) if last < len(markets) else "",
    }


@get("market/tickers")
def tickers(call: Call) -> Row:
    found = [rows.ticker(market, call.face.next_funding) for market in call.markets()]
    return {"category": call.category, "list": found}


@get("market/orderbook")
def book(call: Call) -> Row:
    snapshot, now = call.face.books.snapshot(call.market, 1000), call.face.now
    return rows.book(call.market.instrument, snapshot, call.limit(25, 1000)) | {
        "ts": now,
        "cts": now,
    }


@get("market/recent-trade")
def trades(call: Call) -> Row:
    latest = list(reversed(call.market.trades))[: call.limit(500, 1000)]
    return {"category": "linear", "list": [rows.trade(call.market.instrument, t) for t in latest]}


@get("market/kline")
def klines(call: Call) -> Row:
    seconds, limit = call.params.choice("interval", rows.INTERVALS), call.limit(200, 1000)
    start, end = call.params.integer("start", 0), call.params.optional_integer("end")
    bars = call.market.candles.bars(seconds, 1500 if start or end else limit)
    bars = [bar for bar in bars if start <= bar.start * 1000 <= (end or bar.start * 1000)]
    chosen = bars[:limit] if start and not end else bars[-limit:]
    return {
        "category": "linear",
        "symbol": wire_symbol(call.market.instrument),
        "list": [rows.kline(bar) for bar in reversed(chosen)],
    }
