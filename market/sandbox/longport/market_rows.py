"""Market data as protobuf fields."""

from datetime import timedelta
from decimal import Decimal

from market.sandbox.engine import BUY, SELL, Market, Trade
from market.sandbox.longport.catalogue import MICROSECONDS, midnight, region
from market.sandbox.longport.codec import Fields

# As with the best Hong Kong entitlement, and the free US one.
DEPTH = {"HK": 10, "US": 1}
DAY, WEEK = 86_400, 604_800
INTERVALS = {m: m * 60 for m in (1, 3, 5, 15, 30, 60, 120, 240)} | {1000: DAY, 2000: WEEK}


def _price(price: Decimal) -> str:
    return f"{price:.3f}"


def static(market: Market) -> Fields:
    instrument, is_hk = market.instrument, region(market.symbol) == "HK"
    return {
        1: market.symbol,
        **dict.fromkeys((2, 3, 4), instrument.extra["name"]),
        6: "SEHK" if is_hk else "NASD",
        7: instrument.currency,
        8: int(instrument.lot),
        17: "HKEquity" if is_hk else "USMain",
    }


def depth(market: Market) -> tuple[list[Fields], list[Fields]]:
    """Asks, then bids, at every position. Emptied ones come in both of the suspected forms."""
    positions, lot = DEPTH[region(market.symbol)], market.instrument.lot

    def side(which: int) -> list[Fields]:
        book = market.side(which)
        rows: list[Fields] = []
        for position, (price, size) in enumerate(book.levels(positions), 1):
            house_orders = (int(book.quotes.get(price, 0) / lot) + 14) // 15
            orders = house_orders + len(book.orders.get(price, ()))
            counted = orders if region(market.symbol) == "HK" else 0
            rows.append({1: position, 2: _price(price), 3: int(size), 4: counted})
        emptied = range(len(rows) + 1, positions + 1)
        return rows + [{1: position, 2: "0.000" if position % 2 else ""} for position in emptied]

    return side(SELL), side(BUY)


def trade(market: Market, made: Trade, before: Trade, session: int) -> Fields:
    # A few trades get a type, chosen by size so that a push and a later request agree.
    is_special = made.quantity / market.instrument.lot % 11 == 7
    return {
        1: _price(made.price),
        2: int(made.quantity),
        3: made.time // MICROSECONDS,
        4: {"HK": "Y", "US": "F"}[region(market.symbol)] if is_special else "",
        5: 0 if made.price == before.price else 1 if made.price < before.price else 2,
        6: session,
    }


def day_figures(market: Market, now: int) -> dict[int, object]:
    """The fields of a quote push that are sent only when they change."""
    day = market.candles.since(int(midnight(region(market.symbol), now).timestamp()))
    prices = map(_price, (market.last, day.open, day.high, day.low))
    return {
        **dict(zip((3, 4, 5, 6), prices, strict=True)),
        8: int(day.volume),
        9: _price(day.turnover),
    }


def quote(market: Market, now: int, status: int, session: int) -> Fields:
    day, time = day_figures(market, now), market.trades[-1].time // MICROSECONDS
    last, opening = day.pop(3), day[4]
    fields = {1: market.symbol, 2: last, 3: opening, **day, 7: time, 10: status}
    if session:
        extended = {1: last, 2: time, 3: day[8], 4: day[9], 5: day[5], 6: day[6], 7: opening}
        fields |= {7: time - 1, 10 + session: extended}
    return fields


def candles(market: Market, period: int, count: int, now: int, session: int) -> list[Fields]:
    interval = INTERVALS[period]
    bars = market.candles.bars(interval, count)
    if interval >= DAY:  # The engine's days start at midnight UTC, and the venue's at the market's.
        start = midnight(region(market.symbol), now)
        start -= timedelta(days=start.weekday() if interval == WEEK else 0)
        ages = range(len(bars) - 1, -1, -1)
        bars = [
            bar._replace(start=int((start - timedelta(seconds=age * interval)).timestamp()))
            for bar, age in zip(bars, ages, strict=True)
        ]
    return [
        {
            **dict(enumerate(map(_price, (bar.close, bar.open, bar.low, bar.high)), 1)),
            5: int(bar.volume),
            6: _price(bar.turnover),
            7: bar.start,
            8: session if interval < DAY else 0,
        }
        for bar in bars
    ]
