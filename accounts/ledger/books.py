"""What the ledger says of the present day, and the unrealised PnL with which the day began."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal

from msgspec import Struct, json, structs

from accounts import locks
from accounts.ledger import from_fills, totals
from accounts.ledger.coverage import coverages
from accounts.ledger.days import DayStart
from accounts.ledger.from_fills import Settled
from accounts.ledger.models import DayOpening, DayTotal, Entry
from accounts.ledger.totals import NET, Column
from accounts.ledger.wallets import Wallet
from accounts.models import Account, FillRecord
from market.models import Listing
from market.types import Instrument, Position, Side
from market.valuation import pnl, total

# A reading this soon after the day began stands for its start.
START_SLACK = timedelta(seconds=30)


@dataclass(frozen=True)
class Reading:
    """The live account at one moment."""

    time: datetime
    live_since: datetime
    settled: Settled
    instruments: Mapping[str, Instrument]
    wallet: Wallet

    def holds_as(self, other: "Reading") -> bool:
        """Whether nothing was traded between the two."""
        ours, theirs = (
            {(p.symbol, p.quantity) for p in r.settled.positions} for r in (self, other)
        )
        return self.settled.last_fill == other.settled.last_fill and ours == theirs


class Gain(Struct, frozen=True, array_like=True):
    currency: str
    amount: Decimal | None


class Opening(Struct, frozen=True):
    time: datetime  # The day's start if the account was live then, or else its first reading.
    gains: dict[str, Gain]  # By symbol.
    is_exact: bool  # It was read at the day's start, or nothing was held then.
    is_in_ledger: bool = True  # False if the ledger itself begins later than the day.


read_opening = json.Decoder(Opening).decode


@dataclass(frozen=True)
class Books:
    began: datetime
    ends: datetime
    reading: Reading  # The ledger includes all that this does.
    net: dict[str, Decimal]
    opening: Opening
    costs: dict[str, Decimal]
    uncounted: tuple[str, ...]
    lacks_fees: bool
    lacks_costs: bool


def unrealised(
    positions: Iterable[Position],
    instruments: Mapping[str, Instrument],
    costs: Mapping[str, Decimal],
) -> dict[str, Gain]:
    """A stock's is from our average cost, since that is what its sale is realised against."""
    gains: dict[str, Gain] = {}
    for position in positions:
        symbol, amount = position.symbol, position.unrealised_pnl
        instrument = instruments.get(symbol)
        if instrument is None:
            gains[symbol] = Gain("", None)
            continue
        if not instrument.kind.is_derivative and symbol in costs and position.mark_price:
            amount = pnl(instrument, position.quantity, costs[symbol], position.mark_price)
        other_leg = gains[symbol].amount if symbol in gains else Decimal(0)
        gains[symbol] = Gain(instrument.settle, total([other_leg, amount]))
    return gains


def _first_opening(
    reading: Reading, account: Account, began: datetime, today: DayTotal, gains: dict[str, Gain]
) -> Opening:
    """What was carried into the day is what is held now, less the day's fills."""
    carried: dict[str, Decimal] = defaultdict(Decimal)
    for position in reading.settled.positions:
        carried[position.symbol] += position.quantity
    fills = FillRecord.objects.filter(
        account=account, time__gte=began, id__lte=reading.settled.last_fill
    )
    traded = set()
    for symbol, side, quantity in fills.values_list("symbol", "side", "quantity"):
        carried[symbol] -= Side(side).sign * quantity
        traded.add(symbol)
    realised = {
        symbol: Gain(currency, amount)
        for symbol, currency, column, amount in totals.read_lines(today.by_symbol)
        if column == Column.REALISED
    }
    listed = Listing.objects.instruments(account.market_source, carried)
    was_watched = reading.live_since <= began and reading.time - began < START_SLACK
    opening = {}
    for symbol, quantity in carried.items():
        instrument = listed.get(symbol)
        if (not quantity and symbol in traded) or (instrument and instrument.kind == "spot"):
            continue
        taken = realised.get(symbol, Gain(instrument.settle if instrument else "", Decimal(0)))
        held = gains.get(symbol, Gain(taken.currency, Decimal(0)))
        # Nobody knows on which day it was made: a gain is taken for older, a loss for today's.
        earlier = taken.amount if was_watched else max(taken.amount or Decimal(0), Decimal(0))
        opening[symbol] = Gain(held.currency, total([held.amount, earlier]))
    return Opening(began if was_watched else reading.time, opening, was_watched or not opening)


def read_books(account_id: int, start: DayStart, reading: Reading) -> Books:
    account = Account.objects.select_related("venue").get(pk=account_id)
    day, coverage = start.day_of(reading.time), coverages([account])[account_id]
    began, ends = start.span_of(day)
    today = DayTotal.objects.filter(account=account, day=day).first() or DayTotal()
    costs = from_fills.costs(account_id)
    gains = unrealised(reading.settled.positions, reading.instruments, costs)
    is_in_ledger = coverage.since is not None and coverage.since <= began

    saved = DayOpening.objects.filter(account=account, began=began).first()
    opening = before = read_opening(saved.state) if saved else None
    if opening is None or (is_in_ledger and not opening.is_in_ledger):
        opening = Opening(reading.time, gains, is_exact=False, is_in_ledger=False)
        if is_in_ledger:
            opening = _first_opening(reading, account, began, today, gains)
    if priced := {s: gains[s] for s, g in opening.gains.items() if g.amount is None and s in gains}:
        opening = structs.replace(opening, gains=opening.gains | priced, is_exact=False)
    if opening != before:
        with locks.for_records(account_id):
            DayOpening.objects.update_or_create(
                account=account, began=began, defaults={"state": json.encode(opening).decode()}
            )

    since = began if opening.is_in_ledger else opening.time
    if not opening.is_in_ledger:
        today = DayTotal()
        totals.add(today, ((1, e) for e in Entry.objects.filter(account=account, time__gte=since)))
    lines, net = totals.read_lines(today.whole), defaultdict[str, Decimal](Decimal)
    for _, currency, column, amount in lines:
        if column in NET:
            net[currency] += amount
    gaps = coverage.gaps_in(since, ends)
    names = (
        Listing.objects.instruments(account.market_source, {g.symbol for g in gaps}) if gaps else {}
    )
    uncounted = {names[g.symbol].name if g.symbol in names else g.symbol or "A gap" for g in gaps}
    columns = {column for _, _, column, _ in lines}
    return Books(
        began,
        ends,
        reading,
        dict(net),
        opening,
        costs,
        tuple(sorted(uncounted)),
        Column.UNTOLD_FEES in columns,
        Column.UNCOSTED in columns,
    )
