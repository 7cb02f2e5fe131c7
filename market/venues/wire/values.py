"""Strict reading of what a venue sends: JSON, numbers and times."""

import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any, TypeVar

import msgspec

from market.venues.errors import Unreachable

LARGEST_EXPONENT = 40
LARGEST_REPLY_BYTES = 16 * 2**20
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

T = TypeVar("T")

_NUMBER = re.compile(
    r"[-+]?(?:[0-9]{1,50}(?:\.[0-9]{0,50})?|\.[0-9]{1,50})(?:[eE][-+]?[0-9]{1,3})?"
)
_decoder = msgspec.json.Decoder(float_hook=Decimal)


class BadMessage(ValueError):
    """The only error that parsing raises. Adapters skip it or turn it into a `VenueError`."""


@contextmanager
def reading(what: str) -> Iterator[None]:
    """For a reply that is used whole or not at all, where a missing row would mislead."""
    try:
        yield
    except BadMessage as error:
        raise Unreachable(f"The venue's {what} could not be read: {error}.") from None


def readable_rows(
    rows: Iterable[Any], read: Callable[[Any], T], skip: Callable[[str], None] = lambda cause: None
) -> list[T]:
    """For a list that is still of use without its bad rows."""
    found = []
    for row in rows:
        try:
            found.append(read(row))
        except (BadMessage, KeyError) as error:
            skip(str(error))
    return found


def decode_json(data: bytes | str) -> Any:
    """Fractions become decimals without ever being floats."""
    try:
        return _decoder.decode(data)
    except (ValueError, ArithmeticError, RecursionError, msgspec.DecodeError):
        raise BadMessage("not JSON") from None


def inflate(data: bytes, largest_bytes: int = LARGEST_REPLY_BYTES) -> bytes:
    """Unpack gzip or zlib data."""
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)
    try:
        inflated = inflater.decompress(data, largest_bytes)
    except zlib.error:
        raise BadMessage("damaged compressed data") from None
    if not inflater.eof:
        raise BadMessage("compressed data that is cut short or too large")
    return inflated


def required(value: T | None, name: str = "a value") -> T:
    if value is None:
        raise BadMessage(f"{name} is missing")
    return value


def as_dict(value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise BadMessage(f"expected an object, not {type(value).__name__}")
    return value


def as_list(value: object) -> list[Any]:
    if not isinstance(value, list):
        raise BadMessage(f"expected a list, not {type(value).__name__}")
    return value


def to_decimal(value: object) -> Decimal | None:
    """`None` and the empty string mean absent."""
    if value is None or value == "":
        return None
    return _number(value if isinstance(value, str) else to_text(value))


@lru_cache(maxsize=4096)  # A book repeats most of its prices and sizes in every snapshot.
def _number(text: str) -> Decimal:
    if not _NUMBER.fullmatch(text):
        raise BadMessage(f"not a number: {text!r:.40}")
    number = Decimal(text)
    if abs(number.adjusted()) > LARGEST_EXPONENT:
        raise BadMessage(f"an absurd number: {text!r:.40}")
    return number


def need_decimal(value: object) -> Decimal:
    return required(to_decimal(value), "a number")


def need_amount(value: object) -> Decimal:
    number = need_decimal(value)
    if number < 0:
        raise BadMessage(f"a negative amount: {number}")
    return number


def to_positive(value: object) -> Decimal | None:
    """For prices and sizes where a venue writes zero for "none"."""
    return need_amount(value) if to_decimal(value) else None


def to_int(value: object) -> int | None:
    number = to_decimal(value)
    if number is not None and number != int(number):
        raise BadMessage(f"not a whole number: {value!r:.40}")
    return None if number is None else int(number)


def to_text(value: object) -> str:
    """An id or a name, sent as a string or a number; empty if absent."""
    if isinstance(value, dict | list):
        raise BadMessage(f"expected a plain value, not {type(value).__name__}")
    return "" if value is None else str(value)


def need_text(value: object, name: str) -> str:
    return required(to_text(value) or None, name)


def to_time(value: object) -> datetime | None:
    """Unix time in seconds, ms, µs or ns, told apart by size. Zero means absent."""
    number = to_decimal(value)
    if not number:
        return None
    for per_second in (1, 10**3, 10**6, 10**9):
        if 10**8 <= number / per_second < 10**10:
            return EPOCH + timedelta(microseconds=int(number * 10**6 / per_second))
    raise BadMessage(f"not a time: {value!r:.40}")
