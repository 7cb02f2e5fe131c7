"""What an exchange has to say of its stops. One that says nothing is sent none.

ccxt's `create_order` sends a stop that it does not know as a plain order, which trades at once.
So a stop never goes through it: each request is written out whole, for the exchange's endpoint.
"""

from decimal import Decimal
from typing import Any, NamedTuple

from msgspec import Struct

from market.decimals import plain
from market.types import (
    InstrumentKind,
    Leg,
    Order,
    OrderRequest,
    OrderStatus,
    OrderType,
    TriggerSource,
)
from market.venues.ccxt.quirks.base import Ask, Exchange, Row
from market.venues.errors import Unsupported

FIXED_TYPES = frozenset({OrderType.STOP, OrderType.STOP_LIMIT, OrderType.TAKE_PROFIT})
EVERY_TYPE = FIXED_TYPES | {OrderType.TRAILING}
CONTRACTS = frozenset({InstrumentKind.LINEAR, InstrumentKind.INVERSE})


class Write(NamedTuple):
    method: str  # ccxt's name for the endpoint.
    fields: Row


class NewStop(Struct, frozen=True):
    request: OrderRequest  # Checked, and with its trigger source.
    market: Row
    leg: Leg
    placement: Row  # What `Quirks.order_params` gives a plain order on that leg.


class Condition(Struct, frozen=True, kw_only=True):
    """What ccxt's order leaves out of a stop, or gets wrong."""

    type: OrderType
    trigger: Decimal | None = None
    source: TriggerSource | None = None
    price: Decimal | None = None
    take_profit: Decimal | None = None
    is_whole_position: bool = False
    is_triggered: bool = False
    status: OrderStatus | None = None
    client_id: str = ""
    refusal: str = ""  # Why the order that it set off was not taken.


class Lookup(NamedTuple):
    """A stop to ask for: by any of its possible ids or, with none, among all of its market's."""

    symbol: str
    ids: tuple[str, ...] = ()


class StopApi:
    types: frozenset[OrderType] = frozenset()
    kinds: frozenset[InstrumentKind] = frozenset()
    sources: dict[TriggerSource, str] = {}  # With the exchange's word. The first is the default.
    trailing_sources: tuple[TriggerSource, ...] = ()  # Where a trailing stop has fewer.
    can_amend = False
    pushes_stops = True
    lists_stops_as_orders = False  # A stop then keeps its id, and fills, once it has fired.

    def source_named(self, word: object) -> TriggerSource | None:
        return next((source for source, name in self.sources.items() if name == word), None)

    def source_word(self, request: OrderRequest) -> str:
        assert request.trigger_source
        return self.sources[request.trigger_source]

    # Writes

    async def placing(self, ask: Ask, stop: NewStop) -> Write:
        raise Unsupported

    def placed_id(self, request: OrderRequest, reply: Any) -> str:
        """As the lists give it, or "" for a yes that names none. Any other reply raises."""
        raise Unsupported

    async def amending(self, ask: Ask, market: Row, order: Order, wanted: OrderRequest) -> Write:
        raise Unsupported

    def check_amended(self, reply: Any) -> None:
        """Raise unless the reply is a yes."""

    # Reads

    def condition(self, raw: Row) -> Condition | None:
        """`None` for what is no stop, or is one of a kind that has no name here."""
        return None

    def parent_of(self, order: Row) -> Lookup | None:
        """Where to look for a stop that may have set this order off."""
        return None

    async def past_stops(self, exchange: Exchange, ask: Ask, symbol: str) -> list[tuple[str, Row]]:
        """Each with its kind, for a `Lookup` that has no ids."""
        return []

    # Pushes

    async def subscribe(self, exchange: Exchange) -> None:
        """Where stops are not pushed unasked. It need not return."""

    def is_subscribed(self, frame: Row) -> bool:
        return False

    def pushed(self, frame: Row) -> list[Row] | None:
        """The stops in a frame, as the exchange lists them. `None` leaves the frame to ccxt."""
        return None


def stop_type(*, is_target: bool, price: Decimal | None) -> OrderType:
    if is_target:
        return OrderType.TAKE_PROFIT
    return OrderType.STOP_LIMIT if price else OrderType.STOP


def given(**fields: object) -> Row:
    """Without those that are absent, and with amounts as exact text."""
    return {
        name: plain(value) if isinstance(value, Decimal) else value
        for name, value in fields.items()
        if value is not None and value != ""
    }
