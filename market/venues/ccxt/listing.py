"""Loads an exchange's markets away from the event loop: parsing thousands takes seconds."""

import asyncio
import math
import time
from contextlib import suppress
from weakref import WeakValueDictionary

from market.types import Instrument, InstrumentKind
from market.venues.base import Credentials, VenueConfig
from market.venues.ccxt import convert
from market.venues.ccxt.library import new_exchange
from market.venues.ccxt.quirks.base import Exchange
from market.venues.ccxt.transport import open_session
from market.venues.wire.values import BadMessage

FRESH_SECONDS = 3600.0
USUAL_BASES = ("BTC", "ETH", "SOL", "XRP", "BNB", "DOGE")
USUAL_QUOTES = ("USDT", "USDC", "USD")


class Listing:
    def __init__(self, source: Exchange, asked_at: float) -> None:
        self.source = source  # Closed; other instances take their markets from it.
        self.asked_at = asked_at
        # Dated futures and delisted markets are here too, for accounts that hold them.
        self.by_symbol: dict[str, Instrument] = {}
        listed = []
        for market in source.markets.values():
            if market["spot"] or market["swap"] or market["future"]:
                with suppress(BadMessage):
                    instrument = convert.instrument(market, source.precisionMode)
                    self.by_symbol[instrument.symbol] = instrument
                    if not market["future"] and market["active"] is not False:
                        listed.append(instrument)
        self.instruments = tuple(sorted(listed, key=_usual_first))

    @property
    def is_fresh(self) -> bool:
        return time.monotonic() - self.asked_at < FRESH_SECONDS


def _usual_first(instrument: Instrument) -> tuple[object, ...]:
    def rank(usual: tuple[str, ...], currency: str) -> int:
        return usual.index(currency) if currency in usual else len(usual)

    base = rank(USUAL_BASES, instrument.base)
    kind = list(InstrumentKind).index(instrument.kind)
    quote = rank(USUAL_QUOTES, instrument.quote)
    is_unusual = base == len(USUAL_BASES) or quote == len(USUAL_QUOTES)
    return is_unusual, kind, quote, base, instrument.symbol


# Accounts on one venue share one listing for as long as any of them holds it.
_shared: WeakValueDictionary[VenueConfig, Listing] = WeakValueDictionary()
_turns: WeakValueDictionary[tuple[VenueConfig, object], asyncio.Lock] = WeakValueDictionary()


async def load_listing(
    config: VenueConfig, credentials: Credentials | None, newer_than: float = -math.inf
) -> Listing:
    """A listing read with credentials may be that account's own, so it is not shared."""
    if credentials:
        return await _load_in_thread(config, credentials)
    # Accounts start together, and would otherwise each load a copy before any could be shared.
    async with _turns.setdefault((config, asyncio.get_running_loop()), asyncio.Lock()):
        listing = _shared.get(config)
        if listing is None or not listing.is_fresh or listing.asked_at < newer_than:
            listing = _shared[config] = await _load_in_thread(config, None)
        return listing


async def _load_in_thread(config: VenueConfig, credentials: Credentials | None) -> Listing:
    loop = asyncio.new_event_loop()
    loading = loop.create_task(_load(config, credentials))

    def run() -> Listing:
        with asyncio.Runner(loop_factory=lambda: loop):
            return loop.run_until_complete(loading)

    try:
        return await asyncio.to_thread(run)
    finally:
        with suppress(RuntimeError):  # The loop has closed unless we were cancelled.
            loop.call_soon_threadsafe(loading.cancel)


async def _load(config: VenueConfig, credentials: Credentials | None) -> Listing:
    exchange, asked_at = new_exchange(config, credentials), time.monotonic()
    # A checked exchange takes a handful of requests, which its limits let through at once.
    exchange.throttler.config.update(tokens=10, capacity=10)
    async with open_session(config) as exchange.session:
        try:
            await exchange.load_markets()
        finally:
            await exchange.close()
    exchange.last_http_response = exchange.last_json_response = None
    if not exchange.markets:
        raise BadMessage("the list of markets is empty")
    return Listing(exchange, asked_at)
