"""One ccxt instance for REST calls, under our budget, clock and error rules."""

import asyncio
import math
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any
from weakref import WeakSet

from market.venues.base import Clock, Credentials, VenueConfig
from market.venues.budget.priority import Priority, at_priority, current_priority
from market.venues.ccxt.budget.meter import Meter
from market.venues.ccxt.failures import translate
from market.venues.ccxt.library import exchange_id, new_exchange
from market.venues.ccxt.listing import Listing, load_listing
from market.venues.ccxt.quirks import quirks_for
from market.venues.ccxt.quirks.base import Exchange, Quirks
from market.venues.ccxt.transport import Call, current_call, open_session
from market.venues.errors import ClockSkew, Throttled, Unreachable, VenueError
from market.venues.throttle import RateLimit, Throttle
from market.venues.wire.values import BadMessage, required, to_time

READ_WINDOW_SECONDS = 2
READ_PATIENCE_SECONDS = 30.0
WRITE_PATIENCE_SECONDS = 2.0
CLOCK_SECONDS = 600.0
CLOCK_PATIENCE_SECONDS = 3.0
CLOCK_RETRY_SECONDS = 30.0
PULSE_SECONDS = 2.0
RELIST_RETRY_SECONDS = 60.0


class Session:
    exchange: Exchange = None
    listing: Listing

    def __init__(
        self, config: VenueConfig, credentials: Credentials | None, throttle: Throttle, clock: Clock
    ) -> None:
        self.config = config
        self.credentials = credentials
        self.throttle = throttle
        self.clock = clock
        self.meter = Meter(config, throttle)
        self.drops: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=3))
        self._opening: asyncio.Task[None] | None = None
        self._instances: WeakSet[Exchange] = WeakSet()
        self._relist_after = 0.0
        self._clock_lock = asyncio.Lock()
        self._clock_read_at = -math.inf

    @cached_property
    def quirks(self) -> Quirks:
        return quirks_for(exchange_id(self.config.kind))

    async def open(self) -> Exchange:
        """Only the first opening is waited for; later ones renew the markets behind the scenes."""
        is_due = self.exchange is None or (
            not self.listing.is_fresh and time.monotonic() > self._relist_after
        )
        if is_due and (self._opening is None or self._opening.done()):
            self._relist_after = time.monotonic() + RELIST_RETRY_SECONDS
            self._opening = asyncio.create_task(self._open())
            self._opening.add_done_callback(swallow)
        if self.exchange is None and self._opening:
            await asyncio.shield(self._opening)
        return self.exchange

    async def relist(self, newer_than: float) -> None:
        """Have markets that were loaded after this moment of the monotonic clock."""
        await self._open(newer_than)

    async def _open(self, newer_than: float = -math.inf) -> None:
        self.meter.adopt_running_loop()
        # Others wait for this too, so it does not go at a backfill's pace.
        is_exit = current_priority() is Priority.EXIT
        with self.translating(), at_priority(Priority.EXIT if is_exit else Priority.ACCOUNT):
            credentials = None if self.quirks.reads_are_checked else self.credentials
            self.listing = await load_listing(self.config, credentials, newer_than)
            if self.exchange is None:
                self.exchange = await self.new_instance()
            # The streams' too, or each would keep alive the markets of the hour that it began in.
            for instance in self._instances:
                instance.set_markets_from_exchange(self.listing.source)

    async def new_instance(self) -> Exchange:
        """Whoever asks for one closes its `session`."""
        exchange = await asyncio.to_thread(new_exchange, self.config, self.credentials, self.clock)
        exchange.set_markets_from_exchange(self.listing.source)
        self._instances.add(exchange)
        self.meter.attach(exchange)
        exchange.throttle = self._wait_for_turn
        exchange.session = open_session(self.config)
        return exchange

    async def close(self) -> None:
        if self._opening:
            self._opening.cancel()
            await asyncio.wait([self._opening])
        exchange, self.exchange = self.exchange, None
        if exchange is not None:
            await exchange.session.close()
            await exchange.close()
        vars(self).pop("listing", None)

    @contextmanager
    def translating(self, call: Call | None = None) -> Iterator[None]:
        """Lets only a `VenueError` out, with nothing of ccxt's chained to it."""
        call = call or Call()
        call.meter = self.meter
        token = current_call.set(call)
        try:
            yield
        except Exception as error:
            failure = translate(error, call, self.quirks)
            if isinstance(failure, ClockSkew) or type(error).__name__ == "InvalidNonce":
                self._clock_read_at = -math.inf
            raise failure from None
        finally:
            current_call.reset(token)

    async def read(self, method: str, *args: object, paths: set[str] | None = None) -> Any:
        """`paths` is filled with those that ccxt asked for."""
        exchange, call = await self.open(), Call(paths=set() if paths is None else paths)
        with self.translating(call):
            result = await getattr(exchange, method)(*args)
            call.check_replies()
        self.meter.budget.answered_at = time.monotonic()
        return result

    async def ask(self, method: str, *args: object, paths: set[str] | None = None) -> Any:
        """A signed read."""
        await self.measure_clock()
        try:
            return await self.read(method, *args, paths=paths)
        except ClockSkew:
            await self.measure_clock()
            return await self.read(method, *args, paths=paths)

    async def write(self, method: str, *args: object) -> Any:
        """Sent once at most."""
        await self.measure_clock()
        call = Call(is_write=True)
        with self.translating(call):
            result = await getattr(self.exchange, method)(*args)
            call.check_replies()
        return result

    async def measure_clock(self) -> None:
        exchange = await self.open()
        if current_priority() is Priority.EXIT and self._clock_read_at > -math.inf:
            return
        async with self._clock_lock:
            is_due = time.monotonic() - self._clock_read_at > CLOCK_SECONDS
            if is_due and exchange.has.get("fetchTime"):
                # Without the venue's time, ours is the best there is.
                with suppress(VenueError, BadMessage):
                    await self._read_clock()

    async def _read_clock(self) -> None:
        budget, good_for = self.meter.budget, CLOCK_SECONDS
        measured_at, offset = budget.clock_offset
        # Accounts that start together would otherwise all ask again together.
        if self._clock_read_at > -math.inf and time.monotonic() - measured_at < CLOCK_SECONDS / 2:
            self.clock.offset_seconds, self._clock_read_at = offset, measured_at
            return
        try:
            with at_priority(min(Priority.ORDER, current_priority())):
                async with asyncio.timeout(CLOCK_PATIENCE_SECONDS):
                    told = required(to_time(await self.read("fetchTime")))
            self.clock.observe(told.timestamp())
            budget.clock_offset = (time.monotonic(), told.timestamp() - time.time())
        except (Throttled, TimeoutError):
            good_for = CLOCK_RETRY_SECONDS
        finally:
            self._clock_read_at = time.monotonic() - CLOCK_SECONDS + good_for

    async def pulse(self) -> None:
        """Return only on evidence that the venue answers: a reply just now, or a light request."""
        if time.monotonic() - self.meter.budget.answered_at < PULSE_SECONDS / 2:
            return
        if self.clock.offset_seconds is not None:
            await self.read("fetchTime")
        elif self.listing.instruments:
            await self.read("fetchOrderBook", self.listing.instruments[0].symbol)
        else:
            raise Unreachable("The venue lists nothing to ask about.")

    async def _wait_for_turn(self, cost: float | None = None) -> None:
        """Stands in for ccxt's limiter, which would make a cancel queue behind the polls."""
        if not self.meter.tariff.paces_each_key:
            return
        call = current_call.get()
        is_write = bool(call and call.is_write)
        reads = "exit reads" if current_priority() is Priority.EXIT else "requests"
        window_seconds = 1 if is_write else READ_WINDOW_SECONDS
        unit_seconds = self.listing.source.rateLimit / 1000
        units = max(1, int(window_seconds / unit_seconds))
        limit = RateLimit("writes" if is_write else reads, units, units * unit_seconds)
        deadline = time.monotonic() + (
            WRITE_PATIENCE_SECONDS if is_write else READ_PATIENCE_SECONDS
        )
        for _ in range(math.ceil(1 if cost is None else cost)):
            await self.throttle.wait(limit, max(0, deadline - time.monotonic()))


def swallow(future: asyncio.Future[Any]) -> None:
    """Keeps asyncio from logging a failure that nobody waited for, with its raw text."""
    if not future.cancelled():
        future.exception()
