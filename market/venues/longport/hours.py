"""Tells a closed market from a quiet one, by the venue's own calendar."""

import asyncio
import time
from contextlib import suppress
from datetime import date, datetime

from market.venues.errors import VenueError
from market.venues.longport import packets
from market.venues.longport.exchanges import EXCHANGES, OVERNIGHT, Period, session_name
from market.venues.longport.quote_link import QuoteLink

KEEP_SECONDS = 300.0
ANSWER_SECONDS = 2.0


class Hours:
    """One market's day. Where the venue does not say, the usual weekday hours stand in."""

    def __init__(self, market: str) -> None:
        self._market = market
        self._exchange = EXCHANGES.get(market)
        self._lock = asyncio.Lock()
        self._day: date | None = None
        self._periods: tuple[Period, ...] = ()
        self._read_on: QuoteLink | None = None
        self._read_at = 0.0

    def session(self, now: float) -> str:
        if self._exchange is None:
            return ""
        local = datetime.fromtimestamp(now, self._exchange.zone)
        return session_name(self._periods, local)

    async def refresh(self, link: QuoteLink, now: float) -> None:
        if self._exchange is None:
            return
        day = datetime.fromtimestamp(now, self._exchange.zone).date()
        async with self._lock:
            is_fresh = time.monotonic() - self._read_at < KEEP_SECONDS
            if is_fresh and day == self._day and link is self._read_on:
                return
            periods, length = await asyncio.gather(self._timetable(link), self._length(link, day))
            usual = periods or self._exchange.usual_day
            self._periods = {"full": usual, "half": self._exchange.half_day, "none": ()}[length]
            self._day, self._read_on, self._read_at = day, link, time.monotonic()

    async def _timetable(self, link: QuoteLink) -> tuple[Period, ...]:
        with suppress(VenueError, TimeoutError):
            answer = await asyncio.wait_for(link.ask(packets.TIMETABLES), ANSWER_SECONDS)
            return tuple(
                Period(period.beg_time, period.end_time, period.trade_session)
                for timetable in answer.market_trade_session
                for period in timetable.trade_session
                # Overnight prices are not asked for, so for us the market is closed then.
                if timetable.market == self._market and period.trade_session != OVERNIGHT
            )
        return ()

    async def _length(self, link: QuoteLink, day: date) -> str:
        text = f"{day:%Y%m%d}"
        with suppress(VenueError, TimeoutError):
            asking = link.ask(packets.TRADING_DAYS, market=self._market, beg_day=text, end_day=text)
            days = await asyncio.wait_for(asking, ANSWER_SECONDS)
            if text in days.half_trade_day:
                return "half"
            return "full" if text in days.trade_day else "none"
        return "full" if day.weekday() < 5 else "none"
