"""Public data as CCFOX writes it."""

import time
from decimal import Decimal
from typing import Any

from market.sandbox.ccfox.catalogue import CURRENCY_IDS, FIAT_RATES
from market.sandbox.ccfox.protocol import Row
from market.sandbox.engine import ZERO, Bar, Engine, Kind, Market, Trade, plain
from market.sandbox.engine.candles import DAY, WEEK
from market.sandbox.engine.clock import SECOND, true_time
from market.sandbox.engine.core import MAX_OPEN_ORDERS

BOOK_DEPTH = 100
_DAY_OFFSET = 8 * 3600  # the trading day rolls at midnight UTC+8


def _trade_date(now: int) -> int:
    return int(time.strftime("%Y%m%d", time.gmtime(now // SECOND + _DAY_OFFSET)))


def _ratio(change: Decimal, base: Decimal) -> str:
    return plain(round(change / base, 12))


def _status(market: Market) -> int:
    return 3 if market.halted else 2


def contract(market: Market) -> Row:
    instrument = market.instrument
    inverse = instrument.kind is Kind.INVERSE
    return {
        "applId": 2,
        "contractId": instrument.extra["id"],
        "varietyId": instrument.extra["id"],
        "symbol": instrument.symbol,
        "priceTick": instrument.tick,
        "lotSize": instrument.lot,
        "contractSide": 2 if inverse else 1,
        "contractUnit": instrument.unit,
        "currencyId": CURRENCY_IDS[instrument.currency],
        "commodityId": CURRENCY_IDS["USD"] if inverse else instrument.extra["base_id"],
        "contractType": 2,
        "deliveryPeriod": 0,
        "deliveryType": 1,
        "takerFeeRatio": instrument.taker_fee,
        "makerFeeRatio": instrument.maker_fee,
        "deliveryFeeRatio": 0,
        "minMaintainRate": instrument.maintenance_rate,
        "orderLimit": instrument.max_quantity,
        "maxNumOrders": MAX_OPEN_ORDERS,
        "contractStatus": _status(market),
        "listTime": 1_546_300_800_000_000,
        "lastTradeTime": 0,
        "deliveryTime": 0,
        "perpetualSettleFrequency": 3,
    }


def currency_ids(engine: Engine) -> dict[str, int]:
    listed = (market.instrument for market in engine.markets.values())
    return CURRENCY_IDS | {instrument.base: instrument.extra["base_id"] for instrument in listed}


def levels(market: Market) -> Row:
    return {
        name: [(plain(price), plain(size)) for price, size in side.levels(BOOK_DEPTH)]
        for name, side in (("bids", market.bids), ("asks", market.asks))
    }


def depth(market: Market, now: int, manual: bool) -> Row:
    row = {"contractId": market.instrument.extra["id"], **levels(market)}
    return row if manual else row | {"tradeDate": _trade_date(now), "time": now}


def trade(trade: Trade) -> list[Any]:
    return [trade.time, plain(trade.price), plain(trade.quantity), trade.side]


def candle(bar: Bar) -> list[Any]:
    return [bar.start * 1000, *map(plain, (bar.open, bar.high, bar.low, bar.close, bar.volume))]


def ticker(market: Market, now: int, manual: bool) -> Row:
    seconds = true_time() // SECOND
    day = market.candles.since(seconds - (seconds + _DAY_OFFSET) % DAY)
    signal, strength = market.instrument.extra.get("signal", (0, 0))
    basis, funding = _ratio(market.mark - market.index, market.index), plain(market.funding_rate)
    row = {
        "mt": 4,
        "ai": 2,
        "ci": market.instrument.extra["id"],
        "sb": market.symbol,
        "td": _trade_date(now),
        "te": now,
        "lp": plain(market.last),
        "mq": plain(market.trades[-1].quantity),
        "op": plain(day.open),
        "ph": plain(day.high),
        "pl": plain(day.low),
        "hph": plain(max(day.high, market.instrument.start_price * 4)),
        "hpl": plain(min(day.low, market.instrument.start_price / 10)),
        "tt": plain(day.turnover),
        "tv": plain(day.volume),
        "tbv": "0",
        "tav": "0",
        "pp": plain(day.open),
        "cp": plain(market.mark),
        "pv": plain(market.open_interest),
        "pc": plain(market.last - day.open),
        "pcr": _ratio(market.last - day.open, day.open),
        "lui": market.version,
        "cs": _status(market),
        "dp": "0",
        "fr": funding,
        "pfr": funding,
        "pi": basis,
        "ppi": basis,
        "fb": basis,
        "ts": signal,
        "sl": strength,
        "ip": plain(market.index),
    }
    if manual:
        return row | {"nt": len(market.trades), "pfr": None, "pi": None, "ppi": None}
    before = market.candles.last_day().open
    change = market.last - before
    return row | {"w24pc": plain(change), "w24pcr": _ratio(change, before)}


def tickers(engine: Engine, manual: bool) -> list[Row]:
    return [ticker(market, engine.clock.now(), manual) for market in engine.markets.values()]


def market_stat(engine: Engine, currency: str) -> Row:
    """The longer totals are scaled up from the last day's."""
    markets = (m for m in engine.markets.values() if m.instrument.currency == currency)
    day = sum((market.candles.last_day().turnover for market in markets), ZERO)
    return {
        "messageType": "13",
        "currencyId": CURRENCY_IDS[currency],
        "total24hTurnover": plain(day),
        "total7dTurnover": plain(day * WEEK / DAY),
        "total30dTurnover": plain(day * 30),
    }


def coin_prices(engine: Engine) -> list[Row]:
    prices = {"USD": Decimal(1), "USDT": Decimal(1)}
    for market in engine.markets.values():
        prices.setdefault(market.instrument.base, market.index)
    ids = currency_ids(engine)
    return [{"currencyId": ids[name], "latest": plain(price)} for name, price in prices.items()]


def fiat_rates(now: int, manual: bool) -> list[Row]:
    updated = now // (60 * SECOND) * 60_000
    return [
        {
            "id": fiat_id,
            "name": name,
            "rate": rate if manual else Decimal(rate),
            "updateTime": str(updated) if manual else updated,
        }
        for name, (fiat_id, rate) in FIAT_RATES.items()
    ]
