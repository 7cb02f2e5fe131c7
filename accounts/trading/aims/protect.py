"""Keeps one stop or target resting, at the size of what it protects, and no longer than that."""

import time
from decimal import Decimal

import msgspec
from msgspec import Struct, structs

from accounts.instruments import find_instrument
from accounts.models import Aim, AimKind, AimState, Intent, Outcome
from accounts.stops.cover import protection_of
from accounts.stops.held import is_held
from accounts.stops.protecting import terms_of
from accounts.stops.terms import as_json
from accounts.topics import nudge
from accounts.trading.aims.coverage import Coverage, has_fired, legs_of
from accounts.trading.aims.exiting import still_open
from accounts.trading.aims.pursuit import ON_NEWS, RETRY_SECONDS, SOON_SECONDS, Pursuit, age_of
from accounts.trading.cancels import cancel
from accounts.trading.current import current_holding, current_orders
from accounts.trading.positions import largest_market_order, with_position_margin
from accounts.trading.reading import Reading
from accounts.trading.validation import describe
from market.decimals import plain
from market.types import Order, OrderRequest, OrderType

# An order, its fill and its position are pushed apart, and in any sequence.
SETTLE_SECONDS = 2.0
CANCEL_AGAIN_SECONDS = 4.0
LONGEST_RETRY_SECONDS = 30.0
TRIES_AT_THE_VENUE = 2
FAILED = (Outcome.DENIED, Outcome.REJECTED, Outcome.NOT_FOUND)


class Progress(Struct):
    size: Decimal = Decimal(0)  # Of the order that it wants resting.
    cancelled_at: dict[str, float] = {}  # By order id, its own last try.
    cancelled: list[str] = []  # Those that the venue has answered for.
    since: dict[str, float] = {}  # When each thing that it waits out was first seen.


