"""One exchange's request budget, on which all accounts, feeds and processes draw."""

import asyncio
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from email.utils import parsedate_to_datetime

from msgspec import Struct, structs

from market.venues.budget.priority import Priority, Turn, current_turn
from market.venues.budget.tally import Draw, Pause, Tally
from market.venues.errors import Paused, Throttled

# A read goes only while the limit is used no further than this, which leaves the rest to those
# above it. A write may use all of it.
SHARES = {
    Priority.EXIT: 0.97,
    Priority.ORDER: 0.9,
    Priority.ACCOUNT: 0.85,
    Priority.MARKET: 0.8,
    Priority.BACKFILL: 0.35,
}
# A read that takes over a hundredth of a limit stops sooner. Otherwise a few lists of
# orders would keep every position, balance and price waiting after a restart.
HEAVY_SHARES = SHARES | {Priority.ACCOUNT: 0.65, Priority.MARKET: 0.6}
PATIENCE_SECONDS = {
    Priority.EXIT: 10.0,
    Priority.ORDER: 4.0,
    Priority.ACCOUNT: 180.0,
    Priority.MARKET: 4.0,
    Priority.BACKFILL: 600.0,
}
WRITE_PATIENCE_SECONDS = 2.0  # A late order is a wrong one.
DIAL_PATIENCE_SECONDS = 25.0
SHORT_PAUSE_SECONDS = 2.5  # Waited out. A longer one is reported at once.
LONGEST_GUESSED_PAUSE_SECONDS = 60.0
LONGEST_PAUSE_SECONDS = 3 * 86400.0  # Binance's longest ban.
LOOK_SECONDS = 1.0
USED_UP = "Not sent: the venue's rate limit is used up. Try again shortly."


class Limit(Struct, frozen=True):
    name: str
    amount: float
    seconds: float
    key: str = ""  # Set where the venue counts each key apart, and not the address.
    is_shown: bool = True

    @property
    def counter(self) -> str:
        return f"{self.key}:{self.name}"

    @property
    def counted_seconds(self) -> float:
        """A little longer, since requests do not arrive as evenly as they leave."""
        return self.seconds + min(1, 0.2 + self.seconds / 20)


Charges = Mapping[Limit, float]  # What one request weighs against each limit.

DIALS = Limit("new sockets", 10, 1, is_shown=False)  # Ours, where the venue names none.


class Receipt(Struct, frozen=True):
    charges: Charges = {}
    draws: Sequence[Draw] = ()
    paid_at: float = 0.0


class Use(Struct, frozen=True):
    name: str
    used: float
    amount: float
    seconds: float

    @property
    def fraction(self) -> float:
        return self.used / self.amount


class Usage(Struct, frozen=True):
    uses: tuple[Use, ...] = ()
    pause: Pause | None = None

    @property
    def fullest(self) -> Use | None:
        return max(self.uses, key=lambda use: use.fraction, default=None)


