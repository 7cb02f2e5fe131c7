"""Quotes: a snapshot for each trading period, then pushes of the fields that changed."""

import asyncio
import time
from contextlib import suppress
from datetime import datetime
from decimal import Decimal

from msgspec import structs

from market.types import Ticker
from market.venues.base import Clock
from market.venues.longport import packets
from market.venues.longport.exchanges import (
    OVERNIGHT,
    POST_MARKET,
    PRE_MARKET,
    REGULAR,
    SESSION_NAMES,
)
from market.venues.longport.hours import Hours
from market.venues.longport.link import NoQuote
from market.venues.longport.quote_link import Kind, Listener, QuoteLink
from market.venues.longport.schema import Message
from market.venues.longport.values import amount, moment, shares
from market.venues.stream import Sink
from market.venues.wire.values import reading

CHECK_SECONDS = 1.0
# The previous close is never pushed, and it changes from one day to the next.
RELOAD_SECONDS = 300.0
# Trades this recent outweigh a calendar that says closed, as in the auctions around the day.
TRADING_SECONDS = 60.0
AFTER_CLOSE_CORRECTION = 1
STATUS_NAMES = {
    0: "",
    1: "Halted",
    2: "Delisted",
    3: "Circuit breaker",
    4: "Not yet listed",
    5: "Code moved",
    6: "About to open",
    7: "Halted for a split",
    8: "Expired",
    9: "Not yet listed",
    10: "Suspended",
}


def _figures(message: Message) -> dict[str, Decimal]:
    figures = {
        "last": amount(message.last_done),
        "high": amount(message.high),
        "low": amount(message.low),
        "volume": shares(message.volume),
        "turnover": amount(message.turnover),
    }
    return {name: value for name, value in figures.items() if value}


class Quote:
    """Shows the figures of the trading period that was last heard from."""

    def __init__(self, symbol: str) -> None:
        self.symbol = symbol
        self._session = REGULAR
        self._traded_at: float | None = None
        self._status = 0
        self._time: datetime | None = None
        self._figures: dict[int, dict[str, Decimal]] = {}
        self._closes: dict[int, Decimal | None] = {}

    def merge(self, push: Message) -> None:
        if push.tag == AFTER_CLOSE_CORRECTION:
            return
        changed = _figures(push)
        held = self._figures.setdefault(push.trade_session, {})
        stamped = moment(push.timestamp) or self._time
        if not (stamped and self._time and stamped < self._time):
            self._time, self._session = stamped, push.trade_session
        if "volume" in held and changed.get("volume", 0) > held["volume"]:
            self._traded_at = time.monotonic()
        held.update(changed)
        self._status = push.trade_status

    def load(self, quote: Message) -> None:
        periods = {
            REGULAR: quote,
            PRE_MARKET: quote.pre_market_quote,
            POST_MARKET: quote.post_market_quote,
            OVERNIGHT: quote.over_night_quote,
        }
        self._figures = {session: _figures(part) for session, part in periods.items()}
        self._closes = {session: amount(part.prev_close) for session, part in periods.items()}
        self._status = quote.trade_status
        priced = [session for session in periods if "last" in self._figures[session]]
        self._session = max(priced, key=lambda s: periods[s].timestamp, default=REGULAR)
        self._time = moment(periods[self._session].timestamp)

    def ticker(self, by_calendar: str) -> Ticker:
        # A period that has not traded yet has no price of its own.
        session = self._session if "last" in self._figures.get(self._session, ()) else REGULAR
        figures, close = self._figures.get(session, {}), self._closes.get(session)
        last = figures.get("last")
        ticker = Ticker(
            symbol=self.symbol,
            time=self._time,
            last=last,
            high=figures.get("high"),
            low=figures.get("low"),
            change=last / close - 1 if last and close else None,
            volume=figures.get("volume"),
            turnover=figures.get("turnover"),
            session=self._label(by_calendar),
        )
        # Or an earlier period's high or volume would stand beside this one's price.
        lacking = (name for name, value in structs.asdict(ticker).items() if value is None)
        return structs.replace(ticker, unknown=tuple(lacking))

    def _label(self, by_calendar: str) -> str:
        if self._status:
            return STATUS_NAMES.get(self._status, "Not trading")
        if self._traded_at is not None and time.monotonic() - self._traded_at < TRADING_SECONDS:
            return SESSION_NAMES.get(self._session, "")
        return by_calendar


async def read_ticker(link: QuoteLink, symbol: str) -> Ticker:
    answer, quote = await link.ask(packets.QUOTES, symbol=[symbol]), Quote(symbol)
    with reading("quote"):
        for row in answer.secu_quote:
            if row.symbol == symbol:
                quote.load(row)
    return quote.ticker(by_calendar="")


class TickerWatcher:
    def __init__(
        self, link: QuoteLink, symbol: str, sink: Sink[Ticker], hours: Hours, clock: Clock
    ) -> None:
        self._link = link
        self._sink = sink
        self._hours = hours
        self._clock = clock
        self._quote = Quote(symbol)
        self._sent: Ticker | None = None
        self._reload_at = 0.0
        self._pushes_meanwhile: list[Message] | None = []

    async def run(self) -> None:
        listener = Listener(self._on_push, self._on_loss)
        async with self._link.subscribed(self._quote.symbol, Kind.QUOTE, lambda _: listener):
            await self._hours.refresh(self._link, self._clock.now())
            await self._reload()
            self._send()
            self._sink.ready()
            while True:
                await asyncio.sleep(CHECK_SECONDS)
                before = self._sent and self._sent.session
                await self._hours.refresh(self._link, self._clock.now())
                if time.monotonic() > self._reload_at or self._ticker().session != before:
                    await self._reload()
                self._send()

    def _on_push(self, push: Message) -> None:
        self._quote.merge(push)
        if self._pushes_meanwhile is not None:
            self._pushes_meanwhile.append(push)
        if self._sent:
            before = self._sent.session
            self._send()
            if self._sent.session != before:
                self._reload_at = 0.0

    def _on_loss(self, cause: str) -> None:
        self._sink.skip(cause)
        self._reload_at = 0.0

    def _ticker(self) -> Ticker:
        return self._quote.ticker(self._hours.session(self._clock.now()))

    def _send(self) -> None:
        if (ticker := self._ticker()) != self._sent:
            self._sent = ticker
            self._sink.send(ticker)

    async def _reload(self) -> None:
        """The answer has no sequence number, so pushes that came since the question go on top."""
        self._reload_at = time.monotonic() + RELOAD_SECONDS
        pushes = self._pushes_meanwhile = self._pushes_meanwhile or []
        with suppress(NoQuote), reading("quote"):
            answer = await self._link.ask(packets.QUOTES, symbol=[self._quote.symbol])
            for quote in answer.secu_quote:
                if quote.symbol == self._quote.symbol:
                    self._quote.load(quote)
                    for push in pushes:
                        self._quote.merge(push)
        self._pushes_meanwhile = None
