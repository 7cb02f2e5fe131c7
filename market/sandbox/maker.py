"""The house: a seeded random walk that keeps every book full and trading."""

import asyncio
import math
import random
import time
from dataclasses import dataclass
from decimal import Decimal

from market.sandbox.engine import BUY, SELL, Engine, Market
from market.sandbox.engine.candles import VOLATILITY_PER_MINUTE

STEPS_PER_SECOND = 3
MESSAGES_PER_STEP = 3  # a trade, a book and a ticker
# The pull back to the anchor keeps prices within about 1 % of it for days.
REVERSION_SECONDS = 7200
BUSTLE_SECONDS = 120


@dataclass(slots=True)
class _Walk:
    random: random.Random
    anchor: float
    fair: float
    mark: Decimal
    basis: float = 0.0
    bustle: float = 0.0


class Maker:
    def __init__(self, engine: Engine, *, still: bool) -> None:
        self._engine = engine
        self._walks: dict[str, _Walk] = {}
        self._rate: float | None = 0 if still else None
        self._symbols: list[str] | None = None
        self._moving = asyncio.Event()

    def set_rate(self, messages_per_second: float | None, symbols: list[str] | None = None) -> None:
        """Share a message rate between `symbols`, or all. 0 is still; None is the usual pace."""
        self._symbols = [self._engine.market(symbol).symbol for symbol in symbols or ()] or None
        self._rate = messages_per_second
        self._moving.set()

    def moves(self, market: Market) -> bool:
        return self._rate != 0 and (self._symbols is None or market.symbol in self._symbols)

    async def run(self) -> None:
        due, turn, before = 0.0, 0, time.monotonic()
        while True:
            if self._rate == 0 or not self._engine.markets:
                self._moving.clear()
                await self._moving.wait()
                before = time.monotonic()
                continue
            symbols = self._symbols or list(self._engine.markets)
            paced = self._rate is not None
            steps = (self._rate or 0) / MESSAGES_PER_STEP or STEPS_PER_SECOND * len(symbols)
            now = time.monotonic()
            # After a stall, catch up by a quarter of a second at most.
            due, before = min(due + (now - before) * steps, 1 + steps / 4), now
            while due >= 1:
                due, turn = due - 1, turn + 1
                market = self._engine.markets[symbols[turn % len(symbols)]]
                self.step(market, len(symbols) / steps, always_trade=paced)
            await asyncio.sleep(0.005 if paced else 0.11)

    def step(self, market: Market, seconds: float, *, always_trade: bool = False) -> None:
        """Move one market on by `seconds` of its life."""
        if market.halted or market.thin:
            return
        walk, instrument = self._walk(market), market.instrument
        draw, tick = walk.random, instrument.tick
        move = draw.gauss(0, VOLATILITY_PER_MINUTE * math.sqrt(seconds / 60))
        walk.fair *= math.exp(
            move + math.log(walk.anchor / walk.fair) * seconds / REVERSION_SECONDS
        )
        walk.basis = 0.99 * walk.basis + draw.gauss(0, 0.00001)
        fade = math.exp(-seconds / BUSTLE_SECONDS)
        walk.bustle = fade * walk.bustle + draw.gauss(0, 0.5 * math.sqrt(1 - fade**2))
        bid = max(1, int(walk.fair / float(tick))) * tick
        market.mark = walk.mark = instrument.on_tick(walk.fair)
        market.index = instrument.on_tick(walk.fair * (1 - walk.basis))
        if draw.random() < seconds / 20:
            market.funding_rate = Decimal(round(100 + walk.basis * 500_000)).scaleb(-6)
        usual = float(instrument.level_size / instrument.lot)

        def size(scale: float) -> Decimal:
            return math.ceil(usual * scale * draw.lognormvariate(0, 0.8)) * instrument.lot

        def quotes(side: int, best: Decimal) -> dict[Decimal, Decimal]:
            old = market.side(side).quotes
            return {
                price: old[price] if price in old and draw.random() > 0.08 else size(1)
                for price in market.ladder(side, best)
            }

        self._engine.requote(market, quotes(BUY, bid), quotes(SELL, bid + tick))
        if always_trade or draw.random() < 0.55:
            side = BUY if draw.random() < (0.7 if move > 0 else 0.3) else SELL
            self._engine.house_trade(market, side, size(0.05 * math.exp(walk.bustle)))
            market.open_interest += draw.randint(-3, 3) * instrument.lot
        self._engine.flush()

    def _walk(self, market: Market) -> _Walk:
        walk, price = self._walks.get(market.symbol), float(market.mark)
        if walk is None:
            draw = random.Random(f"{self._engine.seed}:maker:{market.symbol}")
            walk = self._walks[market.symbol] = _Walk(draw, price, price, market.mark)
        elif walk.mark != market.mark:  # the price was set from outside
            walk.anchor = walk.fair = price
        return walk
