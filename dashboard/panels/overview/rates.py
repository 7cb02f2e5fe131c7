"""Values amounts in one currency, and remembers which rates it took and from whom."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from html import escape

from django.utils.safestring import SafeString, mark_safe
from django.utils.text import Truncator

from dashboard.figures import gain, money, trend
from market.conversion import rate
from market.types import Rates

DOLLAR = "USD"
MOST_UNRATED_SHOWN = 3


@dataclass(frozen=True)
class Quoter:
    """A venue with rates."""

    source: str
    name: str
    is_play_money: bool
    rates: Rates


@dataclass(frozen=True, order=True)
class Quote:
    quoted_by: str
    currency: str
    rate: Decimal

    @property
    def figure(self) -> str:
        return f"{self.rate:,.{max(2, 5 - self.rate.adjusted())}f}"


@dataclass
class Worth:
    """A sum, with the parts that could not go into it."""

    currency: str
    converted: Decimal | None = None
    unrated: dict[str, Decimal] = field(default_factory=dict)
    unknown: set[str] = field(default_factory=set)

    def as_money(self) -> SafeString:
        return self._html(is_signed=False)

    def as_gain(self) -> SafeString:
        return self._html(is_signed=True)

    def _html(self, is_signed: bool) -> SafeString:
        """Not a template: a page of 100 accounts would include it 300 times a second."""
        figure, amount = gain if is_signed else money, self.converted
        if amount is None and not self.unrated and not self.unknown:
            amount = Decimal(0)
        notes = [f"and {figure(part, unit)} {unit}" for unit, part in sorted(self.unrated.items())]
        if len(notes) > MOST_UNRATED_SHOWN:
            notes[MOST_UNRATED_SHOWN:] = [f"and {len(notes) - MOST_UNRATED_SHOWN} more"]
        if amount is None and notes:
            main, tone = notes.pop(0).removeprefix("and "), ""
        else:
            main, tone = figure(amount, self.currency), trend(amount) if is_signed else ""
        if self.unknown:
            notes.append(f"{Truncator(', '.join(sorted(self.unknown))).chars(24)} unknown")
        small = "".join(f"<small>{escape(note)}</small>" for note in notes)
        return mark_safe(f'<b class="{tone}">{escape(main)}</b>{small}')

    def add(self, other: "Worth") -> None:
        if other.converted is not None:
            self.converted = (self.converted or 0) + other.converted
        for currency, amount in other.unrated.items():
            self.unrated[currency] = self.unrated.get(currency, 0) + amount
        self.unknown |= other.unknown


class RateBook:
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

    def worth(self, amounts: Mapping[str, Decimal | None], own_source: str) -> Worth:
        worth = Worth(self.into)
        for currency, amount in amounts.items():
            if amount is None:
                worth.unknown.add(currency)
            elif amount and (quote := self.quote(currency, own_source)):
                worth.converted = (worth.converted or 0) + amount * quote.rate
            elif amount:
                worth.unrated[currency] = amount
        return worth
