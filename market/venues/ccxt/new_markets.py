"""Loads the markets again when one turns up that was listed after they were loaded."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress
from typing import TypeVar

from market.venues.ccxt.session import Session
from market.venues.errors import VenueError

# Options are never loaded, so an account that holds one is asked about less and less often.
FIRST_PAUSE_SECONDS = 30.0
LONGEST_PAUSE_SECONDS = 3600.0

T = TypeVar("T")


class NewMarkets:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._turn = asyncio.Lock()
        self._misses: dict[str, tuple[float, float]] = {}  # When, and the pause that follows.
        self._typed_miss_at = -math.inf

    def is_worth_asking(self, symbol: str) -> bool:
        missed_at, pause = self._misses.get(symbol, (-math.inf, 0))
        return symbol not in self._session.exchange.markets and time.monotonic() > missed_at + pause

    def is_listed(self, name: str) -> bool:
        """By symbol or by the exchange's own id, which is all that ccxt gives for a new one."""
        exchange = self._session.exchange
        return name in exchange.markets or name in exchange.markets_by_id

    async def learn(self, symbols: Iterable[str]) -> None:
        """For symbols that the venue itself has reported."""
        asked_at = time.monotonic()
        if not (wanted := set(filter(self.is_worth_asking, symbols))):
            return
        async with self._turn:
            if not (wanted := set(filter(self.is_worth_asking, wanted))):
                return
            with suppress(VenueError):  # The row is shown all the same, under the venue's name.
                await self._session.relist(asked_at)
            now = time.monotonic()
            self._misses = {
                s: m for s, m in self._misses.items() if now - m[0] < 2 * LONGEST_PAUSE_SECONDS
            }
            for symbol in wanted:
                pause = (
                    2 * self._misses[symbol][1] if symbol in self._misses else FIRST_PAUSE_SECONDS
                )
                self._misses[symbol] = (now, min(pause, LONGEST_PAUSE_SECONDS))

    async def learn_typed(self, symbol: str) -> None:
        """A file full of typing mistakes must not load the markets once for each."""
        is_due = time.monotonic() - self._typed_miss_at > FIRST_PAUSE_SECONDS
        if is_due and "/" in symbol and self.is_worth_asking(symbol):
            await self.learn([symbol])
            if not self.is_listed(symbol):
                self._typed_miss_at = time.monotonic()

    async def read(
        self, read: Callable[[], Awaitable[T]], symbols_of: Callable[[T], Sequence[str]]
    ) -> T:
        """Reads again if the first reading named a market that has now been loaded."""
        listed_before = self._session.exchange.markets
        found = await read()
        unknown = {symbol for symbol in symbols_of(found) if symbol not in listed_before}
        await self.learn(unknown)
        is_relisted = self._session.exchange.markets is not listed_before
        return await read() if is_relisted and any(map(self.is_listed, unknown)) else found
