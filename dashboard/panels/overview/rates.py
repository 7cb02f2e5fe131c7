"""Values amounts in one currency, and remembers which rates it took and from whom."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from html import escape

from django.utils.safestring import SafeString, mark_safe
from django.utils.text import Truncator

from accounts.pnl.rates import RateTable
from dashboard.figures import gain, money, trend

MOST_UNRATED_SHOWN = 3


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


class RateBook(RateTable):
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
