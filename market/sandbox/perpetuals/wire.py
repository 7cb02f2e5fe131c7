"""Reading parameters and writing numbers."""

import hashlib
import hmac
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, TypeVar

from market.sandbox.engine import Instrument, Refused, plain, to_decimal

Row = dict[str, Any]
T = TypeVar("T")


class Failure(Exception):
    """An error in the venue's own terms. Without a `status`, it has the venue's usual one."""

    def __init__(self, code: int, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.code, self.message, self.status = code, message, status


class BadParameter(Exception):
    """Missing or malformed. Each face words it in its own way."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.name = name


class Params:
    """A request's parameters. An empty one counts as missing, and one with no default is needed."""

    def __init__(self, values: object) -> None:
        if not isinstance(values, Mapping):
            raise BadParameter("body")
        self.values = {name: value for name, value in values.items() if value not in (None, "")}

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def text(self, name: str, default: str | None = None) -> str:
        value = self.values.get(name, default)
        if value is None:
            raise BadParameter(name)
        return str(value)

    def number(self, name: str) -> Decimal:
        try:
            return to_decimal(self.text(name))
        except Refused:
            raise BadParameter(name) from None

    def optional_number(self, name: str) -> Decimal | None:
        return self.number(name) if name in self else None

    def integer(self, name: str, default: int | None = None) -> int:
        try:
            return int(self.text(name, None if default is None else str(default)))
        except ValueError:
            raise BadParameter(name) from None

    def optional_integer(self, name: str) -> int | None:
        return self.integer(name) if name in self else None

    def flag(self, name: str) -> bool:
        if (word := self.text(name, "false").lower()) not in ("true", "false"):
            raise BadParameter(name)
        return word == "true"

    def choice(self, name: str, choices: Mapping[str, T], default: str | None = None) -> T:
        if (word := self.text(name, default)) not in choices:
            raise BadParameter(name)
        return choices[word]


def name_of(names: Mapping[str, T], meaning: T) -> str:
    """The reverse of `Params.choice`."""
    return next(name for name, each in names.items() if each == meaning)


def digest(secret: str, text: str) -> bytes:
    return hmac.digest(secret.encode(), text.encode(errors="replace"), hashlib.sha256)


def wire_symbol(instrument: Instrument) -> str:
    """As in BTCUSDT."""
    return instrument.base + instrument.quote


def millis(microseconds: int) -> int:
    return microseconds // 1000


def padded(number: Decimal, places: int = 8) -> str:
    """With at least that many decimals. No digit is ever cut, so that sums stay exact."""
    whole, _, fraction = plain(number).partition(".")
    return f"{whole}.{fraction.ljust(places, '0')}".rstrip(".")


def places(step: Decimal) -> int:
    return len(plain(step).partition(".")[2])


def price_text(instrument: Instrument, price: Decimal) -> str:
    return padded(price, places(instrument.tick))


def size_text(instrument: Instrument, quantity: Decimal) -> str:
    return padded(quantity, places(instrument.lot))


def level_rows(
    instrument: Instrument, levels: Iterable[tuple[Decimal, Decimal]]
) -> list[list[str]]:
    return [[price_text(instrument, price), size_text(instrument, size)] for price, size in levels]
