"""Asks the venue for positions and prices while their sockets are down, so that rules go on."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from accounts.alerts.positions import Polled
from market.catalogue import Catalogue
from market.follower import AccountFollower
from market.hub import Subscription
from market.topics import Snapshot
from market.types import AccountPart, Balance, Position, Ticker
from market.valuation import value_positions
from market.venues.errors import BadCredentials, VenueError
from market.venues.stream import State, Status

logger = logging.getLogger(__name__)

LOOK_SECONDS = 1.0
POLL_SECONDS = 5.0
# While nothing is held, or the keys are refused.
SLOW_POLL_SECONDS = 30.0
FRESH_SECONDS = 15.0
# Of those that must be asked for one by one. The oldest go first.
MOST_PRICES_A_POLL = 10


@dataclass(frozen=True)
class _Answer:
    positions: Sequence[Position]
    balances: Mapping[str, Balance]
    asked_at: float
    stamp: int


def _is_fresh(at: float) -> bool:
    return time.time() - at < FRESH_SECONDS


class PositionPoller:
    def __init__(
        self,
        follower: AccountFollower,
        catalogue: Catalogue,
        tickers: Mapping[str, Subscription[Ticker]],
    ) -> None:
        self._follower = follower
        self._catalogue = catalogue
        self._tickers = tickers
        self.is_polling = False
        self._answer: _Answer | None = None
        self._prices: dict[str, tuple[Decimal, float]] = {}
        self._price_asked_at: dict[str, float] = {}

    async def run(self, on_change: Callable[[], None]) -> None:
        polling: asyncio.Task[None] | None = None
        was_needed = False
        # Apart from the polling, so that a request which hangs cannot keep old answers fresh.
        async with asyncio.TaskGroup() as tasks:
            while True:
                await asyncio.sleep(LOOK_SECONDS)
                is_needed = self._is_needed()
                if is_needed and was_needed and not polling:  # A reconnect is over sooner.
                    polling, self.is_polling = tasks.create_task(self._keep_polling()), True
                elif polling and not is_needed:
                    polling.cancel()
                    polling, self.is_polling, self._answer, self._prices = None, False, None, {}
                if is_needed or was_needed:
                    on_change()
                was_needed = is_needed

    def _is_live(self, part: AccountPart) -> bool:
        return self._follower.status(part).is_live

    def _ticker_prices(self, *, only_live: bool) -> dict[str, Decimal]:
        snapshots = ((symbol, each.snapshot) for symbol, each in self._tickers.items())
        return {
            symbol: each.data.reference_price
            for symbol, each in snapshots
            if each.data and each.data.reference_price and (each.status.is_live or not only_live)
        }

    def _is_needed(self) -> bool:
        if self._follower.stream.status.state in (State.STALE, State.ERROR):
            return True
        unpriced = self._tickers.keys() - self._ticker_prices(only_live=True).keys()
        return bool(unpriced)

    async def _keep_polling(self) -> None:
        while True:
            is_urgent = bool(self._tickers)
            try:
                is_urgent = bool(await self._poll())
            except BadCredentials:
                is_urgent = False
            except VenueError:
                pass  # The streams report the cause.
            except Exception:
                logger.exception("Positions could not be polled")
            await asyncio.sleep(POLL_SECONDS if is_urgent else SLOW_POLL_SECONDS)

    async def _poll(self) -> Sequence[Position]:
        adapter, state = self._catalogue.adapter, self._follower.state
        asked_at, stamp, balances = time.time(), state.stamp, state.balances
        positions = [position for position in await adapter.positions() if position.quantity]
        self._prices |= {p.symbol: (p.mark_price, asked_at) for p in positions if p.mark_price}
        is_estimated = any(position.maintenance_rate is not None for position in positions)
        if is_estimated and not self._is_live(AccountPart.BALANCES):
            balances = {balance.currency: balance for balance in await adapter.balances()}
        unmarked = {position.symbol for position in positions if not position.mark_price}
        unpriced = unmarked - self._ticker_prices(only_live=True).keys()
        by_age = sorted(unpriced, key=lambda symbol: self._price_asked_at.get(symbol, 0))
        self._answer = _Answer(positions, balances, asked_at, stamp)
        await asyncio.gather(*map(self._ask_price, by_age[:MOST_PRICES_A_POLL]))
        return positions

    async def _ask_price(self, symbol: str) -> None:
        asked_at = self._price_asked_at[symbol] = time.time()
        try:
            await self._catalogue.find(symbol)
            price = (await self._catalogue.adapter.ticker(symbol)).reference_price
        except VenueError:
            return
        if price:
            self._prices[symbol] = (price, asked_at)

    def view(self) -> Snapshot[Polled]:
        if not self.is_polling:
            return Snapshot(Status(State.LIVE))
        state, answer = self._follower.state, self._answer
        is_pushed = self._is_live(AccountPart.POSITIONS)
        if answer and _is_fresh(answer.asked_at) and (answer.stamp == state.stamp or not is_pushed):
            positions, balances = answer.positions, answer.balances
        elif is_pushed:
            positions, balances = list(state.positions.values()), state.balances
        else:
            return Snapshot(Status(State.STALE, "The venue does not answer."))
        fresh = {symbol: price for symbol, (price, at) in self._prices.items() if _is_fresh(at)}
        fresh |= self._ticker_prices(only_live=True)
        # An old price still serves for the margin that its position takes from the others.
        old = self._ticker_prices(only_live=False) | {s: p for s, (p, _) in self._prices.items()}
        symbols = {position.symbol for position in positions}
        instruments = self._catalogue.known(symbols)
        holdings = value_positions(positions, balances, instruments, old | fresh, {})
        polled = Polled(holdings, tuple(sorted(symbols - fresh.keys())))
        return Snapshot(Status(State.LIVE, polled=True), polled, instruments)
