"""The payloads of pushes and REST replies, in their measured shapes."""

from decimal import Decimal
from typing import Any

from market.sandbox.engine import BUY, Bar, Instrument, Kind, Market, Trade, plain

Row = dict[str, Any]

INTERVALS = {
    "1m": 60, "5m": 300, "15m": 900, "30m": 1800, "1h": 3600, "4h": 14_400, "1d": 86_400,
    "1w": 604_800,
}  # fmt: skip
FUNDING_HOURS = 8


def size(quantity: Decimal) -> str:
    """With trailing zeros stripped as Java does it, so that 1350 becomes 1.35E+3."""
    return str(quantity.normalize())


def levels(market: Market, depth: int) -> Row:
    return {
        name: [[plain(price), size(quantity)] for price, quantity in side.levels(depth)]
        for name, side in (("a", market.asks), ("b", market.bids))
    }


def deal(market: Market, trade: Trade) -> Row:
    return {
        "s": market.symbol,
        "p": plain(trade.price),
        "a": plain(trade.quantity),
        "m": "BID" if trade.side == BUY else "ASK",
        "t": trade.time // 1000,
    }


def figures(market: Market, bar: Bar) -> Row:
    amounts = (bar.open, bar.close, bar.high, bar.low, bar.volume, bar.turnover)
    return {"s": market.symbol, **dict(zip("ochlav", map(plain, amounts), strict=True))}


def change(bar: Bar) -> str:
    return f"{bar.close / bar.open - 1:.4f}"


def kline(market: Market, bar: Bar) -> Row:
    return {**figures(market, bar), "t": bar.start * 1000}


def ticker(market: Market, now: int) -> Row:
    day = market.candles.last_day()
    return {**figures(market, day), "r": change(day), "t": now}


def quotes(market: Market) -> Row:
    prices = {
        "i": market.index,
        "m": market.mark,
        "bp": market.bids.best(),
        "ap": market.asks.best(),
    }
    return {name: None if price is None else plain(price) for name, price in prices.items()}


def agg_ticker(market: Market, now: int) -> Row:
    return ticker(market, now) | quotes(market)


def funding(market: Market, now: int) -> Row:
    period = FUNDING_HOURS * 3_600_000
    return {
        "symbol": market.symbol,
        "fundingRate": plain(market.funding_rate),
        "nextCollectionTime": now - now % period + period,
        "collectionInterval": FUNDING_HOURS,
    }


def symbol(market: Market) -> Row:
    instrument = market.instrument
    return {
        "symbol": market.symbol,
        "pair": market.symbol,
        "contractType": "PERPETUAL",
        "underlyingType": "COIN_BASED" if instrument.kind is Kind.INVERSE else "U_BASED",
        "contractSize": plain(instrument.unit),
        "tradeSwitch": not market.halted,
        "state": 0,
        "baseCoin": instrument.base.lower(),
        "quoteCoin": instrument.quote.lower(),
        "pricePrecision": len(plain(instrument.tick).partition(".")[2]),
        "quantityPrecision": 0,
        "minStepPrice": plain(instrument.tick),
        "minQty": plain(instrument.lot),
        "makerFee": plain(instrument.maker_fee),
        "takerFee": plain(instrument.taker_fee),
    }


def contract(symbol: str, price: str, tick: str, unit: str, level_size: int) -> Instrument:
    base, quote = symbol.upper().split("_")
    return Instrument(
        symbol,
        Kind.INVERSE if quote == "USD" else Kind.LINEAR,
        base,
        quote,
        Decimal(price),
        Decimal(tick),
        unit=Decimal(unit),
        level_size=Decimal(level_size),
        maker_fee=Decimal("0.0004"),
        taker_fee=Decimal("0.0006"),
    )
