"""What ccxt leaves different, or gets wrong, for each checked exchange."""

from market.venues.ccxt.quirks.base import Quirks
from market.venues.ccxt.quirks.binance import BinanceUsdm
from market.venues.ccxt.quirks.bybit import Bybit
from market.venues.ccxt.quirks.okx import Okx
from market.venues.ccxt.quirks.xt import Xt

CHECKED = {"xt": Xt(), "binanceusdm": BinanceUsdm(), "bybit": Bybit(), "okx": Okx()}


def quirks_for(exchange_id: str) -> Quirks:
    return CHECKED.get(exchange_id) or Quirks()
