"""Orders that wait for a trigger, in each checked exchange's own form."""

from market.venues.ccxt.quirks import REGIONAL
from market.venues.ccxt.stops.base import StopApi
from market.venues.ccxt.stops.binance import BinanceStops
from market.venues.ccxt.stops.bybit import BybitStops
from market.venues.ccxt.stops.okx import OkxStops
from market.venues.ccxt.stops.xt import XtStops

_APIS = {"binanceusdm": BinanceStops(), "bybit": BybitStops(), "okx": OkxStops(), "xt": XtStops()}


def stop_api_for(exchange_id: str) -> StopApi:
    """A regional class reads stops as its exchange does, but is unchecked, and places none."""
    name = REGIONAL[exchange_id][0] if exchange_id in REGIONAL else exchange_id
    return _APIS.get(name) or StopApi()
