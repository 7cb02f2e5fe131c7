"""Follows one instrument's fills by average cost, and cuts them into trades from flat to flat."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from msgspec import Struct

from market.types import Fill, FillKind, Instrument, InstrumentKind, Side
from market.valuation import pnl, total

ZERO = Decimal(0)
# Division leaves digits that no venue has.
PLACES = 12


class Trip(Struct):
    """The trade that is under way."""

    is_long: bool
    opened_at: datetime | None = None
    order_id: str = ""
    closed: Decimal = ZERO
    entry_price: Decimal | None = None  # These two are averages over what has been closed.
    exit_price: Decimal = ZERO
    realised: Decimal | None = ZERO
    fees: Decimal | None = ZERO
    was_liquidated: bool = False


@dataclass(frozen=True)
class Outcome:
    realised: Decimal = ZERO
    is_uncosted: bool = False  # Some or all of what it closed has no known cost.
    ended: Trip | None = None


def rounded(amount: Decimal) -> Decimal:
    return Decimal(f"{amount:.{PLACES}f}")


def _average(
    instrument: Instrument, held: Decimal, price: Decimal, added: Decimal, added_price: Decimal
) -> Decimal:
    if not held:
        return added_price
    if instrument.kind is InstrumentKind.INVERSE:
        return (held + added) / (held / price + added / added_price)
    return (held * price + added * added_price) / (held + added)


def _fee(instrument: Instrument, fill: Fill) -> Decimal | None:
    """In the settlement currency, and negative when paid."""
    if not fill.fee or fill.fee_currency == instrument.settle:
        return fill.fee and -fill.fee
    is_in_coins = instrument.kind is InstrumentKind.SPOT and fill.fee_currency == instrument.base
    return -fill.fee * fill.price if is_in_coins else None


class Inventory(Struct):
    quantity: Decimal = ZERO
    cost: Decimal | None = None  # Of one unit.
    trip: Trip | None = None
    until: datetime | None = None  # The time of the last fill taken.
    flat_at: datetime | None = None

    def take(self, instrument: Instrument, fill: Fill) -> Outcome:
        self.until = fill.time
        is_opposite = self.quantity * fill.side.sign < 0
        closing = min(abs(self.quantity), fill.quantity) if is_opposite else ZERO
        outcome = self._close(instrument, fill, closing) if closing else Outcome()
        opening = fill.quantity - closing
        if opening and instrument.kind is InstrumentKind.SPOT and fill.side is Side.SELL:
            # These coins came by deposit, or before the recorded fills.
            outcome = Outcome(outcome.realised, True, outcome.ended)
        elif opening:
            self._open(instrument, fill, opening)
        if not self.quantity:
            self.flat_at = fill.time
        return outcome

    def _trip_paying(self, instrument: Instrument, fill: Fill, quantity: Decimal) -> Trip:
        trip = self.trip = self.trip or Trip(self.quantity > 0)
        fee = _fee(instrument, fill)
        trip.fees = total([trip.fees, fee and fee * quantity / fill.quantity])
        return trip

    def _open(self, instrument: Instrument, fill: Fill, quantity: Decimal) -> None:
        if not self.quantity:
            self.trip, self.cost = Trip(fill.side is Side.BUY, fill.time, fill.order_id), fill.price
        self._trip_paying(instrument, fill, quantity)
        if instrument.kind is InstrumentKind.SPOT and fill.fee_currency == instrument.base:
            quantity -= fill.fee or 0
        if self.cost is not None:
            self.cost = _average(instrument, abs(self.quantity), self.cost, quantity, fill.price)
        self.quantity += fill.side.sign * quantity

    def _close(self, instrument: Instrument, fill: Fill, quantity: Decimal) -> Outcome:
        trip, cost = self._trip_paying(instrument, fill, quantity), self.cost
        gain = None
        if cost is not None:
            gain = rounded(pnl(instrument, -fill.side.sign * quantity, cost, fill.price))
            entry = trip.entry_price or cost
            trip.entry_price = _average(instrument, trip.closed, entry, quantity, cost)
        trip.realised = total([trip.realised, gain])
        trip.exit_price = _average(instrument, trip.closed, trip.exit_price, quantity, fill.price)
        trip.closed += quantity
        trip.was_liquidated |= fill.kind is FillKind.LIQUIDATION
        self.quantity += fill.side.sign * quantity
        is_dust = instrument.kind is InstrumentKind.SPOT and self.quantity < instrument.lot
        if self.quantity and not is_dust:
            return Outcome(gain or ZERO, gain is None)
        self.quantity, self.cost, self.trip = ZERO, None, None
        return Outcome(gain or ZERO, gain is None, trip)
