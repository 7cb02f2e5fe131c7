"""A connection's instruments, copied to the database so that pages need not ask the venue."""

import asyncio
import time
from collections.abc import Iterable
from contextlib import suppress

from market.loop import in_database
from market.models import Listing
from market.tasks import repeat
from market.types import Instrument
from market.venues.base import Adapter
from market.venues.errors import VenueError

REFRESH_SECONDS = 3600
RETRY_SECONDS = 5


class Catalogue:
    def __init__(self, source: str, adapter: Adapter) -> None:
        self.adapter = adapter
        self._source = source
        self._instruments: dict[str, Instrument] = {}
        self._loaded_at: float | None = None
        self._loading = asyncio.Lock()

    def known(self, symbols: Iterable[str]) -> dict[str, Instrument]:
        return {s: self._instruments[s] for s in symbols if s in self._instruments}

    async def load(self) -> None:
        async with self._loading:
            if self._loaded_at and time.monotonic() - self._loaded_at < REFRESH_SECONDS:
                return
            listed = await self.adapter.instruments()
            try:
                await in_database(Listing.objects.replace, self._source, listed)
            finally:  # Positions must be valued, and alerts fire, with the database down too.
                self._instruments |= {instrument.symbol: instrument for instrument in listed}
            self._loaded_at = time.monotonic()

    async def find(self, symbol: str) -> Instrument:
        if symbol not in self._instruments:
            await self.load()
        if symbol in self._instruments:
            return self._instruments[symbol]
        found = await self.adapter.instrument(symbol)
        await in_database(Listing.objects.add, self._source, found)
        self._instruments[found.symbol] = found
        return found

    async def keep_loaded(self) -> None:
        async def try_loading() -> None:
            with suppress(VenueError):  # The streams that need the list report the cause.
                await self.load()

        await repeat(try_loading, RETRY_SECONDS)