class Protect(Pursuit):
    action = "protect position"

    def __init__(self, aim: Aim) -> None:
        super().__init__(aim)
        self.terms, self.progress = terms_of(aim), msgspec.convert(aim.progress, Progress)
        self.instrument = find_instrument(self.account, aim.symbol)
        self.is_stop = self.terms.request.type is not OrderType.TAKE_PROFIT
        self.noun = "stop" if self.is_stop else "target"
        self.legs = legs_of(aim, self.steps)
        self._waited: set[str] = set()

    def advance(self) -> float:
        pause = self._advance()
        self.progress.since = {k: t for k, t in self.progress.since.items() if k in self._waited}
        self.save(self.progress)
        return pause

    def _advance(self) -> float:
        resting = [leg for leg in self.legs if leg.status.is_active and not has_fired(leg)]
        # One that was cancelled before the venue reported it may never be reported at all.
        gone = self.progress.cancelled
        resting = [leg for leg in resting if leg.id not in gone or leg.created_at]
        kept = [leg for leg in resting if leg.id not in self.progress.cancelled_at]
        current = kept[-1] if kept else None
        coverage = Coverage(self.aim, self.terms, self.instrument, self.steps, self.legs)
        if coverage.entry and coverage.entry.status.is_active and coverage.has_stopped_out:
            self._cancel([coverage.entry])
        if unsettled := self._unsettled_step():
            # That can last, and must not keep a stop resting for a position that has gone.
            if resting and age_of(unsettled) > SETTLE_SECONDS and coverage.size(current) == 0:
                self._cancel(resting)
            return self._wait_for(unsettled)
        if self.steps and not self.legs and not self._is_own(self.steps[0]):
            return self._refused_by_hand(self.steps[0])
        if self.aim.is_withdrawn and resting and not self._has_lasted("withdrawn"):
            return RETRY_SECONDS  # The person's own cancel is on its way.
        size = Decimal(0) if self.aim.is_withdrawn else coverage.size(current)
        if size is None:
            return RETRY_SECONDS
        self.progress.size = size
        # The old one goes only now that the new one stands.
        if extra := [leg for leg in resting if not size or leg is not current]:
            self._cancel(extra)
        if not size:
            return RETRY_SECONDS if resting else self._finish(coverage)
        if current is None and self._has_vanished():
            return self._vanished(size)
        if coverage.exceeds_one_order:
            self._cover_the_rest(current)
        if current and not self._needs_resizing(current, size):
            return RETRY_SECONDS if extra else ON_NEWS
        return self._place(current, size)

    def _has_lasted(self, what: str, seconds: float = SETTLE_SECONDS) -> bool:
        self._waited.add(what)
        return time.time() - self.progress.since.setdefault(what, time.time()) >= seconds

    def _is_own(self, step: Intent) -> bool:
        return step.token.startswith(f"{self.aim.token}:")

    def _request(self, current: Order | None, size: Decimal) -> OrderRequest:
        """On the terms of its latest order, which a person may have moved, here or at the venue."""
        request = structs.replace(self.terms.request, quantity=size)
        if latest := current or next(reversed(self.legs), None):
            names = [n for n in ("trigger", "price", "trail_percent") if getattr(request, n)]
            request = structs.replace(
                request, **{n: getattr(latest, n) or getattr(request, n) for n in names}
            )
        return request

    def _name(self, size: Decimal) -> str:
        return describe(self._request(None, size), self.instrument)

    # Placing

    def _unsettled_step(self) -> Intent | None:
        for step in self.steps:
            is_unseen = step.outcome == Outcome.ACCEPTED and step.seen_at is None
            if step.outcome == Outcome.UNKNOWN or (is_unseen and not step.order_id):
                return step
            if is_unseen and step.is_amendment and age_of(step) < CANCEL_AGAIN_SECONDS:
                return step
        return None

    def _wait_for(self, step: Intent) -> float:
        # One whose sender was killed counts as being sent for most of a minute.
        if age_of(step) > CANCEL_AGAIN_SECONDS * (2 if step.is_sending else 1):
            text = f"{step.description}. Its outcome is unknown, so no other is sent until it is."
            self.alert(f"unknown-{step.pk}", f"A {self.noun} may be missing", text)
        return RETRY_SECONDS

    def _refused_by_hand(self, step: Intent) -> float:
        return self.fail(f"A {self.noun} was not placed", f"{step.description}. {step.detail}")

    def _needs_resizing(self, current: Order, size: Decimal) -> bool:
        if current.is_whole_position or current.quantity == size:
            return False
        # A new one would trail from today's price, and the venue cuts the old one to the position.
        is_fixed = current.type is OrderType.TRAILING and not is_held(current)
        return not (is_fixed and self.instrument.kind.is_derivative)

    def _failures(self) -> list[Intent]:
        """Its own steps since the last that went through."""
        found: list[Intent] = []
        for step in filter(self._is_own, self.steps):
            found = [*found, step] if step.outcome in FAILED else []
        return found

    def _place(self, current: Order | None, size: Decimal) -> float:
        failures, request = self._failures(), self._request(current, size)
        refusals = sum(step.outcome == Outcome.REJECTED for step in failures)
        falls_back = current is None and refusals >= TRIES_AT_THE_VENUE
        if failures:
            pause = min(0.25 * 2 ** min(len(failures) - 1, 8), LONGEST_RETRY_SECONDS)
            if age_of(failures[-1]) < pause:
                return pause - age_of(failures[-1])
        if falls_back or len(failures) > TRIES_AT_THE_VENUE:
            self._report(failures, current, request, falls_back=falls_back)
        request = with_position_margin(
            request, Reading.take(self.account), self.account.venue.capabilities
        )
        self.take_step(
            request,
            self.instrument,
            is_exit=True,
            amends=current,
            replaces=bool(failures),
            hold=falls_back,
        )
        return SOON_SECONDS

    def _report(
        self, failures: list[Intent], current: Order | None, wanted: OrderRequest, falls_back: bool
    ) -> None:
        if falls_back:
            title = f"The venue refused a {self.noun}"
            now = "Deskwatch holds it instead, so it works only while Deskwatch runs."
        elif current is None:
            title, now = f"A {self.noun} could not be placed", "It is being tried again."
        elif current.quantity < wanted.quantity or not self.instrument.kind.is_derivative:
            title = f"A {self.noun} could not be resized"
            now = f"The one for {plain(current.quantity)} still rests."
        else:
            return
        text = f"{describe(wanted, self.instrument)}. {failures[-1].detail} {now}"
        self.alert(f"refused-{failures[0].pk}-{falls_back}", title, text)

    def _cover_the_rest(self, current: Order | None) -> None:
        cover, largest = self.terms.cover, largest_market_order(self.instrument)
        assert largest
        root, _, number = self.aim.token.partition("+")
        further = structs.replace(cover, offset=cover.offset + largest)
        terms = structs.replace(
            self.terms, request=self._request(current, largest), cover=further, adopted=""
        )
        same = {name: getattr(self.aim, name) for name in ("account", "author", "kind", "symbol")}
        token = f"{root}+{int(number or 0) + 1}"
        if Aim.objects.get_or_create(token=token, defaults=same | {"terms": as_json(terms)})[1]:
            nudge(self.account)

    # Ending

    def _cancel(self, orders: list[Order]) -> None:
        tried, now = self.progress.cancelled_at, time.time()
        if self._has_lasted(f"cancel-{orders[0].id}", LONGEST_RETRY_SECONDS):
            text = f"Order {orders[0].id} on {self.instrument.name} is no longer wanted."
            self.alert(f"stuck-{orders[0].id}", "An order could not be cancelled", text)
            pause = LONGEST_RETRY_SECONDS
        else:
            pause = CANCEL_AGAIN_SECONDS
        if due := [order for order in orders if now - tried.get(order.id, 0) > pause]:
            tried |= {order.id: now for order in due}
            self.save(self.progress)  # First, so that after a crash its end is not a surprise.
            results = zip(due, cancel(self.access, due, withdraws=False), strict=True)
            self.progress.cancelled += [o.id for o, r in results if r.outcome == Outcome.ACCEPTED]

    def _has_vanished(self) -> bool:
        latest = next(reversed(self.legs), None)
        return bool(
            latest and not has_fired(latest) and latest.id not in self.progress.cancelled_at
        )

    def _vanished(self, size: Decimal) -> float:
        if not self._has_lasted("vanished"):
            return RETRY_SECONDS
        latest = self.legs[-1]
        cause = f"The venue shows it as {latest.status}. {latest.note}".strip()
        text = f"{self._name(size)} is gone, but the position is open. {cause}"
        return self.fail(f"A {self.noun} has vanished", text)

    def _finish(self, coverage: Coverage) -> float:
        if self.aim.is_withdrawn:
            return self.end(AimState.CANCELLED, f"The {self.noun} on {self.instrument.name}.")
        if coverage.may_grow:
            return ON_NEWS
        has_fired_itself = any(map(has_fired, self.legs))
        if not self._has_lasted("over", SETTLE_SECONDS * (1 if self.legs else 3)):
            return RETRY_SECONDS
        if self.is_stop and has_fired_itself:
            closing = self.account.aims.active(AimKind.HOLD)
            if closing.filter(token__in=[leg.id for leg in self.legs]).exists():
                return RETRY_SECONDS
            self._report_remainder()
        reason = "has fired" if has_fired_itself else "has nothing left to protect"
        return self.end(AimState.DONE, f"The {self.noun} on {self.instrument.name} {reason}.")

    def _report_remainder(self) -> None:
        side = self.terms.request.side.opposite
        for position in current_holding(self.account, self.instrument, side).rows:
            orders = current_orders(self.account).rows
            if bare := protection_of(position, orders, self.instrument).unprotected:
                left = still_open(position, self.instrument.name)
                text = f"{left}, of which {plain(bare)} has no stop."
                self.alert("remainder", "A stop fired, and left part of its position", text)
