"""What one socket knows about its symbol, and the streams that follow each part of it."""

import asyncio
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from time import monotonic
from typing import Generic, TypeVar

from market.state.market import BookState, TradesState, merge_ticker
from market.types import (
    Book,
    BookEvent,
    Candle,
    LevelChange,
    RecentTrades,
    Ticker,
    Trade,
    TradeEvent,
)
from market.venues.stream import Sink

# The venue acknowledges anything, so the only proof of a subscription is data. Snapshots and
# prices come on a timer even when nothing trades; the longest gap on record is 2.7 s.
FIRST_DATA_SECONDS = 5.0
DEAD_SECONDS = 10.0
CHECK_SECONDS = 0.5

E = TypeVar("E")


class Feed(Generic[E]):
    def __init__(self) -> None:
        self.sinks: list[Sink[E]] = []
        self.polled = False
        self._confirmed_at: float | None = None
        self._started = asyncio.Event()

    @property
    def silent_seconds(self) -> float:
        return math.inf if self._confirmed_at is None else monotonic() - self._confirmed_at

    @property
    def is_fresh(self) -> bool:
        return self.silent_seconds < DEAD_SECONDS

    @property
    def has_died(self) -> bool:
        return self._confirmed_at is not None and not self.is_fresh

    def held(self) -> Sequence[E]:
        """What brings a stream that joins late up to date."""
        return ()

    def forget(self) -> None:
        self._confirmed_at = None
        self._started.clear()

    def send(self, event: E) -> None:
        for sink in self.sinks:
            sink.send(event)

    def confirm(self, *, polled: bool = False) -> None:
        """Say that what was sent is current."""
        self._confirmed_at = monotonic()
        if polled != self.polled or not self._started.is_set():
            self.polled = polled
            self._started.set()
            for sink in self.sinks:
                sink.ready(polled=polled)

    @contextmanager
    def joined_by(self, sink: Sink[E]) -> Iterator[None]:
        if self.is_fresh:
            for event in self.held():
                sink.send(event)
            sink.ready(polled=self.polled)
        self.sinks.append(sink)
        try:
            yield
        finally:
            self.sinks.remove(sink)

    async def until_silent(self) -> None:
        with suppress(TimeoutError):  # Data may have come in the same instant.
            async with asyncio.timeout(FIRST_DATA_SECONDS):
                await self._started.wait()
        while self.is_fresh:
            await asyncio.sleep(CHECK_SECONDS)


class BookFeed(Feed[BookEvent]):
    """Ids rise but are not contiguous, so a lost delta shows only when a snapshot mends it."""

    def __init__(self) -> None:
        super().__init__()
        self.is_damaged = False  # A frame since the last snapshot could not be read.
        self._book: BookState | None = None
        self._last_id = -1

    def held(self) -> Sequence[BookEvent]:
        return [self._book.view()] if self._book else []

    def forget(self) -> None:
        super().forget()
        self._book, self._last_id = None, -1

    def replace(self, book: Book, update_id: int | None) -> None:
        self._book, self.is_damaged = BookState(), False
        self._book.apply(book)
        if update_id is not None:
            self._last_id = update_id
        self.send(book)
        self.confirm()

    def change(self, change: LevelChange, update_id: int | None) -> None:
        if self._book is None:
            return
        if update_id is not None:
            if update_id <= self._last_id:
                return
            self._last_id = update_id
        self._book.apply(change)
        for sink in self.sinks:
            sink.send(change)
        if not self.is_damaged:
            self._confirmed_at = monotonic()


class TradesFeed(Feed[TradeEvent]):
    def __init__(self) -> None:
        super().__init__()
        self._trades = TradesState()
        self._fetched_only: Counter[Trade] = Counter()

    def held(self) -> Sequence[TradeEvent]:
        return [RecentTrades(self._trades.view()[::-1])]

    def push(self, trade: Trade) -> None:
        # REST can be ahead of the socket, and a trade must not be listed twice.
        if self._fetched_only[trade]:
            self._fetched_only[trade] -= 1
        else:
            self._trades.apply(trade)
            self.send(trade)

    def backfill(self, trades: Sequence[Trade]) -> None:
        self._fetched_only += Counter(trades) - Counter(self._trades.view())
        recent = RecentTrades(tuple(trades))
        self._trades.apply(recent)
        self.send(recent)


class TickerFeed(Feed[Ticker]):
    def __init__(self) -> None:
        super().__init__()
        self.statistics_pushes = 0
        self.funding_pushes = 0
        self._ticker: Ticker | None = None

    def held(self) -> Sequence[Ticker]:
        return [self._ticker] if self._ticker else []

    def push(self, update: Ticker) -> None:
        self.statistics_pushes += update.last is not None
        self.funding_pushes += update.funding_rate is not None
        self.add(update)
        # Once there is a last price, a moving mark must not make a frozen one look live.
        if update.last is not None or (self._ticker and self._ticker.last is None):
            self.confirm()

    def add(self, update: Ticker) -> None:
        self._ticker = merge_ticker(self._ticker, update)
        self.send(update)

    def confirm(self, *, polled: bool = False) -> None:
        if self._ticker and not self._started.is_set():
            self.send(self._ticker)
        super().confirm(polled=polled)


class CandleFeed(Feed[Candle]):
    def __init__(self) -> None:
        super().__init__()
        self._latest: list[Candle] = []  # The last two bars pushed, which REST may lag behind.

    def held(self) -> Sequence[Candle]:
        return self._latest

    def push(self, candle: Candle) -> None:
        self._latest = [*(bar for bar in self._latest if bar.time != candle.time), candle][-2:]
        self.send(candle)
        self.confirm()

    def backfill(self, candles: Sequence[Candle]) -> None:
        pushed = {bar.time: bar.volume or 0 for bar in self._latest}
        for candle in candles:
            # A bar's volume only grows, so it tells which of two versions is the later.
            if candle.time not in pushed or (candle.volume or 0) > pushed[candle.time]:
                self.send(candle)
