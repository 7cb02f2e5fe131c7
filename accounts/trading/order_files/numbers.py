"""Reads a cell as a number and its unit, and settles `1,250` by evidence or refuses it."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from accounts.amounts import BadAmount, decimal_mark_of, read_amount, two_readings
from accounts.trading.order_files.rows import Exact
from market.decimals import plain

_US_DOLLARS = ("USD", "USDT", "USDC")
SIGNS = {
    "$": (*_US_DOLLARS, "HKD", "SGD"),
    "US$": _US_DOLLARS,
    "HK$": ("HKD",),
    "S$": ("SGD",),
    "€": ("EUR",),
    "£": ("GBP",),
    "¥": ("CNY", "CNH", "JPY"),
    "₿": ("BTC",),
    "美元": _US_DOLLARS,
    "港元": ("HKD",),
}
CURRENCIES = {code for codes in SIGNS.values() for code in codes} | {"ETH"}
LONGEST_CELL = 60
# How far from the market a price can be, and still be the one of two readings that was meant.
NEAR_THE_MARKET = 5
_UNIT = r"(?:[^\W\d_]|[$€£¥₿%×＄％￥])*"
_WITH_UNIT = re.compile(rf"({_UNIT}) ?(.*?\d[.,]?) ?({_UNIT})")


class AmbiguousNumber(BadAmount):
    pass


def split_unit(cell: str) -> tuple[str, list[str]]:
    """`$500` is `500` in `$`."""
    found = _WITH_UNIT.fullmatch(cell) if len(cell) <= LONGEST_CELL else None
    if not found:
        return cell, []
    units = [unicodedata.normalize("NFKC", unit) for unit in (found[1], found[3]) if unit]
    return Exact(found[2]) if isinstance(cell, Exact) else found[2], units


def names_currency(unit: str, currency: str) -> bool:
    unit = unit.upper()
    return currency.upper() in (_US_DOLLARS if unit == "USD" else SIGNS.get(unit, (unit,)))


def mark_by_market(cell: str, market_price: Decimal) -> str:
    """The decimal mark that puts an ambiguous price near the market."""
    readings = two_readings(split_unit(cell)[0])
    low, high = market_price / NEAR_THE_MARKET, market_price * NEAR_THE_MARKET
    return next((mark for mark, price in readings.items() if low < price < high), "")


def is_ambiguous(cell: str) -> bool:
    return not isinstance(cell, Exact) and bool(two_readings(split_unit(cell)[0]))


@dataclass(frozen=True)
class Notation:
    """How one file writes its numbers."""

    marks: frozenset[str]  # The decimal marks that it shows. Two are no better than none.
    separator: str
    has_ungrouped_thousands: bool

    @classmethod
    def of(cls, cells: Iterable[str], separator: str) -> "Notation":
        numbers = [split_unit(cell)[0] for cell in cells if not isinstance(cell, Exact)]
        marks = frozenset(filter(None, map(decimal_mark_of, numbers)))
        return cls(marks, separator, any(re.match(r"\d{4}", number) for number in numbers))

    def read(self, number: str, step: Decimal | None) -> tuple[Decimal, bool]:
        """With whether the evidence was weak enough to be worth telling."""
        readings = {} if isinstance(number, Exact) else two_readings(number)
        if not readings:
            return read_amount(number), False
        if len(self.marks) == 1:
            return readings[min(self.marks)], False
        small, large = sorted(readings.values())
        usual = readings["," if self.separator == ";" else "."]
        if not self.marks and readings["."] == small:
            if self.separator == ",":
                return small, False
            if usual == small and self.has_ungrouped_thousands and not number.endswith("0"):
                return small, True
        # Off the step, 1.25 may be a mistake about the unit. That must not become 1250.
        if step and small % step and not large % step and (usual == large or step > 1):
            return large, True
        raise AmbiguousNumber(
            f"“{number}” could mean {plain(large)} or {plain(small)}. "
            "Choose the file's decimal mark, or write it another way."
        )
