from decimal import Decimal

from msgspec import structs

from market.types import InstrumentKind, Ticker
from market.venues.ccxt.rates import dollar_prices
from tests.dashboard.records.stored import BITCOIN


def prices(*markets):
    instruments, tickers = {}, []
    for symbol, kind, figures in markets:
        base, quote = symbol.split("/")
        instruments[symbol] = structs.replace(
            BITCOIN, symbol=symbol, kind=InstrumentKind(kind), base=base, quote=quote
        )
        tickers.append(Ticker(symbol=symbol, **{k: Decimal(v) for k, v in figures.items()}))
    return dollar_prices(tickers, instruments)


def test_a_stablecoin_that_has_lost_its_peg_is_worth_what_the_market_says():
    assert prices(
        ("BTC/USD", "inverse", {"index": 45000, "last": 45100}),
        ("BTC/USDT", "linear", {"index": 50000, "last": 50100}),
        ("SOL/USDT", "spot", {"last": 100, "volume": 5}),
        ("DEAD/USDT", "spot", {"last": 7, "volume": 0}),
    ) == {"BTC": 45000, "USDT": Decimal("0.9"), "SOL": 90}


def test_without_any_dollar_price_there_is_no_rate():
    assert prices(("BTC/USDT", "spot", {"last": 50000})) == {}
