"""How large a stop or target should be, from its position, its entry and what has fired."""

from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal
from functools import cached_property

from accounts.models import Aim, AimKind, Intent, Outcome
from accounts.stops.protecting import terms_of
from accounts.stops.terms import ProtectTerms
from accounts.topics import Working
from accounts.trading.aims.pursuit import orders_of
from accounts.trading.current import current_holding
from accounts.trading.positions import largest_market_order
from accounts.trading.reading import Reading
from accounts.trading.validation import round_down
from market.types import Instrument, Order, OrderStatus, OrderType

ZERO = Decimal(0)
# A target's fills may be dated this much before the news that it has fired.
FIRING_SLACK = timedelta(minutes=1)


def has_fired(order: Order) -> bool:
    return order.is_triggered or bool(order.filled) or order.status is OrderStatus.FILLED


def legs_of(aim: Aim, steps: Sequence[Intent]) -> list[Order]:
    """The orders that it has had, oldest first."""
    legs = [order for _, order in orders_of(steps)]
    if adopted := terms_of(aim).adopted:
        records = aim.account.orders.filter(order_id=adopted, symbol=aim.symbol)
        legs[:0] = [record.order for record in records]
    return list({leg.id: leg for leg in legs}.values())


class Coverage:
    def __init__(
        self,
        aim: Aim,
        terms: ProtectTerms,
        instrument: Instrument,
        steps: Sequence[Intent],
        legs: Sequence[Order],
    ) -> None:
        self._aim, self._account, self._cover = aim, aim.account, terms.cover
        self._instrument, self._steps, self._legs = instrument, steps, legs
        self._request, self._is_adopted = terms.request, bool(terms.adopted)
        self._held_side = terms.request.side.opposite
        self._held: Decimal | None = None
        self.exceeds_one_order = False

    @cached_property
    def _entry_intent(self) -> Intent | None:
        entry = self._cover.entry
        return self._account.intents.filter(client_id=entry).first() if entry else None

    @cached_property
    def entry(self) -> Order | None:
        found = orders_of([self._entry_intent]) if self._entry_intent else []
        return found[0][1] if found else None

    @cached_property
    def _fired(self) -> list[Order]:
        """Its own orders and its partner's."""
        legs, cover = list(self._legs), self._cover
        if cover.pair:
            others = self._account.aims.filter(
                symbol=self._aim.symbol, terms__cover__pair=cover.pair
            )
            for other in others.exclude(pk=self._aim.pk):
                if terms_of(other).cover.offset == cover.offset:
                    legs += legs_of(other, list(other.steps.order_by("id")))
        return list(filter(has_fired, legs))

    @property
    def has_stopped_out(self) -> bool:
        """Said only by the stop itself, so that one aim cancels the entry."""
        is_stop = self._request.type is not OrderType.TAKE_PROFIT
        return is_stop and any(map(has_fired, self._legs))

    @property
    def may_grow(self) -> bool:
        """Whether it may be needed again, though it has nothing to cover now."""
        if intent := self._entry_intent:
            if self.entry is None:
                return intent.outcome in (Outcome.UNKNOWN, Outcome.ACCEPTED)
            is_unexplained = self.entry.status is OrderStatus.ENDED and not self.entry.note
            if self.entry.status.is_active or is_unexplained:
                return True
        return bool(self._held) and not self._fired and self._asked_for() != 0

    def _most(self) -> Decimal | None:
        """A person who changes its size has chosen how much it covers from then on."""
        most, own = self._cover.most, f"{self._aim.token}:"
        before = most
        for step in self._steps:
            if step.outcome == Outcome.ACCEPTED:
                is_amended = step is not self._steps[0] or self._is_adopted
                if (
                    is_amended
                    and before
                    and step.quantity != before
                    and not step.token.startswith(own)
                ):
                    most = self._cover.offset + step.quantity
                before = step.quantity
        return most

    def _asked_for(self) -> Decimal | None:
        """None is the whole position."""
        most = self._most()
        if not self._cover.entry:
            return most
        if self.entry is None:
            return ZERO
        # Where the venue will not say how it ended, the position is the only guide.
        is_untold = self.entry.status is OrderStatus.ENDED and bool(self.entry.note)
        filled = self.entry.quantity if is_untold else self.entry.filled or ZERO
        return filled if most is None else min(filled, most)

    def _used_by(self, fired: Order) -> Decimal:
        """A target may fill only in part, and what it leaves still needs its stop."""
        is_stop = self._request.type is not OrderType.TAKE_PROFIT
        if not (is_stop and fired.type is OrderType.TAKE_PROFIT):
            return fired.quantity
        if fired.filled or not (fired_at := fired.updated_at or fired.created_at):
            return fired.filled or fired.quantity
        # Most set off another order, which has the fills and does not name the target.
        fills = self._account.fills.filter(
            symbol=fired.symbol, side=fired.side, time__gte=fired_at - FIRING_SLACK
        )
        return min(fired.quantity, sum(fills.values_list("quantity", flat=True), ZERO))

    def size(self, current: Order | None) -> Decimal | None:
        """None while that cannot be told."""
        asked, offset = self._asked_for(), self._cover.offset
        if asked is None:
            # A target may fill only in part, so the stop of a whole position outlasts it.
            stops = [leg for leg in self._fired if leg.type is not OrderType.TAKE_PROFIT]
            if stops or any(map(has_fired, self._legs)):
                return ZERO
        elif (asked := asked - sum(map(self._used_by, self._fired))) <= offset:
            self._held = self._published_size()[0]
            return ZERO
        held = self._held = self._position(current)
        if held is None:
            return None
        if asked is not None and current and not self._cover.entry:
            held += self._resting_entries()  # It may have been placed ahead of their fills.
        wanted = max((held if asked is None else min(asked, held)) - offset, ZERO)
        largest = largest_market_order(self._instrument) or wanted
        self.exceeds_one_order = wanted > largest
        size = round_down(min(wanted, largest), self._instrument.lot)
        return size if size >= (self._instrument.min_quantity or 0) else ZERO

    @cached_property
    def _reading(self) -> Reading:
        return Reading.take(self._account)

    def _opening(self) -> list[Working]:
        exposure, key = self._reading.exposure.data, (self._aim.symbol, self._held_side)
        working = exposure.working if exposure else ()
        return [each for each in working if (each.symbol, each.side) == key and not each.closing]

    def _resting_entries(self) -> Decimal:
        opening = self._opening() if self._instrument.kind.is_derivative else ()
        return sum((each.quantity for each in opening if each.is_resting), ZERO)

    def _published_size(self) -> tuple[Decimal | None, bool]:
        """With whether it is sure: live, and with no fill that it may not show yet."""
        held = self._reading.held(self._instrument, self._held_side)
        is_arriving = not all(each.is_resting for each in self._opening())
        return held and max(held, ZERO), self._reading.exposure.status.is_live and not is_arriving

    def _position(self, current: Order | None) -> Decimal | None:
        held, is_sure = self._published_size()
        covered = self._cover.offset + current.quantity if current else None
        asked = self._asked_for()
        is_enough = held is not None and asked is not None and held >= asked
        is_enough |= bool(is_sure and asked and current and self._resting_entries())
        # Ours may keep a stop or resize it. Only the venue's own word takes it away.
        is_no_smaller = bool(held and asked is None and covered and held >= covered)
        keeps = is_enough or is_no_smaller or (held and is_sure)
        if not keeps and (current or not self._legs or not is_sure):
            found = current_holding(self._account, self._instrument, self._held_side)
            if found.doubt:
                return None
            held = sum((abs(position.quantity) for position in found.rows), ZERO)
        return held and max(held - self._taken_by_older_stops(), ZERO)

    def _taken_by_older_stops(self) -> Decimal:
        """Stock and coins have no reduce-only flag, so their stops must share what is held."""
        if self._instrument.kind.is_derivative or self._request.type is OrderType.TAKE_PROFIT:
            return ZERO
        root = self._aim.token.partition("+")[0]
        older = self._account.aims.active(AimKind.PROTECT).filter(
            symbol=self._aim.symbol, pk__lt=self._aim.pk, terms__request__side=self._request.side
        )
        stops = older.exclude(terms__request__type=OrderType.TAKE_PROFIT)
        sizes = (aim.progress.get("size", 0) for aim in stops.exclude(token__startswith=root))
        return sum(map(Decimal, sizes), ZERO)
