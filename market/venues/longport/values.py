"""Prices, volumes and times in protobuf messages, where zero and absent look alike."""

from datetime import datetime
from decimal import Decimal
from functools import lru_cache

from market.venues.wire.values import BadMessage, to_positive, to_time

# Pushes repeat the same few values, and checking one costs more than the rest of a level.
amount = lru_cache(maxsize=4096)(to_positive)


def shares(volume: int) -> Decimal:
    if volume < 0:
        raise BadMessage(f"a negative volume: {volume}")
    return Decimal(volume)


@lru_cache(maxsize=256)
def moment(timestamp: int) -> datetime | None:
    return to_time(timestamp)
