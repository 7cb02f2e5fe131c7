"""Public data as Binance writes it."""

from decimal import Decimal

from market.sandbox.engine import SELL, ZERO, Bar, Instrument, Market, Trade, plain
from market.sandbox.perpetuals.wire import (
    Row,
    millis,
    padded,
    places,
    price_text,
    size_text,
    wire_symbol,
)

INTERVALS = {
    "1m": 60, "3m": 180, "5m": 300, "15m": 900, "30m": 1800, "1h": 3600, "2h": 7200,
    "4h": 14_400, "6h": 21_600, "12h": 43_200, "1d": 86_400, "1w": 604_800,
}  # fmt: skip
PRICE_BAND = Decimal("0.05")
MOST_ORDERS = 200
LARGEST_NOTIONAL = 1_000_000_000
# A pushed ticker's fields, by their names over REST.
_TICKER_LETTERS = {
    "symbol": "s", "priceChange": "p", "priceChangePercent": "P", "weightedAvgPrice": "w",
    "lastPrice": "c", "lastQty": "Q", "openPrice": "o", "highPrice": "h", "lowPrice": "l",
    "volume": "v", "quoteVolume": "q", "openTime": "O", "closeTime": "C", "firstId": "F",
    "lastId": "L", "count": "n",
}  # fmt: skip


def least_notional(instrument: Instrument) -> int:
    return {"BTC": 50, "ETH": 20}.get(instrument.base, 5)


def listing(market: Market) -> Row:
    instrument = market.instrument
    name, tick, lot = wire_symbol(instrument), plain(instrument.tick), plain(instrument.lot)
    sizes, prices = {"minQty": lot, "stepSize": lot}, {"minPrice": tick, "maxPrice": "4529764"}
    most_at_market = instrument.max_market_quantity or instrument.max_quantity
    band = {"multiplierUp": padded(1 + PRICE_BAND, 4), "multiplierDown": padded(1 - PRICE_BAND, 4)}
    return {
        "symbol": name, "pair": name, "contractType": "PERPETUAL",
        "deliveryDate": 4133404800000, "onboardDate": 1569398400000,
        "status": "SETTLING" if market.halted else "TRADING",
        "maintMarginPercent": "2.5000", "requiredMarginPercent": "5.0000",
        "baseAsset": instrument.base, "quoteAsset": "USDT", "marginAsset": "USDT",
        "pricePrecision": places(instrument.tick), "quantityPrecision": places(instrument.lot),
        "baseAssetPrecision": 8, "quotePrecision": 8,
        "underlyingType": "COIN", "underlyingSubType": ["Layer-1"], "permissionSets": ["GRID"],
        "triggerProtect": "0.0500", "liquidationFee": padded(instrument.liquidation_fee, 6),
        "marketTakeBound": "0.05", "maxMoveOrderLimit": 10000,
        "filters": [
            {"filterType": "PRICE_FILTER", "tickSize": tick, **prices},
            {"filterType": "LOT_SIZE", "maxQty": plain(instrument.max_quantity), **sizes},
            {"filterType": "MARKET_LOT_SIZE", "maxQty": plain(most_at_market), **sizes},
            {"filterType": "MAX_NUM_ORDERS", "limit": MOST_ORDERS},
            {"filterType": "MIN_NOTIONAL", "notional": str(least_notional(instrument))},
            {"filterType": "PERCENT_PRICE", "multiplierDecimal": "4", **band},
            {"filterType": "POSITION_RISK_CONTROL", "positionControlSide": "NONE"},
        ],
        "orderTypes": [
            "LIMIT", "MARKET", "STOP", "STOP_MARKET", "TAKE_PROFIT", "TAKE_PROFIT_MARKET",
            "TRAILING_STOP_MARKET",
        ],
        "timeInForce": ["GTC", "IOC", "FOK", "GTX"],
    }  # fmt: skip


