"""What accounts made in a period, by day, account, instrument or trader."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from enum import StrEnum

from django.db.models import Min, QuerySet
from django.utils import timezone

from accounts.equity.tally import Day
from accounts.ledger.days import ONE_DAY, DayStart, day_start, days_from
from accounts.ledger.models import DayTotal, LedgerState
from accounts.ledger.totals import NET, Column, exactly, read_lines
from accounts.models import Account
from accounts.pnl.completeness import Completeness, completeness
from accounts.pnl.rates import Converter
from accounts.pnl.unrealised import Change, unrealised_changes
from market.models import Listing

ZERO = Decimal(0)
UNREALISED = "unrealised"
_COUNTS = frozenset({Column.UNCOSTED.value, Column.UNTOLD_FEES.value})


class Grouping(StrEnum):
    INSTRUMENT = "instrument"
    ACCOUNT = "account"
    TRADER = "trader"
    DAY = "day"


_LINES_OF = {Grouping.INSTRUMENT: "by_symbol", Grouping.TRADER: "by_trader"}
Key = date | int | str  # A day, an account's id, or a name, which is empty for none.


@dataclass(frozen=True)
class Period:
    """Whole days of the team's, both included. An open end reaches as far as the records do."""

    first: date | None = None
    last: date | None = None


class Figures(defaultdict[str, Decimal]):
    """Sums by `Column`, positive when received, and the change in unrealised PnL."""

    def __init__(self) -> None:
        super().__init__(Decimal)

    @property
    def net(self) -> Decimal:
        with exactly():
            return sum((self[column] for column in NET), ZERO)

    def add(self, other: "Figures") -> None:
        for column, amount in other.items():
            self[column] += amount


@dataclass
class Row:
    by_currency: dict[str, Figures] = field(default_factory=lambda: defaultdict(Figures))
    converted: Figures = field(default_factory=Figures)  # Of the currencies that have a rate.
    unrated: set[str] = field(default_factory=set)
    # The accounts whose change in unrealised PnL is in the figures, and those where it is unknown.
    marked: set[int] = field(default_factory=set)
    unmarked: set[int] = field(default_factory=set)
    is_estimate: bool = False  # That change is.

    def count(self, column: Column) -> int:
        return int(sum(figures[column] for figures in self.by_currency.values()))

    def add(self, other: "Row") -> None:
        for currency, figures in other.by_currency.items():
            self.by_currency[currency].add(figures)
        self.converted.add(other.converted)
        self.unrated |= other.unrated
        self.marked |= other.marked
        self.unmarked |= other.unmarked
        self.is_estimate |= other.is_estimate


@dataclass(frozen=True)
class Report:
    first: date
    last: date
    start: DayStart
    rows: dict[Key, Row]
    total: Row
    completeness: Completeness

    @property
    def days(self) -> list[date]:
        return days_from(self.first, self.last)


def day_totals(
    accounts: Collection[Account], first: date, last: date, start: DayStart
) -> QuerySet[DayTotal]:
    """Without those of an account that is still adding its days up by a new start."""
    ready = LedgerState.objects.filter(account__in=accounts, day_start=str(start))
    return DayTotal.objects.filter(account__in=ready.values("account"), day__range=(first, last))


def _bounds(accounts: Collection[Account], period: Period, start: DayStart) -> tuple[date, date]:
    today = start.day_of(timezone.now())
    last = min(period.last or today, today)
    first = (
        period.first or DayTotal.objects.filter(account__in=accounts).aggregate(d=Min("day"))["d"]
    )
    return min(first or last, last), last


def _add(row: Row, currency: str, column: str, amount: Decimal, rate: Decimal | None) -> None:
    row.by_currency[currency][column] += amount
    if rate is None:
        row.unrated.add(currency)
    else:
        row.converted[column] += amount * rate


