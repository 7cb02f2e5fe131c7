"""What ccxt leaves different, or gets wrong, for each checked exchange."""

from market.venues.ccxt.quirks.base import Quirks
from market.venues.ccxt.quirks.binance import BinanceUsdm
from market.venues.ccxt.quirks.bitget import Bitget
from market.venues.ccxt.quirks.bybit import Bybit
from market.venues.ccxt.quirks.hyperliquid import Hyperliquid
from market.venues.ccxt.quirks.okx import Okx
from market.venues.ccxt.quirks.xt import Xt

CHECKED = {"xt": Xt(), "binanceusdm": BinanceUsdm(), "bybit": Bybit(), "okx": Okx()}
MONITORED = {"hyperliquid": Hyperliquid(), "bitget": Bitget()}
# ccxt's own classes for some regions, with the exchange and the region that each one is.
REGIONAL = {
    "myokx": ("okx", "eea"),
    "okxus": ("okx", "us"),
    "bybiteu": ("bybit", "eea"),
    "bybitid": ("bybit", "indonesia"),
}


def _regional(exchange_id: str, region_name: str) -> Quirks:
    quirks = type(CHECKED[exchange_id])()
    region = quirks.regions[region_name]
    quirks.label, quirks.regions = f"{quirks.label} ({region.label})", {}
    if region.market_types:
        quirks.options = quirks.options | {"fetchMarkets": {"types": list(region.market_types)}}
    quirks.is_checked = False  # No order has been tried through these classes.
    return quirks


_KNOWN = CHECKED | MONITORED | {name: _regional(*place) for name, place in REGIONAL.items()}


def quirks_for(exchange_id: str) -> Quirks:
    return _KNOWN.get(exchange_id) or Quirks()
