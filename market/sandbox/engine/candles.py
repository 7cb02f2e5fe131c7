"""Candles: an invented past that ends at the starting price, then real trades."""

import math
import random
from bisect import bisect_left
from collections import deque
from collections.abc import Iterable
from decimal import Decimal
from functools import reduce
from typing import NamedTuple

from market.sandbox.engine.clock import SECOND, true_time
from market.sandbox.engine.model import ZERO, Instrument

MINUTE, HOUR, DAY, WEEK = 60, 3600, 86_400, 604_800
INTERVALS = (60, 180, 300, 900, 1800, HOUR, 2 * HOUR, 4 * HOUR, 6 * HOUR, 12 * HOUR, DAY, WEEK)
VOLATILITY_PER_MINUTE = 0.0004
PAST_BARS = 320
LIVE_BARS = 1500
_FIRST_MONDAY = 4 * DAY

# The past is one path, drawn more coarsely the older it is, so that all intervals agree.
# Each stretch is (its bar length, the longest interval that it completes).
_STRETCHES = ((60, 300), (900, 1800), (HOUR, 6 * HOUR), (12 * HOUR, DAY), (DAY, WEEK))


class Bar(NamedTuple):
    start: int  # Unix seconds
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal
    turnover: Decimal

    def then(self, later: "Bar") -> "Bar":
        return Bar(
            self.start,
            self.open,
            max(self.high, later.high),
            min(self.low, later.low),
            later.close,
            self.volume + later.volume,
            self.turnover + later.turnover,
        )


def _floor(time: int, interval: int) -> int:
    return time - (time - _FIRST_MONDAY) % interval


def _fold(series: list[Bar] | deque[Bar], bars: Iterable[Bar], interval: int) -> None:
    for bar in bars:
        start = _floor(bar.start, interval)
        if series and series[-1].start == start:
            series[-1] = series[-1].then(bar)
        else:
            series.append(bar if bar.start == start else bar._replace(start=start))


def _flat(start: int, price: Decimal) -> Bar:
    return Bar(start, price, price, price, price, ZERO, ZERO)


class Candles:
    """Intervals are in seconds. Days start at midnight UTC, and weeks on Monday."""

    def __init__(self, instrument: Instrument, seed: str) -> None:
        self.sums_up_past = True  # Whether `since` includes it: 25 ms and 1 MB for each market.
        self._instrument = instrument
        self._random = random.Random(seed)
        self._current = self._origin = _flat(
            _floor(true_time() // SECOND, MINUTE), instrument.start_price
        )
        self._path: list[Bar] = []  # newest first, and drawn only when asked for
        self._past: dict[int, list[Bar]] = {}
        self._live = {interval: deque[Bar](maxlen=LIVE_BARS) for interval in INTERVALS}
        self._summaries: dict[int, Bar] = {}

    def record(self, price: Decimal, quantity: Decimal) -> None:
        self._roll()
        value = self._instrument.value(quantity, price)
        self._current = self._current.then(Bar(0, price, price, price, price, quantity, value))

    def bars(self, interval: int, count: int = 300) -> list[Bar]:
        """The latest bars, oldest first. The last is still forming."""
        self._roll()
        live = self._live[interval]
        series = self._past_bars(interval)[-count:] if len(live) <= count else []
        if len(live) == LIVE_BARS:
            series = []
        _fold(series, [*list(live)[-count:], self._current], interval)
        return series[-count:]

    def since(self, start: int) -> Bar:
        """One bar from `start` (Unix seconds, at most a day ago) until now."""
        self._roll()
        start = _floor(start, MINUTE)
        if start not in self._summaries:
            bars = self.bars(MINUTE, LIVE_BARS)[:-1] if self.sums_up_past else self._live[MINUTE]
            closed = [bar for bar in bars if bar.start >= start]
            self._summaries[start] = reduce(Bar.then, closed or [_flat(start, self._current.open)])
        return self._summaries[start].then(self._current)

    def last_day(self) -> Bar:
        return self.since(true_time() // SECOND - DAY)

    def past_price(self, time: int) -> Decimal:
        """A price within every candle that holds `time`, which is before the market began."""
        if not self._path or time < self._path[-1].start:
            self._draw_for(DAY)
        place = bisect_left(self._path, -time, key=lambda bar: -bar.start)
        bar, later = self._path[place], self._path[place - 1] if place else self._origin
        share = min(Decimal(1), Decimal(time - bar.start) / (later.start - bar.start))
        return self._instrument.on_tick(bar.open + (bar.close - bar.open) * share)

    def _roll(self) -> None:
        while self._current.start + MINUTE <= true_time() // SECOND:
            for interval, series in self._live.items():
                _fold(series, [self._current], interval)
            self._current = _flat(self._current.start + MINUTE, self._current.close)
            self._summaries.clear()

    def _past_bars(self, interval: int) -> list[Bar]:
        if interval not in self._past:
            start = self._draw_for(interval)
            self._past[interval] = []
            recent = (bar for bar in reversed(self._path) if bar.start >= start)
            _fold(self._past[interval], recent, interval)
        return self._past[interval]

    def _draw_for(self, interval: int) -> int:
        """Draw as much as this interval's bars need, and return where they start."""
        for length, longest in _STRETCHES:
            start = _floor(self._origin.start - PAST_BARS * longest, min(WEEK, longest * 6))
            self._draw_back_to(start, length)
            if longest >= interval:
                break
        return start

    def _draw_back_to(self, start: int, length: int) -> None:
        instrument, draw = self._instrument, self._random
        tick, lot = instrument.tick, instrument.lot
        later = self._path[-1] if self._path else self._origin
        usual_move = VOLATILITY_PER_MINUTE * math.sqrt(length / MINUTE)
        usual_lots = float(instrument.level_size / lot) * length / 8
        close, anchor = int(later.open / tick), float(instrument.start_price / tick)
        mood = 0.0
        for time in range(later.start - length, start - 1, -length):
            mood = 0.92 * mood + draw.gauss(0, 0.14)
            spread, shock = usual_move * math.exp(mood), draw.gauss(0, 1)
            pull = math.log(anchor / close) * length / (200 * DAY)
            open_ = max(1, round(close * math.exp(spread * shock + pull)))
            high = round(max(open_, close) * (1 + spread * draw.expovariate(2.5)))
            low = max(1, round(min(open_, close) * (1 - spread * draw.expovariate(2.5))))
            volume = math.ceil(usual_lots * math.exp(mood) * (0.5 + 0.6 * abs(shock))) * lot
            value = instrument.value(volume, close * tick)
            self._path.append(
                Bar(time, open_ * tick, high * tick, low * tick, close * tick, volume, value)
            )
            close = open_
