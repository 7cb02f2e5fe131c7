"""Public data as OKX writes it: every value is a string, and a missing one is empty."""

import zlib
from collections.abc import Iterable
from decimal import Decimal
from functools import reduce
from itertools import groupby

from market.sandbox.engine import BUY, FUNDING_PERIOD, Bar, Instrument, Market, Trade, plain
from market.sandbox.engine.book import Level
from market.sandbox.engine.candles import DAY, HOUR, WEEK
from market.sandbox.okx.protocol import family, inst_id, stamp
from market.sandbox.perpetuals.wire import Row

_SHORT_BARS = {"1m": 60, "3m": 180, "5m": 300, "15m": 900, "30m": 1800}
_SHORT_BARS |= {"1H": HOUR, "2H": 2 * HOUR, "4H": 4 * HOUR}
# These open by Hong Kong's clock, unless "utc" follows the name.
_LONG_BARS = {"6H": 6 * HOUR, "12H": 12 * HOUR, "1D": DAY, "1W": WEEK}
BARS = _SHORT_BARS | _LONG_BARS | {f"{name}utc": length for name, length in _LONG_BARS.items()}
_HONG_KONG = 8 * HOUR
_FIRST_MONDAY = 4 * DAY


def blank(names: str) -> Row:
    return dict.fromkeys(names.split(), "")


def text(number: Decimal | None) -> str:
    return "" if number is None else plain(number)


def named(instrument: Instrument) -> Row:
    return {"instType": "SWAP", "instId": inst_id(instrument)}


_BLANK_INSTRUMENT = blank(
    "alias auctionEndTime baseCcy contTdSwTime expTime freq longPosRemainingQuota maxMktAmt"
    " maxPlatOICoinLmt maxPlatOILmt method optType posLmtAmt posLmtPct preMktSwTime quoteCcy"
    " seriesId shortPosRemainingQuota stk floatPxLmtPct initPxLmtPct maxPxLmtPct maxLmtAmt"
)


def instrument(market: Market) -> Row:
    listed = market.instrument
    most, at_market = plain(listed.max_quantity), listed.max_market_quantity or listed.max_quantity
    return {
        **_BLANK_INSTRUMENT,
        **named(listed),
        **dict.fromkeys(("maxLmtSz", "maxTriggerSz", "maxIcebergSz", "maxTwapSz"), most),
        **dict.fromkeys(("maxMktSz", "maxStopSz"), plain(at_market)),
        **dict.fromkeys(("lotSz", "minSz"), plain(listed.lot)),
        **dict.fromkeys(("uly", "instFamily"), family(listed)),
        **dict.fromkeys(("category", "instCategory", "ctMult"), "1"),
        "instIdCode": zlib.crc32(listed.symbol.encode()),
        "groupId": "4",
        "ctType": "linear",
        "ctVal": plain(listed.unit),
        "ctValCcy": listed.base,
        "settleCcy": listed.currency,
        "tickSz": plain(listed.tick),
        "lever": str(listed.max_leverage),
        "listTime": "1611916828000",
        "state": "suspend" if market.halted else "live",
        "openType": "fix_price",
        "ruleType": "normal",
        "futureSettlement": False,
        "tradeQuoteCcyList": [],
        "upcChg": [],
    }


def tier(listed: Instrument) -> Row:
    return {
        **blank("baseMaxLoan quoteMaxLoan instId"),
        **dict.fromkeys(("uly", "instFamily"), family(listed)),
        "tier": "1",
        "minSz": "0",
        "maxSz": plain(listed.max_quantity),
        "maxLever": str(listed.max_leverage),
        "imr": plain(Decimal(1) / listed.max_leverage),
        "mmr": plain(listed.maintenance_rate),
        "optMgnFactor": "0",
    }


def book(bids: Iterable[Level], asks: Iterable[Level], version: int, now: int) -> Row:
    def levels(side: Iterable[Level]) -> list[list[str]]:
        return [[plain(price), plain(size), "0", "1" if size else "0"] for price, size in side]

    return {"asks": levels(asks), "bids": levels(bids), "ts": str(now), "seqId": version}


def trade(market: Market, trade: Trade) -> Row:
    return {
        "instId": inst_id(market.instrument),
        "tradeId": trade.id,
        "px": plain(trade.price),
        "sz": plain(trade.quantity),
        "side": "buy" if trade.side == BUY else "sell",
        "source": "0",
        "ts": stamp(trade.time),
    }


def _day(market: Market, now: int) -> Row:
    day, seconds = market.candles.last_day(), now // 1000
    return {
        "open24h": plain(day.open),
        "high24h": plain(day.high),
        "low24h": plain(day.low),
        "sodUtc0": plain(market.candles.since(seconds - seconds % DAY).open),
        "sodUtc8": plain(market.candles.since(seconds - (seconds + _HONG_KONG) % DAY).open),
        "ts": str(now),
    }


def ticker(market: Market, now: int) -> Row:
    row, volume = named(market.instrument) | _day(market, now), market.candles.last_day().volume
    for name, side in (("bid", market.bids), ("ask", market.asks)):
        price, size = next(iter(side.levels(1)), (None, None))
        row |= {f"{name}Px": text(price), f"{name}Sz": text(size)}
    return row | {
        "last": plain(market.last),
        "lastSz": plain(market.trades[-1].quantity),
        "vol24h": plain(volume),
        "volCcy24h": plain(volume * market.instrument.unit),
    }


def index_ticker(market: Market, now: int) -> Row:
    return _day(market, now) | {"instId": family(market.instrument), "idxPx": plain(market.index)}


def mark_price(market: Market, now: int) -> Row:
    return named(market.instrument) | {"markPx": plain(market.mark), "ts": str(now)}


def open_interest(market: Market, now: int) -> Row:
    coins = market.open_interest * market.instrument.unit
    sizes = {"oi": market.open_interest, "oiCcy": coins, "oiUsd": coins * market.mark}
    return named(market.instrument) | {k: plain(v) for k, v in sizes.items()} | {"ts": str(now)}


def funding_rate(market: Market, now: int) -> Row:
    period = FUNDING_PERIOD // 1000
    due = now - now % period + period
    return {
        **named(market.instrument),
        **blank("impactValue interestRate nextFundingRate"),
        "formulaType": "noRate",
        "method": "current_period",
        "fundingRate": plain(market.funding_rate),
        "fundingTime": str(due),
        "nextFundingTime": str(due + period),
        "minFundingRate": "-0.00375",
        "maxFundingRate": "0.00375",
        "premium": plain(round(market.mark / market.index - 1, 10)),
        "settFundingRate": text(market.fundings[-1][1] if market.fundings else None),
        "settState": "settled",
        "ts": str(now),
    }


def bars(market: Market, name: str, count: int) -> list[Bar]:
    length = BARS[name]
    if name not in _LONG_BARS:
        return market.candles.bars(length, count)

    def start(bar: Bar) -> int:
        return bar.start - (bar.start + _HONG_KONG - _FIRST_MONDAY) % length

    parts = market.candles.bars(2 * HOUR, (count + 1) * length // (2 * HOUR))
    whole = [reduce(Bar.then, group)._replace(start=at) for at, group in groupby(parts, start)]
    return whole[1:][-count:]


def candle(market: Market, bar: Bar, is_closed: bool) -> list[str]:
    coins = bar.volume * market.instrument.unit
    figures = (bar.open, bar.high, bar.low, bar.close, bar.volume, coins, bar.turnover)
    return [str(bar.start * 1000), *map(plain, figures), str(int(is_closed))]
