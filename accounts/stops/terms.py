"""What is stored with the aims that keep stops."""

from decimal import Decimal
from typing import Any

import msgspec
from msgspec import Struct

from market.types import OrderRequest


class Cover(Struct, frozen=True, omit_defaults=True):
    """How much of a position a stop or target is to cover."""

    most: Decimal | None = None  # With no `entry` either, all of it, whatever its size becomes.
    entry: str = ""  # The client id of the order whose fills it follows.
    pair: str = ""  # Shared by a stop and a target, of which only one may fill.
    # One order cannot exceed the venue's maximum, so further aims cover the size beyond this.
    offset: Decimal = Decimal(0)


class ProtectTerms(Struct, frozen=True):
    request: OrderRequest
    cover: Cover
    adopted: str = ""  # The id of an order placed elsewhere, which the first step replaces.


class HoldTerms(Struct, frozen=True):
    request: OrderRequest
    best: Decimal | None = None  # The price that a trailing stop follows.
    fired_at: float | None = None


def as_json(value: object) -> Any:
    return msgspec.json.decode(msgspec.json.encode(value))
