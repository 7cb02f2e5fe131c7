"""What an order must know about the account, read so that many orders share one request."""

import asyncio
import time
from collections import defaultdict
from typing import Any

from market.venues.ccxt.quirks.base import Row
from market.venues.ccxt.session import Session
from market.venues.errors import Rejected

# After a change of position mode, the exchange refuses an order in the old one.
POSITION_MODE_SECONDS = 300.0
POSITIONS_SECONDS = 2.0


class PositionModes:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._modes: dict[str, tuple[float, bool]] = {}
        self._reading: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._reading_positions = asyncio.Lock()
        self._positions: list[Row] = []
        self._positions_read_at = 0.0

    async def is_hedged(self, symbol: str) -> bool:
        session, scope = self._session, self._scope(symbol)
        async with self._reading[scope]:
            held = self._modes.get(scope)
            if held and time.monotonic() - held[0] < POSITION_MODE_SECONDS:
                return held[1]
            is_hedged = await session.quirks.is_hedged(session.exchange, session.ask, symbol)
            if is_hedged is None:
                raise Rejected(
                    "Not sent: it cannot be told whether this account is one-way or hedged."
                )
            self._modes[scope] = (time.monotonic(), is_hedged)
            return is_hedged

    def forget(self, symbol: str) -> None:
        self._modes.pop(self._scope(symbol), None)
        self._positions = []

    async def ask_for_close(self, method: str, *args: Any) -> Any:
        """`Session.ask`, but closes that come together share one list of positions.

        OKX answers ten such reads in 2 s, and a Flatten would need one for each position.
        """
        if method != "fetchPositions":
            return await self._session.ask(method, *args)
        async with self._reading_positions:
            is_fresh = time.monotonic() - self._positions_read_at < POSITIONS_SECONDS
            held = self._take(*args) if is_fresh else []
            if not held:
                self._positions = await self._session.ask(method)
                self._positions_read_at = time.monotonic()
            return held or self._take(*args)

    def _take(self, symbols: list[str]) -> list[Row]:
        """A market's rows serve one order, which then outdates them."""
        rows = [row for row in self._positions if row["symbol"] in symbols]
        self._positions = [row for row in self._positions if row["symbol"] not in symbols]
        return [row for row in rows if row["contracts"]]

    def _scope(self, symbol: str) -> str:
        return "" if self._session.quirks.has_one_position_mode else symbol