def ticker(market: Market, now: int) -> Row:
    instrument, day = market.instrument, market.candles.last_day()
    first, last = market.trades[0], market.trades[-1]
    average = instrument.on_tick(day.turnover / day.volume) if day.volume else market.last
    return {
        "symbol": wire_symbol(instrument),
        "priceChange": price_text(instrument, market.last - day.open),
        "priceChangePercent": f"{(market.last / day.open - 1) * 100:.3f}",
        "weightedAvgPrice": price_text(instrument, average),
        "lastPrice": price_text(instrument, market.last),
        "lastQty": size_text(instrument, last.quantity),
        "openPrice": price_text(instrument, day.open),
        "highPrice": price_text(instrument, day.high),
        "lowPrice": price_text(instrument, day.low),
        "volume": size_text(instrument, day.volume),
        "quoteVolume": f"{day.turnover:.2f}",
        "openTime": now - 86_400_000,
        "closeTime": now,
        "firstId": int(first.id),
        "lastId": int(last.id),
        "count": len(market.trades),
    }


def pushed_ticker(market: Market, now: int) -> Row:
    fields = {_TICKER_LETTERS[name]: value for name, value in ticker(market, now).items()}
    return {"e": "24hrTicker", "E": now, **fields}


def pushed_mini_ticker(market: Market, now: int) -> Row:
    whole = pushed_ticker(market, now)
    return {"e": "24hrMiniTicker", **{letter: whole[letter] for letter in "Escohlvq"}}


def best(market: Market, now: int) -> Row:
    instrument = market.instrument
    row: Row = {"symbol": wire_symbol(instrument), "time": now}
    for name, side in (("bid", market.bids), ("ask", market.asks)):
        [(price, size)] = side.levels(1) or [(ZERO, ZERO)]
        row[f"{name}Price"] = price_text(instrument, price)
        row[f"{name}Qty"] = size_text(instrument, size)
    return row


def pushed_best(market: Market, now: int) -> Row:
    row = best(market, now)
    return {
        "e": "bookTicker", "u": market.version, "s": row["symbol"], "T": now, "E": now,
        "b": row["bidPrice"], "B": row["bidQty"], "a": row["askPrice"], "A": row["askQty"],
    }  # fmt: skip


def premium(market: Market, now: int, next_funding: int) -> Row:
    return {
        "symbol": wire_symbol(market.instrument),
        "markPrice": padded(market.mark),
        "indexPrice": padded(market.index),
        "estimatedSettlePrice": padded(market.index),
        "lastFundingRate": padded(market.funding_rate),
        "interestRate": "0.00010000",
        "nextFundingTime": next_funding,
        "time": now,
    }


def pushed_mark(market: Market, now: int, next_funding: int) -> Row:
    return {
        "e": "markPriceUpdate", "E": now, "s": wire_symbol(market.instrument),
        "p": padded(market.mark), "i": padded(market.index), "P": padded(market.index),
        "r": padded(market.funding_rate), "T": next_funding,
    }  # fmt: skip


def aggregate_trade(instrument: Instrument, trade: Trade) -> Row:
    number = int(trade.id)
    return {
        "a": number, "f": number, "l": number, "T": millis(trade.time), "m": trade.side == SELL,
        "p": price_text(instrument, trade.price), "q": size_text(instrument, trade.quantity),
    }  # fmt: skip


def kline(instrument: Instrument, bar: Bar, seconds: int) -> list[int | str]:
    """The engine counts no trades and no takers, so half of the volume is called buying."""
    prices = (price_text(instrument, price) for price in (bar.open, bar.high, bar.low, bar.close))
    return [
        bar.start * 1000, *prices, size_text(instrument, bar.volume),
        (bar.start + seconds) * 1000 - 1, plain(bar.turnover), int(bool(bar.volume)),
        plain(bar.volume / 2), plain(bar.turnover / 2), "0",
    ]  # fmt: skip


def pushed_kline(instrument: Instrument, bar: Bar, interval: str, now: int, is_closed: bool) -> Row:
    fields = dict(zip("tohlcvTqnVQB", kline(instrument, bar, INTERVALS[interval]), strict=True))
    name = wire_symbol(instrument)
    details = {"s": name, "i": interval, "f": -1, "L": -1, "x": is_closed}
    return {"e": "kline", "E": now, "s": name, "k": fields | details}