class Budget:
    def __init__(self, tally: Tally) -> None:
        self.answered_at = -math.inf  # When any request of this process last got a good reply.
        self.clock_offset = (-math.inf, 0.0)  # When it was last measured, and at what.
        self._tally = tally
        self._shown: dict[str, Limit] = {}
        self._looked_at = -math.inf
        self._guessed_seconds = 0.0
        self._guessed_at = -math.inf

    def show(self, *limits: Limit) -> None:
        """Include these in `usage`."""
        self._shown |= {
            limit.counter: limit for limit in limits if limit.is_shown and not limit.key
        }

    async def spend(
        self, charges: Charges, *, is_write: bool = False, patience_seconds: float | None = None
    ) -> Receipt:
        """Return when the request may leave, or raise `Throttled`."""
        turn, began = current_turn(), time.monotonic()
        self.show(*charges)
        while wait := await self._tally.take(draws := _draws(charges, turn, is_write)):
            if (pause := self._tally.pause) and pause.seconds_left > SHORT_PAUSE_SECONDS:
                raise Paused(str(pause))
            patience = patience_seconds or PATIENCE_SECONDS[turn.priority]
            if is_write and turn.priority is not Priority.EXIT:
                patience = WRITE_PATIENCE_SECONDS
            if time.monotonic() + wait > began + patience:
                raise Paused(str(pause)) if pause else Throttled(USED_UP)
            turn.waiting += 1
            try:
                # Of those who wait for the same room, the most urgent wakes first.
                await asyncio.sleep(min(wait, LOOK_SECONDS) + turn.priority / 100)
            finally:
                turn.waiting -= 1
        return Receipt(charges, draws, time.monotonic())

    async def settle(self, receipt: Receipt) -> None:
        """Call on the reply. A slow request may have arrived only now, so it counts from now."""
        took = time.monotonic() - receipt.paid_at
        late = [
            structs.replace(draw, seconds=limit.seconds)
            for limit, draw in zip(receipt.charges, receipt.draws, strict=True)
            if limit.seconds + took > draw.seconds
        ]
        if late:
            await self._tally.extend(late)

    async def dial(self, limits: Sequence[Limit] = (DIALS,)) -> Receipt:
        return await self.spend(dict.fromkeys(limits, 1), patience_seconds=DIAL_PATIENCE_SECONDS)

    async def renew(self, receipt: Receipt, limit: Limit) -> None:
        """Go on counting something that is still in use, such as an open socket."""
        await self._tally.extend([draw for draw in receipt.draws if draw.counter == limit.counter])

    def refuse_if_paused(self) -> None:
        """For the last moment before a request leaves."""
        if pause := self._tally.pause:
            raise Paused(str(pause))

    async def correct(self, limit: Limit, used: float, seconds_left: float) -> None:
        await self._tally.correct(limit.counter, used, seconds_left)

    async def start_pause(self, status: int, seconds: float | None, usual: float = 1) -> Pause:
        """Where the venue names no time, `usual` is taken, and doubled if that was too short."""
        if seconds is None:
            now = time.monotonic()
            if now - self._guessed_at > self._guessed_seconds + LONGEST_GUESSED_PAUSE_SECONDS:
                self._guessed_seconds = 0
            if self._tally.pause is None:
                doubled = min(2 * self._guessed_seconds, LONGEST_GUESSED_PAUSE_SECONDS)
                self._guessed_seconds, self._guessed_at = max(usual, doubled), now
            seconds = max(usual, self._guessed_seconds)
        pause = Pause(time.time() + min(seconds, LONGEST_PAUSE_SECONDS), status)
        await self._tally.start_pause(pause)
        return self._tally.pause or pause

    async def pause(self) -> Pause | None:
        """The one in force, whichever process was told of it."""
        if time.monotonic() - self._looked_at > LOOK_SECONDS:
            self._looked_at = time.monotonic()
            await self._tally.used([])
        return self._tally.pause

    async def usage(self) -> Usage:
        shown = dict(self._shown)
        counts = zip(shown.values(), await self._tally.used(list(shown)), strict=True)
        uses = (Use(limit.name, used, limit.amount, limit.seconds) for limit, used in counts)
        return Usage(tuple(uses), self._tally.pause)


def _draws(charges: Charges, turn: Turn, is_write: bool) -> list[Draw]:
    def ceiling(limit: Limit, weight: float) -> float:
        if is_write:
            return limit.amount
        is_heavy = turn.is_bulk or weight > max(1, limit.amount / 100)
        return round(limit.amount * (HEAVY_SHARES if is_heavy else SHARES)[turn.priority])

    return [
        Draw(limit.counter, weight, limit.counted_seconds, ceiling(limit, weight))
        for limit, weight in charges.items()
    ]


def retry_after(headers: Mapping[str, str]) -> float | None:
    """Seconds by the header of that name, which may also hold a date."""
    told = headers.get("Retry-After", "")
    with suppress(ValueError):
        return float(told) if 0 < float(told) < math.inf else None
    with suppress(ValueError, OverflowError):
        return max(0, parsedate_to_datetime(told).timestamp() - time.time()) or None
    return None
