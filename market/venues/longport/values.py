"""Prices, volumes and times in protobuf messages, where zero and absent look alike."""

from datetime import datetime
from decimal import Decimal
from functools import lru_cache

from market.venues.wire.values import BadMessage, to_decimal, to_time


# Pushes repeat the same few values, and checking one costs more than the rest of a level.
@lru_cache(maxsize=4096)
def amount(text: str) -> Decimal | None:
    """`None` for blank and for zero."""
    number = to_decimal(text)
    if number and number < 0:
        raise BadMessage(f"a negative amount: {text}")
    return number or None


def shares(volume: int) -> Decimal:
    if volume < 0:
        raise BadMessage(f"a negative volume: {volume}")
    return Decimal(volume)


@lru_cache(maxsize=256)
def moment(timestamp: int) -> datetime | None:
    return to_time(timestamp)
