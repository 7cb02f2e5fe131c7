"""Dollar prices from an exchange's own tickers. A stablecoin is never taken to be a dollar."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from decimal import Decimal

from market.types import Instrument, InstrumentKind, Ticker

STABLECOINS = ("USDT", "USDC")
# Its markets are the deepest, so its two prices say best what a stablecoin is worth.
BRIDGE = "BTC"


def _price(ticker: Ticker, instrument: Instrument) -> Decimal | None:
    if instrument.kind is not InstrumentKind.SPOT:
        return ticker.index
    return None if ticker.volume == 0 else ticker.last


def dollar_prices(
    tickers: Iterable[Ticker], instruments: Mapping[str, Instrument]
) -> dict[str, Decimal]:
    prices_in: dict[str, dict[str, Decimal]] = defaultdict(dict)
    for ticker in tickers:
        instrument = instruments[ticker.symbol]
        if price := _price(ticker, instrument):
            prices_in[instrument.quote].setdefault(instrument.base, price)
    dollars = prices_in["USD"]
    for stablecoin in STABLECOINS:
        prices = prices_in[stablecoin]
        if BRIDGE in dollars and BRIDGE in prices:
            dollars.setdefault(stablecoin, dollars[BRIDGE] / prices[BRIDGE])
        if rate := dollars.get(stablecoin):
            for coin, price in prices.items():
                dollars.setdefault(coin, price * rate)
    return dollars
