"""Which rate values an amount: whose it is, and of which day."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from msgspec import json

from accounts.ledger.fixed_rates import fixed_rates
from accounts.ledger.models import DayRates
from accounts.models import Account
from market.conversion import rate
from market.types import Rates

DOLLAR = "USD"
FIXED = "an administrator (fixed)"

_read_rates = json.Decoder(Rates).decode


@dataclass(frozen=True)
class Quoter:
    """A venue with rates."""

    source: str
    name: str
    is_play_money: bool
    rates: Rates

    @classmethod
    def fixed(cls, dollars: Mapping[str, Decimal]) -> "Quoter":
        return cls("", FIXED, False, Rates(fiat=dict(dollars)))


@dataclass(frozen=True, order=True)
class Quote:
    quoted_by: str
    currency: str
    rate: Decimal

    @property
    def figure(self) -> str:
        return f"{self.rate:,.{max(2, 5 - self.rate.adjusted())}f}"


class RateTable:
    """For accounts of one kind of money. Play rates never value real money."""

    def __init__(self, into: str, quoters: Iterable[Quoter], is_play_money: bool) -> None:
        self.into = into
        allowed = [quoter for quoter in quoters if is_play_money or not quoter.is_play_money]
        self._quoters = sorted(allowed, key=lambda quoter: not quoter.is_play_money)
        self._quotes: dict[str, dict[str, Quote | None]] = defaultdict(dict)

    @property
    def used(self) -> list[Quote]:
        quotes = {quote for taken in self._quotes.values() for quote in taken.values() if quote}
        return sorted(quote for quote in quotes if quote.currency != self.into)

    def quote(self, currency: str, own_source: str) -> Quote | None:
        """From the account's own venue if it can be, else from the first that has it."""
        taken = self._quotes[own_source]
        if currency not in taken:
            taken[currency] = self._find(currency, own_source)
        return taken[currency]

    def _find(self, currency: str, own_source: str) -> Quote | None:
        if currency == self.into:
            return Quote("", currency, Decimal(1))
        quoters = sorted(self._quoters, key=lambda quoter: quoter.source != own_source)
        factor, names = Decimal(1), dict[str, None]()
        for start, end in ((currency, DOLLAR), (DOLLAR, self.into)):
            if start != end:
                quoter = next((each for each in quoters if rate(start, end, each.rates)), None)
                if quoter is None or (leg := rate(start, end, quoter.rates)) is None:
                    return None
                factor, names[quoter.name] = factor * leg, None
        return Quote(" and ".join(names), currency, factor)


class Converter:
    """Values an amount at the rate of its day, or else at the latest, and remembers which."""

    def __init__(
        self,
        into: str,
        accounts: Collection[Account],
        is_play_money: bool,
        today: date,
        live: Collection[Quoter] = (),
    ) -> None:
        """`accounts` are those whose venues' rates may be used."""
        self.into = into
        self.undated: dict[str, set[date]] = defaultdict(set)  # Days valued at a later rate.
        self._today = today
        self._is_play_money = is_play_money
        self._names = {account.market_source: account.venue.name for account in accounts}
        self._recorded: dict[date, list[tuple[str, bool, str]]] = defaultdict(list)
        rows = DayRates.objects.filter(source__in=self._names).order_by("day", "source")
        for day, source, is_play, rates in rows.values_list(
            "day", "source", "is_play_money", "rates"
        ):
            self._recorded[day].append((source, is_play, rates))
        self._tables: dict[date, RateTable] = {}
        self._rates: dict[tuple[date, str, str], Decimal | None] = {}
        newest = {row[0]: row for rows in self._recorded.values() for row in rows}
        quoters = {q.source: q for q in (*map(self._quoter, newest.values()), *live)}
        venues = RateTable(DOLLAR, quoters.values(), is_play_money)
        unquoted = {c: dollars for c, dollars in fixed_rates().items() if not venues.quote(c, "")}
        self._fixed = Quoter.fixed(unquoted)
        self.latest = RateTable(into, [*quoters.values(), self._fixed], is_play_money)
        self._is_current = bool(live or self._recorded[today])

    def _quoter(self, row: tuple[str, bool, str]) -> Quoter:
        return Quoter(row[0], self._names[row[0]], row[1], _read_rates(row[2]))

    def rate(self, currency: str, day: date, own_source: str) -> Decimal | None:
        key = (day, currency, own_source)
        if key not in self._rates:
            self._rates[key] = self._find(currency, day, own_source)
        return self._rates[key]

    def _find(self, currency: str, day: date, own_source: str) -> Decimal | None:
        if currency == self.into:
            return Decimal(1)
        latest = self.latest.quote(currency, own_source)
        if latest and (latest.quoted_by == FIXED or (day >= self._today and self._is_current)):
            return latest.rate
        if day not in self._tables:
            quoters = [*map(self._quoter, self._recorded.get(day, ()))]
            self._tables[day] = RateTable(self.into, [*quoters, self._fixed], self._is_play_money)
        if quote := self._tables[day].quote(currency, own_source):
            return quote.rate
        if latest:
            self.undated[currency].add(day)
        return latest.rate if latest else None
