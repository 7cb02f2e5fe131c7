"""What the API answers. The OpenAPI description is made from these, so the two cannot differ."""

from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Generic, TypeVar

from msgspec import Meta, Struct

from market.types import FillKind, Leg, MarginMode, OrderStatus, OrderType, Side
from market.venues.stream import State

T = TypeVar("T")
Amount = Decimal | None


class OfAccount(Struct):
    account: str
    account_name: str
    is_play_money: bool


class Live(OfAccount):
    state: Annotated[State, Meta(description="Unless live, the figures are the last known.")]
    age_seconds: Annotated[
        int | None,
        Meta(description="Since it was last known good. 0 while pushed live; null if unknown."),
    ]


class Source(Live):
    """How one account's data stands, whether or not it has rows."""

    is_known: Annotated[bool, Meta(description="If false, having no rows says nothing.")]
    is_polled: bool
    detail: Annotated[str | None, Meta(description="Why it is not live, or may be incomplete.")]


class Account(Live):
    id: str
    name: str
    venue: str
    owner: str
    role: Annotated[str, Meta(description="The token's person's: viewer, trader or owner.")]
    mode: str


class Position(Live):
    symbol: str
    instrument: str | None
    asset: str | None
    leg: Leg
    quantity: Annotated[Decimal, Meta(description="Contracts or shares, negative when short.")]
    entry_price: Amount
    mark_price: Amount
    currency: Annotated[str | None, Meta(description="Of value, unrealised_pnl and margin.")]
    value: Amount
    unrealised_pnl: Amount
    margin: Amount
    margin_mode: MarginMode | None
    leverage: Amount
    liquidation_price: Amount
    liquidation_distance: Annotated[Amount, Meta(description="A fraction of the mark price.")]
    cannot_be_liquidated: bool
    stop_price: Annotated[Amount, Meta(description="The trigger of the nearest stop.")]
    unprotected_quantity: Annotated[Amount, Meta(description="What no stop covers.")]


class Order(Live):
    id: str
    symbol: str
    instrument: str | None
    side: Side
    type: OrderType
    status: OrderStatus
    price: Amount
    trigger: Amount
    trail_percent: Amount
    quantity: Decimal
    is_whole_position: bool
    filled: Amount
    average_price: Amount
    closing: bool | None
    is_held_by_deskwatch: bool
    placed_by: str | None
    time: datetime | None


class Balance(Live):
    currency: str
    total: Annotated[Amount, Meta(description="Wallet or cash, without unrealised PnL or stock.")]
    available: Amount
    unrealised_pnl: Amount
    equity: Amount


class Fill(OfAccount):
    id: str
    order_id: str
    time: datetime
    symbol: str
    instrument: str | None
    side: Side
    kind: FillKind
    price: Decimal
    quantity: Decimal
    fee: Annotated[Amount, Meta(description="Positive when paid, unlike in the ledger.")]
    fee_currency: str | None
    realised_pnl: Amount


class Entry(OfAccount):
    id: str
    time: datetime
    kind: str
    amount: Annotated[Amount, Meta(description="Positive when received.")]
    currency: str
    symbol: str | None
    instrument: str | None
    order_id: str | None
    trader: str | None


class Pnl(Struct, kw_only=True):
    """Amounts are positive when received. All are null where nothing at all is known."""

    account: Annotated[str | None, Meta(description="With by=account.")] = None
    account_name: str | None = None
    day: Annotated[date | None, Meta(description="The team's, with by=day.")] = None
    is_play_money: bool
    currency: str | None = None
    realised: Amount = None
    fees: Amount = None
    funding: Amount = None
    net: Amount = None
    is_complete: Annotated[bool, Meta(description="If false, these are sums of what is known.")]
    caveats: list[str] = []


class Gap(OfAccount):
    """A span in which an account's entries are not all known. Null is an open end."""

    since: datetime | None
    until: datetime | None


class Page(Struct, Generic[T]):
    results: list[T]
    next: Annotated[str | None, Meta(description="The address of the next page.")]


class LivePage(Page[T], Generic[T]):
    is_live: Annotated[bool, Meta(description="Every account is, and none has a caveat.")]
    sources: list[Source]


class LedgerPage(Page[T], Generic[T]):
    is_complete: bool
    gaps: list[Gap]


class Problem(Struct):
    error: str
    parameters: Annotated[dict[str, str], Meta(description="What is wrong with each.")] = {}
