"""A conditional order: it waits for a price, and then makes an ordinary order."""

from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum, auto
from typing import Any

from market.sandbox.engine.model import BUY, Instrument, Leg, Order, Reason


class StopKind(StrEnum):
    STOP = auto()  # A buy fires on a rise, and a sell on a fall.
    TAKE_PROFIT = auto()  # The other way round.
    TRAILING = auto()

    @classmethod
    def firing(cls, side: int, *, on_rise: bool) -> "StopKind":
        """For venues that name the direction of the price, and not the purpose."""
        return cls.STOP if on_rise == (side == BUY) else cls.TAKE_PROFIT


class Source(StrEnum):
    LAST = auto()
    MARK = auto()
    INDEX = auto()


class StopStatus(StrEnum):
    WAITING = auto()
    TRIGGERED = auto()
    CANCELLED = auto()
    FAILED = auto()  # It fired, and its order was refused.


@dataclass(slots=True, eq=False, kw_only=True)
class Stop:
    id: str
    account: str
    instrument: Instrument
    side: int
    kind: StopKind
    leg: Leg
    created: int
    updated: int
    quantity: Decimal | None  # None closes whatever is held when it fires.
    trigger: Decimal | None = None  # A trailing stop has none until it is activated.
    price: Decimal | None = None  # The limit of its order. None is at market.
    source: Source = Source.LAST
    reduce_only: bool = False
    ends_with_position: bool = False  # Cancelled when the position closes or reverses.
    isolated: bool | None = None
    trail_percent: Decimal | None = None
    trail_distance: Decimal | None = None
    activation: Decimal | None = None
    extreme: Decimal | None = None  # The best price since a trailing stop was activated.
    client_id: str = ""
    child_client_id: str = ""
    status: StopStatus = StopStatus.WAITING
    partner: "Stop | None" = None  # Cancelled when this one fires.
    child: Order | None = None
    refusal: Reason | None = None  # Why it failed, or why the venue cancelled it.
    extra: dict[str, Any] = field(default_factory=dict)  # Copied to its order.

    @property
    def is_waiting(self) -> bool:
        return self.status is StopStatus.WAITING

    @property
    def pair(self) -> "list[Stop]":
        """It and any partner, the older first, for venues that show the two as one."""
        return sorted(filter(None, (self, self.partner)), key=lambda s: (s.created, s.kind))

    @property
    def decider(self) -> "Stop":
        """The one of a pair whose status is that of both: the one that fired, or else the first."""
        fired = (StopStatus.TRIGGERED, StopStatus.FAILED)
        return next((stop for stop in self.pair if stop.status in fired), self.pair[0])

    @property
    def fires_on_rise(self) -> bool:
        return (self.side == BUY) != (self.kind is StopKind.TAKE_PROFIT)

    def is_reached(self, price: Decimal) -> bool:
        if self.trigger is None:
            return False
        return price >= self.trigger if self.fires_on_rise else price <= self.trigger

    def follow(self, price: Decimal) -> None:
        """Move a trailing stop's trigger after a price that is its best so far."""
        if self.kind is not StopKind.TRAILING:
            return
        to_beat = self.extreme or self.activation or price
        if self.side * (to_beat - price) >= 0:
            distance = self.trail_distance or price * (self.trail_percent or 0) / 100
            self.extreme, self.trigger = price, price + self.side * distance
