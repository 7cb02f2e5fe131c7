"""Pursues "no orders and no positions" until the venue says so, or says what is left."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from functools import partial

import msgspec
from django.utils import timezone
from msgspec import Struct, field

from accounts.models import Aim, AimState, Outcome
from accounts.stops.cover import awaits_trigger, is_kept_for, may_protect
from accounts.trading.actions import refusal
from accounts.trading.aims import exiting
from accounts.trading.aims.exiting import Exit, Patience, still_open
from accounts.trading.aims.pursuit import RETRY_SECONDS, SOON_SECONDS, age_of
from accounts.trading.aims.threads import side_by_side
from accounts.trading.cancels import cancel, cancel_everything, describe_order, wait_until_gone
from accounts.trading.current import Current, current_orders, current_positions
from accounts.trading.positions import closing_side
from accounts.trading.reading import Reading
from market.models import Listing
from market.types import Instrument, Order, OrderKey, Position

BLOCKED_SECONDS = 2.0
MOST_CANCELS_NAMED = 200
FLAT = "The venue lists no position."
CANCELLED = "No order rests, other than the stops and targets of open positions."


class Terms(Struct, frozen=True):
    closes_positions: bool = True  # False only cancels, and spares the stops.
    beyond_distance: bool = False


class Left(Struct, frozen=True):
    what: str
    why: str = ""


class Progress(Struct):
    patience: Patience = field(default_factory=Patience)
    left: list[Left] = []
    cancelled: list[str] = []
    taken: list[OrderKey] = []  # The latest cancels, which our own list may be slow to show.


def progress_of(aim: Aim) -> Progress:
    return msgspec.convert(aim.progress, Progress)


def terms_of(aim: Aim) -> Terms:
    return msgspec.convert(aim.terms, Terms)


class Flatten(Exit):
    def __init__(self, aim: Aim) -> None:
        super().__init__(aim)
        self.terms, self.progress = terms_of(aim), progress_of(aim)
        self.patience, self.beyond_distance = self.progress.patience, self.terms.beyond_distance
        self.action = "flatten" if self.terms.closes_positions else "cancel all"
        self._name = "Flatten" if self.terms.closes_positions else "Cancelling"
        self._instruments: dict[str, Instrument] = {}
        self._left: list[Left] = []
        self._is_blocked = False
        self._pause = RETRY_SECONDS

    def advance(self) -> float:
        if reason := refusal(self.access):
            self.progress.left = [Left("Nothing more can be sent", reason), *self.progress.left]
            return self._give_up()
        self.resume_patience()
        is_last = self.patience.has_run_out
        # Reads use up the allowance that orders need, so ours serve until it is time to end.
        ours = current_orders(self.account)
        if not (is_last or any(order.key in self.progress.taken for order in ours.rows)):
            self._work(ours, ask=False)
        if not self._left:
            self._work(current_orders(self.account, ask=True), ask=True)
        if not self._left:
            self._note_unknown_orders()
        # What is new gets another look: a cancel is refused when the order has just gone by itself.
        before = {left.what for left in self.progress.left}
        is_stuck = all(left.why and left.what in before for left in self._left)
        self.progress.left = list(dict.fromkeys(self._left))
        if self._is_blocked:
            self.patience.suspend()
        self.save(self.progress)
        if not self._left:
            return self.end(AimState.DONE, FLAT if self.terms.closes_positions else CANCELLED)
        if is_last and self.patience.has_run_out and is_stuck:
            return self._give_up()
        late = timedelta(seconds=exiting.PATIENCE_SECONDS * (1 if self._is_blocked else 2))
        if timezone.now() - self.aim.created_at > late:
            self.alert("late", f"{self._name} is held up", f"{self._summary()} It goes on.")
        return BLOCKED_SECONDS if self._is_blocked and self._pause >= RETRY_SECONDS else self._pause

    def _work(self, orders: Current[Order], *, ask: bool) -> None:
        """Positions are read after orders, so that an order that fills between shows in one."""
        held = self._positions(orders.rows, ask=ask)
        if not ask and any(map(awaits_trigger, self._to_cancel(orders.rows, held))):
            held = self._positions(orders.rows, ask=True)  # Only the venue's word takes a stop.
        if doomed := self._to_cancel(orders.rows, held):
            self._cancel(doomed)
            if not all(map(awaits_trigger, doomed)) and not self._are_ours_sure():
                held = self._positions(orders.rows, ask=True)
        if orders.doubt:
            self._block("The orders are not known", orders.doubt)
            has_stops = any(self._is_spared(order, held) for order in orders.rows)
            if self.terms.closes_positions and not (held.rows or held.doubt or has_stops):
                cancel_everything(self.access)
        if not self.terms.closes_positions:
            return
        close = partial(self.close, orders=orders.rows, is_in_doubt=bool(held.doubt))
        attempts, named = side_by_side(close, held.rows), []
        for position, attempt in zip(held.rows, attempts, strict=True):
            instrument = self._instruments.get(position.symbol)
            name = instrument.name if instrument else position.symbol
            named.append(Left(still_open(position, name), attempt.why_open))
            self._is_blocked |= attempt.is_blocked
            self._pause = min(self._pause, attempt.pause)
        self._left[:0] = named
        if not self._left and any(not self._is_spared(order, held) for order in orders.rows):
            self._left.append(Left("Clearing up"))
            self._pause = SOON_SECONDS

    def _are_ours_sure(self) -> bool:
        """Live, and with every step and every fill already in them."""
        published = Reading.take(self.account, seconds=0).exposure
        if published.data is None or not published.status.is_live or published.status.caveat:
            return False
        seen = [step.seen_at for step in self.steps if step.outcome == Outcome.ACCEPTED]
        has_steps = all(time and time <= published.data.as_of for time in seen)
        return has_steps and all(each.is_resting for each in published.data.working)

    def _positions(self, orders: Iterable[Order], *, ask: bool) -> Current[Position]:
        held = current_positions(self.account, ask=ask or not self._are_ours_sure())
        if held.doubt and self.terms.closes_positions:
            self._block("The positions are not known", held.doubt)
        symbols = {order.symbol for order in orders} | {position.symbol for position in held.rows}
        self._instruments = Listing.objects.instruments(self.account.market_source, symbols)
        return held

    def _block(self, what: str, why: str) -> None:
        self._left.append(Left(what, why))
        self._is_blocked = True

    def _is_spared(self, order: Order, held: Current[Position]) -> bool:
        instrument = self._instruments.get(order.symbol)
        if held.doubt:
            return may_protect(order, instrument) or is_kept_for(order, held.rows, instrument)
        return is_kept_for(order, held.rows, instrument)

    def _to_cancel(self, orders: Sequence[Order], held: Current[Position]) -> list[Order]:
        sides = {(position.symbol, closing_side(position)) for position in held.rows}
        own = {
            OrderKey(step.symbol, step.order_id)
            for step in self.steps
            if (step.symbol, step.side) in sides or age_of(step) < RETRY_SECONDS
        }
        doomed = [o for o in orders if o.key not in own and not self._is_spared(o, held)]
        first = [o for o in doomed if not may_protect(o, self._instruments.get(o.symbol))]
        # Until its entry is gone, a stop with no position may yet be needed.
        entered = {order.symbol for order in first}
        return first + [order for order in doomed if order.symbol not in entered]

    def _cancel(self, orders: Sequence[Order]) -> None:
        size = self.account.venue.capabilities.batch_size
        batches = [orders[start : start + size] for start in range(0, len(orders), size)]
        sent = side_by_side(partial(cancel, self.access), batches)
        results = dict(zip((o.key for o in orders), (r for rs in sent for r in rs), strict=True))
        taken = [key for key, result in results.items() if result.outcome == Outcome.ACCEPTED]
        named = dict.fromkeys([*self.progress.cancelled, *(results[k].description for k in taken)])
        self.progress.cancelled = list(named)[:MOST_CANCELS_NAMED]
        again, self.progress.taken = set(self.progress.taken) & set(taken), taken
        wait_until_gone(
            self.account, [o.key for o in orders if o.key in taken and not awaits_trigger(o)]
        )
        self._pause = SOON_SECONDS if len(taken) == len(orders) else RETRY_SECONDS
        for order in orders:
            result = results[order.key]
            name = describe_order(order, self._instruments.get(order.symbol))
            is_overdue = self.patience.has_run_out and order.key in again
            why = "The venue took the cancel, but still lists it." if is_overdue else result.detail
            self._left.append(Left(f"{name[0].upper()}{name[1:]} may still be active", why))

    def _note_unknown_orders(self) -> None:
        for intent in self.account.intents.filter(outcome=Outcome.UNKNOWN, closing=False):
            what = f"{intent.description} may be live"
            if intent.needs_a_person:
                self._left.append(Left(what, "The venue's lists cannot tell. Check there."))
            else:
                self._block(what, "Its outcome is not known yet.")

    def _summary(self) -> str:
        return " ".join(f"{left.what}. {left.why}".strip() for left in self.progress.left)

    def _give_up(self) -> float:
        self.save(self.progress)
        return self.fail(f"{self._name} did not finish", self._summary())
