"""Carries out a conditional order that Deskwatch holds, once its trigger has been passed."""

import time
from decimal import Decimal

import msgspec
from msgspec import Struct, field, structs

from accounts.instruments import find_instrument
from accounts.models import Aim, AimState, Outcome
from accounts.stops.held import terms_of
from accounts.trading.actions import refusal
from accounts.trading.aims import exiting
from accounts.trading.aims.exiting import UNKNOWN, Exit, Patience, still_open
from accounts.trading.aims.pursuit import ON_NEWS, RETRY_SECONDS, SOON_SECONDS, orders_of
from accounts.trading.cancels import cancel, wait_until_gone
from accounts.trading.closing import in_the_way
from accounts.trading.current import current_holding, current_orders
from accounts.trading.orders import NO_DATABASE
from accounts.trading.validation import describe
from market.types import OrderKey, OrderStatus, OrderType, Position

# An entry that could not be sent by then is no longer the trade that was meant.
ENTRY_SECONDS = 60


class Progress(Struct):
    patience: Patience = field(default_factory=Patience)


class Held(Exit):
    action = "held order"

    def __init__(self, aim: Aim) -> None:
        super().__init__(aim)
        self.terms, self.progress = terms_of(aim), msgspec.convert(aim.progress, Progress)
        self.patience, self.request = self.progress.patience, self.terms.request

    def advance(self) -> float:
        reason = refusal(self.access)
        if self.terms.fired_at is None and not reason:
            return ON_NEWS
        self.instrument = find_instrument(self.account, self.request.symbol)
        self.name = describe(self.request, self.instrument)
        if self.terms.fired_at is None:
            self.alert("idle", "A stop that Deskwatch holds cannot act", f"{self.name}. {reason}")
            return ON_NEWS
        if reason:
            return self._not_sent(reason)
        if self.request.closing and self.request.price is None:
            return self._close()
        return self._send_once(self.terms.fired_at)

    def _not_sent(self, reason: str) -> float:
        return self.fail("A stop fired, but its order was not placed", f"{self.name}. {reason}")

    def _send_once(self, fired_at: float) -> float:
        if self.steps:
            step = self.steps[-1]
            if step.outcome == Outcome.ACCEPTED:
                return self.end(AimState.DONE, f"{self.name} fired, and was placed.")
            if step.outcome != Outcome.UNKNOWN:
                return self._not_sent(step.detail)
            if not step.is_sending:
                self.alert("unknown", "A stop fired, with an unknown outcome", f"{self.name}.")
            return RETRY_SECONDS
        request = structs.replace(
            self.request,
            type=OrderType.LIMIT if self.request.price else OrderType.MARKET,
            trigger=None,
            trail_percent=None,
            trigger_source=None,
        )
        if request.closing:
            position, doubt = self._clear_the_way(request.quantity)
            if position is None or doubt:  # It has one try, which must not go to a dead venue.
                return self._without_position(doubt)
            request = structs.replace(
                request, quantity=min(request.quantity, abs(position.quantity))
            )
        elif time.time() - fired_at > ENTRY_SECONDS:
            return self._not_sent("Deskwatch stopped before it could be sent.")
        else:  # Or the limits would count it twice.
            wait_until_gone(self.account, [OrderKey(request.symbol, self.aim.token)])
        # A limit price that was typed is an explicit choice, however far the market has gapped.
        is_exit = request.closing
        result = self.take_step(request, self.instrument, is_exit=is_exit, beyond_distance=is_exit)
        if result.outcome != Outcome.DENIED:
            return SOON_SECONDS
        # Some denials store no step, such as that of an author who may no longer trade.
        return RETRY_SECONDS if result.detail == NO_DATABASE else self._not_sent(result.detail)

    def _close(self) -> float:
        self.resume_patience()
        filled = self._filled()
        if filled is None:
            return self._held_up("The venue has not yet said what its last order filled.")
        if (left := self.request.quantity - filled) <= 0:
            return self.end(AimState.DONE, f"{self.name} fired, and filled.")
        position, doubt = self._clear_the_way(left)
        if position is None:
            return self._without_position(doubt)
        attempt = self.close(position, (), most=left, is_in_doubt=bool(doubt))
        if attempt.is_blocked or (doubt and attempt.why_open):  # An outage is not a thin book.
            return self._held_up(doubt or UNKNOWN)
        self.save(self.progress)
        if self.patience.has_run_out and attempt.why_open:
            remains = f"{still_open(position, self.instrument.name)}. {attempt.why_open}"
            return self.fail("A stop fired, but did not close it all", f"{remains} ({self.name})")
        return attempt.pause

    def _filled(self) -> Decimal | None:
        """By the steps so far. One that the venue will not tell of counts in full."""
        total = Decimal(0)
        for step, order in orders_of(self.steps):
            if order.status.is_active or (order.status is OrderStatus.ENDED and not order.note):
                return None
            is_told = order.status is not OrderStatus.ENDED and order.filled is not None
            total += (order.filled or 0) if is_told else step.quantity
        return total

    def _clear_the_way(self, quantity: Decimal) -> tuple[Position | None, str]:
        held = current_holding(self.account, self.instrument, self.request.side.opposite)
        if not held.rows:
            return None, held.doubt
        position, orders = held.rows[0], current_orders(self.account).rows
        if blocking := in_the_way(orders, position, quantity, self.instrument):
            cancel(self.access, blocking)
            wait_until_gone(self.account, [order.key for order in blocking])
            held = current_holding(self.account, self.instrument, self.request.side.opposite)
        return next(iter(held.rows), None), held.doubt

    def _without_position(self, doubt: str) -> float:
        if doubt:
            return self._held_up(f"The position is not known. {doubt}")
        return self.end(AimState.DONE, f"{self.name} fired. No position is left.")

    def _held_up(self, reason: str) -> float:
        self.patience.suspend()
        self.save(self.progress)
        if time.time() - (self.terms.fired_at or 0) > exiting.PATIENCE_SECONDS / 3:
            self.alert("late", "A stop fired, and is held up", f"{self.name}. {reason} It goes on.")
        return RETRY_SECONDS
