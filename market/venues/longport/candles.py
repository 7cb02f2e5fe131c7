"""Candles are never pushed: history is asked for, and trades carry it on."""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal

from market.types import INTERVAL_SECONDS, Candle, Trade
from market.venues.base import HISTORY_BARS
from market.venues.longport import packets
from market.venues.longport.exchanges import EXCHANGES, REGULAR, market_of
from market.venues.longport.link import NoQuote
from market.venues.longport.quote_link import Kind, Listener, QuoteLink
from market.venues.longport.schema import Message
from market.venues.longport.trades import Counts, counts, trade
from market.venues.longport.values import amount, moment, shares
from market.venues.stream import Sink
from market.venues.wire.values import BadMessage, required

PERIODS = {
    "1m": 1,
    "3m": 3,
    "5m": 5,
    "15m": 15,
    "30m": 30,
    "1h": 60,
    "2h": 120,
    "4h": 240,
    "1d": 1000,
    "1w": 2000,
}
REPAIR_BARS = 5
RELOAD_PAUSE_SECONDS = 2.0
ALL_SESSIONS = 100
DAY = timedelta(days=1)
# Every trading period starts on a half hour, so bars up to this long follow the clock. Longer ones
# count from an opening or the end of a break, and only the venue knows which.
LONGEST_BY_CLOCK = timedelta(minutes=30)


def candle(row: Message) -> Candle:
    open_, high, low, close = (
        required(amount(text), "a candle's price")
        for text in (row.open, row.high, row.low, row.close)
    )
    time = required(moment(row.timestamp), "a candle's time")
    return Candle(time, open_, high, low, close, shares(row.volume))


class Bars:
    """The newest bar, and what trades do to it."""

    def __init__(self, interval: str, zone: tzinfo) -> None:
        self.length = timedelta(seconds=INTERVAL_SECONDS[interval])
        self.newest: Candle | None = None
        self.session = REGULAR
        self._zone = zone
        self._unpriced: tuple[datetime, Decimal] | None = None

    def start_of(self, time: datetime, session: int) -> datetime | None:
        """When the bar for a trade at this time opens, or `None` if the venue must be asked."""
        if self.length <= LONGEST_BY_CLOCK:
            return time - timedelta(seconds=time.timestamp() % self.length.total_seconds())
        if self.newest is None:
            return None
        if self.length < DAY:
            is_inside = session == self.session and time < self.newest.time + self.length
        else:
            days = [t.astimezone(self._zone).isocalendar() for t in (time, self.newest.time)]
            is_inside = days[0] == days[1] if self.length == DAY else days[0][:2] == days[1][:2]
        return self.newest.time if is_inside else None

    def add(self, start: datetime, made: Trade, effect: Counts) -> Candle | None:
        bar, price, volume = self.newest, made.price, made.quantity
        if bar and made.time < bar.time:
            return None
        if bar is None or start > bar.time:
            if self._unpriced and self._unpriced[0] == start:
                volume += self._unpriced[1]
            if effect is Counts.VOLUME:  # It cannot open a bar, so it waits for a trade that can.
                self._unpriced = start, volume
                return None
            self.newest = Candle(start, price, price, price, price, volume)
            return self.newest
        price = price if effect is Counts.FULLY else bar.close
        high, low = max(bar.high, price), min(bar.low, price)
        self.newest = Candle(bar.time, bar.open, high, low, price, (bar.volume or 0) + volume)
        return self.newest


class CandleWatcher:
    def __init__(
        self, link: QuoteLink, symbol: str, interval: str, sink: Sink[Candle], *, is_option: bool
    ) -> None:
        self._link = link
        self._symbol = symbol
        self._market = market_of(symbol)
        self._period = PERIODS[interval]
        self._sink = sink
        self._is_option = is_option
        exchange = EXCHANGES.get(self._market)
        self._bars = Bars(interval, exchange.zone if exchange else UTC)
        self._is_intraday = self._bars.length < DAY
        self._is_loaded = False
        self._must_ask = asyncio.Event()

    async def run(self) -> None:
        listener = Listener(self._on_push, self._on_loss)
        async with self._link.subscribed(self._symbol, Kind.TRADE, lambda _: listener):
            await self._load(HISTORY_BARS)
            self._sink.ready()
            while await self._must_ask.wait():
                self._must_ask.clear()
                await self._load(REPAIR_BARS)
                await asyncio.sleep(RELOAD_PAUSE_SECONDS)

    async def _load(self, count: int) -> None:
        """The answer is taken to include every trade that was pushed before it."""
        sessions = ALL_SESSIONS if self._is_intraday and self._market == "US" else REGULAR
        query = {"period": self._period, "count": count, "trade_session": sessions}
        rows = []
        with suppress(NoQuote):
            rows = (
                await self._link.ask(packets.CANDLES, symbol=self._symbol, **query)
            ).candlesticks
        for row in sorted(rows, key=lambda row: row.timestamp):
            try:
                self._bars.newest, self._bars.session = candle(row), row.trade_session
            except BadMessage as error:
                self._sink.skip(str(error))
            else:
                self._sink.send(self._bars.newest)
        self._is_loaded = True

    def _on_push(self, push: Message) -> None:
        for row in push.trade if self._is_loaded else ():
            effect = counts(self._market, row, is_option=self._is_option)
            if effect is Counts.NOT or not (self._is_intraday or row.trade_session == REGULAR):
                continue
            made = trade(self._market, row)
            start = self._bars.start_of(made.time, row.trade_session)
            if start is None:
                self._must_ask.set()
            elif bar := self._bars.add(start, made, effect):
                self._sink.send(bar)

    def _on_loss(self, cause: str) -> None:
        self._sink.skip(cause)
        self._must_ask.set()
