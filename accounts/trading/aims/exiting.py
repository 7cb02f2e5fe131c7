"""Closing a position at market, step after step, as Flatten and a held stop both do."""

import time
from collections.abc import Collection
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal

from django.utils import timezone
from msgspec import Struct, structs

from accounts.instruments import UnknownInstrument, find_instrument
from accounts.models import Aim, Intent, Outcome
from accounts.trading.aims.pursuit import RETRY_SECONDS, SOON_SECONDS, Pursuit, age_of
from accounts.trading.positions import closing_orders, closing_side, with_position_margin
from accounts.trading.reading import Reading
from market.decimals import plain
from market.types import Order, OrderKey, Position

PATIENCE_SECONDS = 30.0
# A longer gap between passes means that Deskwatch was down, which uses up no patience.
LONGEST_GAP = timedelta(seconds=10)
UNKNOWN = "It is not known whether the last order went through, so no other is sent until it is."
NEEDS_A_PERSON = "The venue's lists cannot tell whether the last order went through. Check there."
RESTING = "The closing order is waiting at the venue."
THIN = "The book is too thin."
THIN_WITHIN_LIMIT = "The book has too little within the distance limit."


class Patience(Struct):
    """A thin book is tried for a while. Each order that fills in full starts that time again."""

    until: float = 0.0
    sizes: dict[str, Decimal] = {}  # Each position's, when its last order was sent.
    asked: dict[str, Decimal] = {}  # What that order was for, before any limit cut it.

    def renew(self) -> None:
        self.until = time.time() + PATIENCE_SECONDS

    def suspend(self) -> None:
        """It starts again with the next pass, however late that comes."""
        self.until = 0.0

    @property
    def has_run_out(self) -> bool:
        return 0 < self.until < time.time()


@dataclass(frozen=True)
class Attempt:
    why_open: str = ""  # Empty while all goes well.
    is_blocked: bool = False  # Nothing can be tried until more is known.

    @property
    def pause(self) -> float:
        return RETRY_SECONDS if self.why_open else SOON_SECONDS


def still_open(position: Position, name: str) -> str:
    direction = "Long" if position.quantity > 0 else "Short"
    return f"{direction} {name}: {Decimal(plain(abs(position.quantity))):,f} still open"


class Exit(Pursuit):
    patience: Patience
    beyond_distance = False

    def resume_patience(self) -> None:
        now, before = timezone.now(), self.aim.pursued_at
        if not self.patience.until or (before and now - before > LONGEST_GAP):
            self.patience.renew()
        Aim.objects.filter(pk=self.aim.pk).update(pursued_at=now)

    def _shortfall(self, step: Intent) -> str:
        if step.outcome != Outcome.ACCEPTED:
            return step.detail
        is_limited = self.account.max_distance_percent and not self.beyond_distance
        return THIN_WITHIN_LIMIT if is_limited else THIN

    def close(
        self,
        position: Position,
        orders: Collection[Order],
        *,
        most: Decimal | None = None,
        is_in_doubt: bool = False,
    ) -> Attempt:
        """Send the position's next closing order, unless the last one's outcome is still open."""
        side, size = closing_side(position), abs(position.quantity)
        key, steps = f"{position.symbol} {side}", self.steps_on(position.symbol, side)
        why_open, before = "", self.patience.sizes.get(key)
        if steps:
            last = steps[-1]
            if waiting := _waiting_on(last, orders):
                return waiting
            if is_in_doubt and last.outcome == Outcome.ACCEPTED and size == before:
                return Attempt(is_blocked=True)
            if before is not None and size <= before - self.patience.asked.get(key, size):
                self.patience.renew()
            else:
                why_open = self._shortfall(last)
                if age_of(last) < RETRY_SECONDS:
                    # The position may not show that order yet, so it is too soon to give up.
                    return Attempt("" if self.patience.has_run_out else why_open)
                # Slow reads after an outage can use up that time, and must still leave one try.
                is_tried = last.created_at.timestamp() > self.patience.until - PATIENCE_SECONDS
                if self.patience.has_run_out and is_tried:
                    return Attempt(why_open)
        try:
            instrument = find_instrument(self.account, position.symbol)
        except UnknownInstrument as error:
            return Attempt(f"{error} Close it at the venue.")
        part = structs.replace(position, quantity=min(size, most or size) * -side.sign)
        reading, capabilities = Reading.take(self.account), self.account.venue.capabilities
        request = with_position_margin(closing_orders(part, instrument)[0], reading, capabilities)
        self.patience.sizes[key], self.patience.asked[key] = size, request.quantity
        result = self.take_step(
            request, instrument, is_exit=True, beyond_distance=self.beyond_distance
        )
        if result.outcome == Outcome.UNKNOWN:
            return Attempt(UNKNOWN, is_blocked=True)
        if result.outcome != Outcome.ACCEPTED:
            return Attempt(result.detail)
        return Attempt("" if self.patience.has_run_out else why_open)


def _waiting_on(step: Intent, orders: Collection[Order]) -> Attempt | None:
    if step.outcome == Outcome.UNKNOWN:
        if step.needs_a_person:
            return Attempt(NEEDS_A_PERSON)
        return Attempt("" if step.is_sending else UNKNOWN, is_blocked=True)
    if step.outcome == Outcome.ACCEPTED:
        is_new = age_of(step) < RETRY_SECONDS
        if any(order.key == OrderKey(step.symbol, step.order_id) for order in orders):
            return Attempt("" if is_new else RESTING)
        if is_new and step.seen_at is None:
            return Attempt()
    return None