class _Sums:
    """Instruments are summed by each venue's symbol first, and by name afterwards."""

    def __init__(
        self, accounts: Collection[Account], grouping: Grouping, converter: Converter | None
    ) -> None:
        self.total = Row()
        self._sources = {account.pk: account.market_source for account in accounts}
        self._grouping = grouping
        self._converter = converter
        self._groups: dict[Key, dict[str, Row]] = defaultdict(lambda: defaultdict(Row))

    def _key(self, account_id: int, day: date) -> Key:
        if self._grouping is Grouping.DAY:
            return day
        if self._grouping is Grouping.INSTRUMENT:
            return self._sources[account_id]
        return account_id if self._grouping is Grouping.ACCOUNT else ""

    def _rate(self, currency: str, day: date, account_id: int) -> Decimal | None:
        converter = self._converter
        return converter.rate(currency, day, self._sources[account_id]) if converter else None

    def add_days(self, days: Iterable[tuple[int, date, str]]) -> None:
        """A year may have 100,000 lines, so each is only added to a pair of running sums."""
        pairs: dict[Key, dict[tuple[str, str, str], list[Decimal]]] = defaultdict(dict)
        unrated = set()
        for account_id, day, lines in days:
            key = self._key(account_id, day)
            group, rates = pairs[key], dict[str, Decimal]()
            for name, currency, column, amount in read_lines(lines):
                if currency not in rates:
                    rates[currency] = self._rate(currency, day, account_id) or ZERO
                    if not rates[currency]:
                        unrated.add(currency)
                if pair := group.get((name, currency, column)):
                    pair[0] += amount
                    pair[1] += amount * rates[currency]
                else:
                    group[name, currency, column] = [amount, amount * rates[currency]]
        for key, group in pairs.items():
            for (name, currency, column), (amount, converted) in group.items():
                for row in (self._groups[key][name], self.total):
                    row.by_currency[currency][column] += amount
                    if column in _COUNTS:
                        continue
                    row.converted[column] += converted
                    if currency in unrated:
                        row.unrated.add(currency)

    def _take_change(self, row: Row, change: Change, symbols: Iterable[str]) -> None:
        if change.gains is None:
            row.unmarked.add(change.account_id)
            return
        row.marked.add(change.account_id)
        row.is_estimate |= change.is_estimate
        for symbol in symbols:
            currency, amount = change.gains[symbol]
            _add(
                row,
                currency,
                UNREALISED,
                amount,
                self._rate(currency, change.last, change.account_id),
            )

    def add_change(self, change: Change, *, is_total: bool = False) -> None:
        group, symbols = self._groups[self._key(change.account_id, change.last)], change.gains or {}
        if is_total:
            self._take_change(self.total, change, symbols)
        elif self._grouping is not Grouping.INSTRUMENT:
            self._take_change(group[""], change, symbols)
        elif change.gains is None:
            for row in group.values():
                self._take_change(row, change, ())
        else:
            for symbol in {*group, *symbols}:
                self._take_change(group[symbol], change, [symbol] if symbol in symbols else ())

    def rows(self) -> dict[Key, Row]:
        rows: dict[Key, Row] = defaultdict(Row)
        for key, group in self._groups.items():
            is_by_symbol = self._grouping is Grouping.INSTRUMENT
            listed = Listing.objects.instruments(str(key), group) if is_by_symbol else {}
            for name, row in group.items():
                if is_by_symbol:
                    rows[listed[name].name if name in listed else name].add(row)
                else:
                    rows[name if self._grouping is Grouping.TRADER else key] = row
        return dict(rows)


def report(
    accounts: Collection[Account],
    period: Period,
    grouping: Grouping,
    converter: Converter | None = None,
    live: Mapping[int, Day] | None = None,
    *,
    with_unrealised: bool = True,
) -> Report:
    """The accounts are all of play money, or all of real. `live` is their `Summary.today` by id."""
    start, live = day_start(), live or {}
    first, last = _bounds(accounts, period, start)
    sums, stored = _Sums(accounts, grouping, converter), day_totals(accounts, first, last, start)
    with exactly():
        sums.add_days(stored.values_list("account", "day", _LINES_OF.get(grouping, "whole")))
        if with_unrealised:
            changes = unrealised_changes(accounts, [first, last + ONE_DAY], start, live)
            for change in changes:
                sums.add_change(change, is_total=True)
            if grouping is Grouping.DAY:
                changes = unrealised_changes(
                    accounts, days_from(first, last + ONE_DAY), start, live
                )
            for change in () if grouping is Grouping.TRADER else changes:
                sums.add_change(change)
        rows = sums.rows()
    return Report(
        first, last, start, rows, sums.total, completeness(accounts, first, last, start, live)
    )
