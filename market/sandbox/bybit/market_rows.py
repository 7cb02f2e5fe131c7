"""Public data as Bybit writes it."""

from market.sandbox.bybit.protocol import SIDES, uuid_of
from market.sandbox.engine import BUY, ZERO, Bar, Instrument, Market, Trade, plain
from market.sandbox.perpetuals.books import Update
from market.sandbox.perpetuals.wire import (
    Row,
    level_rows,
    millis,
    name_of,
    places,
    price_text,
    size_text,
    wire_symbol,
)

INTERVALS = {
    "1": 60, "3": 180, "5": 300, "15": 900, "30": 1800, "60": 3600, "120": 7200,
    "240": 14_400, "360": 21_600, "720": 43_200, "D": 86_400, "W": 604_800,
}  # fmt: skip
LEAST_NOTIONAL = 5


def listing(market: Market, number: int) -> Row:
    instrument = market.instrument
    tick, lot = plain(instrument.tick), plain(instrument.lot)
    most = size_text(instrument, instrument.max_quantity)
    most_at_market = instrument.max_market_quantity or instrument.max_quantity
    return {
        "symbol": wire_symbol(instrument), "symbolId": number, "symbolType": "", "displayName": "",
        "contractType": "LinearPerpetual", "status": "Closed" if market.halted else "Trading",
        "baseCoin": instrument.base, "quoteCoin": "USDT", "settleCoin": "USDT",
        "launchTime": "1584230400000", "deliveryTime": "0", "deliveryFeeRate": "",
        "priceScale": str(places(instrument.tick)),
        "leverageFilter": {
            "minLeverage": "1", "maxLeverage": f"{instrument.max_leverage}.00",
            "leverageStep": "0.01",
        },
        "priceFilter": {"minPrice": tick, "maxPrice": "1999999.80", "tickSize": tick},
        "lotSizeFilter": {
            "minOrderQty": lot, "qtyStep": lot, "maxOrderQty": most, "postOnlyMaxOrderQty": most,
            "maxMktOrderQty": size_text(instrument, most_at_market),
            "minNotionalValue": str(LEAST_NOTIONAL),
        },
        "unifiedMarginTrade": True, "copyTrading": "both", "forbidUplWithdrawal": False,
        "fundingInterval": 480, "upperFundingRate": "0.005", "lowerFundingRate": "-0.005",
        "isPreListing": False, "preListingInfo": None,
        "riskParameters": {"priceLimitRatioX": "0.01", "priceLimitRatioY": "0.02"},
    }  # fmt: skip


def ticker(market: Market, next_funding: int) -> Row:
    instrument, day = market.instrument, market.candles.last_day()
    prices = {
        "lastPrice": market.last,
        "markPrice": market.mark,
        "indexPrice": market.index,
        "prevPrice24h": day.open,
        "highPrice24h": day.high,
        "lowPrice24h": day.low,
        "prevPrice1h": market.candles.since(day.start + 23 * 3600).open,
    }
    sizes = {"openInterest": market.open_interest, "volume24h": day.volume}
    for name, side in (("bid1", market.bids), ("ask1", market.asks)):
        [(prices[f"{name}Price"], sizes[f"{name}Size"])] = side.levels(1) or [(ZERO, ZERO)]
    return {
        "symbol": wire_symbol(instrument),
        **{name: price_text(instrument, price) for name, price in prices.items()},
        **{name: size_text(instrument, size) for name, size in sizes.items()},
        "price24hPcnt": f"{market.last / day.open - 1:.6f}",
        "openInterestValue": f"{market.open_interest * market.mark:.2f}",
        "turnover24h": f"{day.turnover:.4f}",
        "fundingRate": plain(market.funding_rate),
        "nextFundingTime": str(next_funding),
    }


def tick_direction(trade: Trade) -> str:
    return "PlusTick" if trade.side == BUY else "MinusTick"


def book(instrument: Instrument, update: Update, depth: int | None = None) -> Row:
    return {
        "s": wire_symbol(instrument),
        "b": level_rows(instrument, update.bids[:depth]),
        "a": level_rows(instrument, update.asks[:depth]),
        "u": update.number + 1,  # 1 would mean that Bybit has restarted.
        "seq": update.version,
    }


def trade(instrument: Instrument, trade: Trade) -> Row:
    return {
        "execId": uuid_of(trade.id),
        "symbol": wire_symbol(instrument),
        "price": price_text(instrument, trade.price),
        "size": size_text(instrument, trade.quantity),
        "side": name_of(SIDES, trade.side),
        "time": str(millis(trade.time)),
        "isBlockTrade": False,
        "isRPITrade": False,
    }


def pushed_trade(instrument: Instrument, made: Trade) -> Row:
    row = trade(instrument, made)
    return {
        "T": millis(made.time), "s": row["symbol"], "S": row["side"], "v": row["size"],
        "p": row["price"], "L": tick_direction(made), "i": row["execId"], "BT": False,
    }  # fmt: skip


def kline(bar: Bar) -> list[str]:
    return [str(bar.start * 1000), *map(plain, bar[1:])]


def pushed_kline(bar: Bar, interval: str, now: int, is_closed: bool) -> Row:
    names = ("open", "high", "low", "close", "volume", "turnover")
    return {
        "start": bar.start * 1000,
        "end": (bar.start + INTERVALS[interval]) * 1000 - 1,
        "interval": interval,
        **dict(zip(names, kline(bar)[1:], strict=True)),
        "confirm": is_closed,
        "timestamp": now,
    }
