"""Each day's sums. They are made in Python and kept as text, since SQLite sums in floats."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import AbstractContextManager
from datetime import date
from decimal import Decimal, localcontext
from enum import StrEnum

from msgspec import json

from accounts import locks
from accounts.ledger.days import ONE_DAY, DayStart
from accounts.ledger.models import ClosedTrade, DayTotal, Entry, LedgerState
from market.venues.ledger import EntryKind


class Column(StrEnum):
    REALISED = "realised"
    FEES = "fees"
    FUNDING = "funding"
    TRANSFERS = "transfers"
    OTHER = "other"
    # These count entries whose amount is unknown.
    UNCOSTED = "uncosted"
    UNTOLD_FEES = "untold_fees"


NET = (Column.REALISED, Column.FEES, Column.FUNDING)
KINDS_IN = {
    Column.REALISED: (EntryKind.REALISED, EntryKind.DIVIDEND),
    Column.FEES: (EntryKind.FEE, EntryKind.LIQUIDATION),
    Column.FUNDING: (EntryKind.FUNDING, EntryKind.INTEREST),
    Column.TRANSFERS: (EntryKind.TRANSFER,),
    Column.OTHER: (EntryKind.OTHER,),
}
_COLUMN_OF: dict[str, Column] = {k: column for column, kinds in KINDS_IN.items() for k in kinds}

Line = tuple[str, str, str, Decimal]  # A symbol, a trader or nothing; a currency; a column; a sum.
_Sums = dict[tuple[str, str, str], Decimal]

read_lines = json.Decoder(list[Line]).decode


def exactly() -> AbstractContextManager[object]:
    """The usual 28 digits would round a large sum of amounts with 18 decimals."""
    return localcontext(prec=100)


def _written(sums: _Sums) -> str:
    return json.encode([(*key, amount) for key, amount in sums.items() if amount]).decode()


def add(total: DayTotal, entries: Iterable[tuple[int, Entry]]) -> None:
    whole, by_symbol, by_trader = (
        defaultdict(Decimal, {line[:3]: line[3] for line in read_lines(text)})
        for text in (total.whole, total.by_symbol, total.by_trader)
    )
    with exactly():
        for sign, entry in entries:
            column, amount = _COLUMN_OF.get(entry.kind), entry.amount
            if amount is None:
                column = Column.UNTOLD_FEES if column is Column.FEES else Column.UNCOSTED
                amount = Decimal(1)
            if column:
                for sums, key in (
                    (whole, ""),
                    (by_symbol, entry.symbol),
                    (by_trader, entry.trader),
                ):
                    sums[key, entry.currency, column] += sign * amount
    total.whole, total.by_symbol, total.by_trader = map(_written, (whole, by_symbol, by_trader))


def _total(account_id: int, day: date) -> DayTotal:
    found = DayTotal.objects.filter(account=account_id, day=day).first()
    return found or DayTotal(account_id=account_id, day=day)


def adjust(account_id: int, start: DayStart, changes: Iterable[tuple[int, Entry]]) -> None:
    """Each change is an entry with 1 if it came, or -1 if it went."""
    by_day = defaultdict(list)
    for sign, entry in changes:
        by_day[start.day_of(entry.time)].append((sign, entry))
    for day, entries in by_day.items():
        total = _total(account_id, day)
        add(total, entries)
        total.save()


def _trade_lines(account_id: int, start: DayStart, day: date) -> str:
    since, until = start.span_of(day)
    sums: _Sums = defaultdict(Decimal)
    with exactly():
        for trade in ClosedTrade.objects.filter(
            account=account_id, time__gte=since, time__lt=until
        ):
            result = trade.result
            outcome = "unknown" if result is None else "won" if result > 0 else "lost"
            sums[outcome, trade.currency, "count"] += 1
            sums[outcome, trade.currency, "sum"] += result or 0
    return _written(sums)


def count_trades(account_id: int, start: DayStart, days: Iterable[date]) -> None:
    for day in days:
        total = _total(account_id, day)
        total.trades = _trade_lines(account_id, start, day)
        total.save()


def add_up_again(account_id: int, start: DayStart) -> None:
    """A day to a transaction, since on SQLite an order waits for it."""
    state = LedgerState.objects.filter(account=account_id)
    state.update(day_start="")
    DayTotal.objects.filter(account=account_id).delete()
    entries = Entry.objects.filter(account=account_id)
    times = [
        time
        for rows in (entries, ClosedTrade.objects.filter(account=account_id))
        for order in ("time", "-time")
        for time in rows.order_by(order).values_list("time", flat=True)[:1]
    ]
    day = start.day_of(min(times)) if times else date.max
    while times and day <= start.day_of(max(times)):
        since, until = start.span_of(day)
        total = DayTotal(account_id=account_id, day=day)
        add(total, ((1, e) for e in entries.filter(time__gte=since, time__lt=until).iterator()))
        total.trades = _trade_lines(account_id, start, day)
        with locks.for_records(account_id):
            total.save()
        day += ONE_DAY
    state.update(day_start=str(start))
