"""The feed worker: runs one connection's market topics while somebody follows them."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterable
from functools import partial
from typing import Any

from market.catalogue import Catalogue
from market.publisher import Publisher
from market.state.market import BookState, CandleState, MarketsState, TickerState, TradesState
from market.tasks import spawn, stop
from market.topics import (
    BOOK,
    LAST_CANDLES,
    MARKETS,
    PAST_CANDLES,
    RATES,
    TICKER,
    TRADES,
    Snapshot,
    TopicKind,
)
from market.types import INTERVAL_SECONDS, Candle, Instrument, MarketsEvent, Rates
from market.venues.base import Adapter
from market.venues.errors import NotAvailable, VenueError
from market.venues.stream import Sink, Status, Stream

# Followers repeat their demand every few seconds.
DEMAND_SECONDS = 15.0
MOST_STREAMS = 1000

# Two topics that come from one stream are run under the name of the first.
_STREAM_OF = {PAST_CANDLES.name: LAST_CANDLES.name, RATES.name: MARKETS.name}
_SIMPLE: dict[str, tuple[TopicKind[Any], Callable[[], Any], str]] = {
    BOOK.name: (BOOK, BookState, "watch_book"),
    TRADES.name: (TRADES, TradesState, "watch_trades"),
    TICKER.name: (TICKER, TickerState, "watch_ticker"),
}
_Key = tuple[str, str, str]


class Feed:
    def __init__(self, source: str, catalogue: Catalogue | VenueError, publisher: Publisher):
        """With an error in place of a catalogue, every topic reports that error."""
        self.source = source
        self.streams: set[Stream[Any]] = set()
        self.past_reconnects = self.past_skipped = 0  # Of streams that have ended.
        self._catalogue = catalogue
        self._publisher = publisher
        self._tasks: dict[_Key, asyncio.Task[None]] = {}
        self._wanted_at: dict[_Key, float] = {}

    def want(self, kind: str, symbol: str, option: str) -> None:
        key = (_STREAM_OF.get(kind, kind), symbol, option)
        if key not in self._tasks:
            if len(self._tasks) >= MOST_STREAMS or not (work := self._work_for(*key)):
                return
            self._tasks[key] = spawn(work)
        self._wanted_at[key] = time.monotonic()

    async def run(self) -> None:
        try:
            while True:
                await asyncio.sleep(1)
                for key, wanted_at in list(self._wanted_at.items()):
                    if time.monotonic() - wanted_at > DEMAND_SECONDS:
                        del self._wanted_at[key]
                        self._tasks.pop(key).cancel()
        finally:
            await stop(*self._tasks.values())

    def _work_for(self, kind: str, symbol: str, option: str) -> Coroutine[Any, Any, None] | None:
        if kind in _SIMPLE:
            return self._publish_simple(kind, symbol)
        if kind == LAST_CANDLES.name and option in INTERVAL_SECONDS:
            return self._publish_candles(symbol, option)
        return self._publish_markets() if kind == MARKETS.name else None

    def _open_catalogue(self) -> Catalogue:
        if isinstance(self._catalogue, VenueError):
            raise self._catalogue.with_traceback(None)
        return self._catalogue

    async def _adapter_for(self, symbol: str) -> Adapter:
        catalogue = self._open_catalogue()
        if (await catalogue.find(symbol)).symbol != symbol:
            raise NotAvailable(f"The venue lists no instrument “{symbol}”.")
        return catalogue.adapter

    def _snapshot(self, stream: Stream[Any], data: Any, symbols: Iterable[str]) -> Snapshot[Any]:
        instruments: dict[str, Instrument] = {}
        if isinstance(self._catalogue, Catalogue):
            instruments = self._catalogue.known(symbols)
        return Snapshot(stream.status, None if stream.last_good is None else data, instruments)

    async def _follow(self, stream: Stream[Any]) -> None:
        self.streams.add(stream)
        try:
            await stream.run()
        finally:
            self.streams.discard(stream)
            self.past_reconnects += stream.reconnects
            self.past_skipped += stream.skipped

    async def _publish_simple(self, name: str, symbol: str) -> None:
        kind, make_state, method = _SIMPLE[name]
        state = make_state()

        async def watch(sink: Sink[Any]) -> None:
            watch_symbol: Callable[..., Awaitable[None]]
            watch_symbol = getattr(await self._adapter_for(symbol), method)
            await watch_symbol(symbol, sink)

        def on_event(event: Any) -> None:
            state.apply(event)
            outlet.changed()

        def view() -> Snapshot[Any]:
            return self._snapshot(stream, state.view(), [symbol])

        stream = Stream(
            f"{self.source} {name} {symbol}", watch, on_event, lambda _: outlet.changed()
        )
        with self._publisher.outlet(kind.of(self.source, symbol), view) as outlet:
            await self._follow(stream)

    async def _publish_candles(self, symbol: str, interval: str) -> None:
        state, newest = CandleState(), None

        async def watch(sink: Sink[Candle]) -> None:
            await (await self._adapter_for(symbol)).watch_candles(symbol, interval, sink)

        def on_event(candle: Candle) -> None:
            nonlocal newest
            state.apply(candle)
            last.changed()
            if candle.time != newest:
                newest = max(candle.time, newest or candle.time)
                past.changed()

        def on_status(status: Status) -> None:
            last.changed()
            past.changed()

        def view(bars: slice) -> Snapshot[Any]:
            return self._snapshot(stream, state.view()[bars], [symbol])

        stream = Stream(f"{self.source} candles {symbol} {interval}", watch, on_event, on_status)
        where, outlet = (self.source, symbol, interval), self._publisher.outlet
        with (
            outlet(LAST_CANDLES.of(*where), partial(view, slice(-2, None))) as last,
            outlet(PAST_CANDLES.of(*where), partial(view, slice(-1))) as past,
        ):
            await self._follow(stream)

    async def _publish_markets(self) -> None:
        state = MarketsState()

        async def watch(sink: Sink[MarketsEvent]) -> None:
            catalogue = self._open_catalogue()
            await catalogue.load()
            await catalogue.adapter.watch_markets(sink)

        def on_event(event: MarketsEvent) -> None:
            state.apply(event)
            (rates if isinstance(event, Rates) else markets).changed()

        def on_status(status: Status) -> None:
            markets.changed()
            rates.changed()

        def view_markets() -> Snapshot[Any]:
            data = state.view()
            return self._snapshot(stream, data, (ticker.symbol for ticker in data.tickers))

        stream = Stream(f"{self.source} markets", watch, on_event, on_status)
        outlet = self._publisher.outlet
        with (
            outlet(MARKETS.of(self.source), view_markets) as markets,
            outlet(RATES.of(self.source), lambda: self._snapshot(stream, state.rates, [])) as rates,
        ):
            await self._follow(stream)
