"""Counts trading PnL per currency: the change in what positions are worth, less what fills paid.

That equals realised PnL plus the change in unrealised PnL, but needs neither from the venue, and
never reads a balance, so a deposit cannot get in. It also checks itself: the fills must add up to
the change in each position.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal

from msgspec import Struct

from accounts.ledger.books import Gain
from market.types import Fill, Instrument, InstrumentKind
from market.valuation import Holding, total, value

# A reading this soon before midnight stands for the start of the day.
MIDNIGHT_SLACK = timedelta(seconds=10)


class Held(Struct, frozen=True, array_like=True):
    quantity: Decimal = Decimal(0)
    worth: Decimal | None = Decimal(0)


class Day(Struct, frozen=True):
    """PnL from `since`: the day's start, or its first reading if there was none then."""

    since: datetime
    pnl: dict[str, Decimal] = {}
    uncounted: tuple[str, ...] = ()  # Names of instruments whose PnL is not all in `pnl`.
    lacks_fees: bool = False
    began: datetime | None = None  # The day's start, where that need not be midnight UTC.
    is_exact: bool = False  # Nothing was held at the start, so a late first reading misses nothing.
    lacks_costs: bool = False  # It leaves out a sale of unknown cost.
    unrealised: dict[str, Gain] = {}  # By symbol, as it was counted.

    @property
    def start(self) -> datetime:
        return self.began or midnight(self.since)

    @property
    def is_whole(self) -> bool:
        return self.since == self.start

    @property
    def is_short(self) -> bool:
        return not (self.is_whole or self.is_exact)


class Tally(Struct, frozen=True):
    began: datetime
    time: datetime
    last_fill: int  # The id of the last stored fill that is counted.
    held: dict[str, Held]
    day: Day
    pnl: dict[str, Decimal] = {}
    misses: int = 0  # How many steps left something uncounted.


class Step(Struct, frozen=True):
    pnl: dict[str, Decimal]
    uncounted: set[str]
    lacks_fees: bool
    # A fill and its position, or a position and its price, seldom arrive together.
    may_yet_add_up: bool


def midnight(moment: datetime) -> datetime:
    return moment.replace(hour=0, minute=0, second=0, microsecond=0)


def added(*amounts: Mapping[str, Decimal]) -> dict[str, Decimal]:
    result: dict[str, Decimal] = defaultdict(Decimal)
    for each in amounts:
        for currency, amount in each.items():
            result[currency] += amount
    return dict(result)


def _worth(instrument: Instrument, quantity: Decimal, price: Decimal) -> Decimal:
    """Signed so that a rise is a gain: an inverse long gains as its value in coins falls."""
    worth = value(instrument, quantity, price)
    return -worth if instrument.kind is InstrumentKind.INVERSE else worth


def held_in(holdings: Iterable[Holding], instruments: Mapping[str, Instrument]) -> dict[str, Held]:
    """By symbol, with the legs of a hedged pair netted."""
    held: dict[str, Held] = {}
    for position in (holding.position for holding in holdings):
        instrument, mark = instruments.get(position.symbol), position.mark_price
        worth = _worth(instrument, position.quantity, mark) if instrument and mark else None
        other = held.get(position.symbol, Held())
        held[position.symbol] = Held(
            other.quantity + position.quantity, total([other.worth, worth])
        )
    return held


def step_between(
    before: Mapping[str, Held],
    after: Mapping[str, Held],
    fills: Sequence[Fill],
    instruments: Mapping[str, Instrument],
) -> Step:
    pnl: dict[str, Decimal] = defaultdict(Decimal)
    fills_of = defaultdict(list)
    for fill in fills:
        fills_of[fill.symbol].append(fill)
        if fill.fee and fill.fee_currency:
            pnl[fill.fee_currency] -= fill.fee
    uncounted, may_yet_add_up = set(), False
    for symbol in sorted({*before, *after, *fills_of}):
        old, new = before.get(symbol, Held()), after.get(symbol, Held())
        instrument = instruments.get(symbol)
        trades = [(fill.side.sign * fill.quantity, fill.price) for fill in fills_of[symbol]]
        adds_up = old.quantity + sum(quantity for quantity, _ in trades) == new.quantity
        # Coins bought on spot become a balance, where they cannot be told from a deposit.
        is_spot = instrument is not None and instrument.kind is InstrumentKind.SPOT
        is_priced = all(price for _, price in trades)
        if is_spot or old.worth is None or not is_priced:
            uncounted.add(instrument.name if instrument else symbol)
        elif instrument is None or new.worth is None or not adds_up:
            uncounted.add(instrument.name if instrument else symbol)
            may_yet_add_up = True
        else:
            paid = sum(_worth(instrument, quantity, price) for quantity, price in trades)
            pnl[instrument.settle] += new.worth - old.worth - paid
    lacks_fees = any(f.fee is None or (f.fee and not f.fee_currency) for f in fills)
    return Step(dict(pnl), uncounted, lacks_fees, may_yet_add_up)


def begin(now: datetime, held: dict[str, Held], last_fill: int) -> Tally:
    return Tally(now, now, last_fill, held, Day(now))


def advance(
    tally: Tally, now: datetime, held: dict[str, Held], last_fill: int, step: Step
) -> Tally:
    day, start = tally.day, midnight(now)
    if tally.time < start - MIDNIGHT_SLACK:
        day = Day(now)  # Nobody knows how much of this step came after midnight.
    else:
        day = Day(start) if day.since < start else day
        uncounted = tuple(sorted({*day.uncounted, *step.uncounted}))
        day = Day(day.since, added(day.pnl, step.pnl), uncounted, day.lacks_fees or step.lacks_fees)
    misses = tally.misses + bool(step.uncounted)
    return Tally(tally.began, now, last_fill, held, day, added(tally.pnl, step.pnl), misses)
