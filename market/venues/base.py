"""What a venue adapter is. Pages offer exactly what its `Capabilities` declare."""

import time
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Sequence
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from typing import Generic, TypeVar

from msgspec import Struct

from market.redact import register_secret
from market.types import (
    AccountEvent,
    AccountPart,
    Balance,
    Book,
    BookEvent,
    Candle,
    DeleverageRanks,
    Fill,
    Instrument,
    InstrumentKind,
    MarginMode,
    MarketsEvent,
    Order,
    OrderRequest,
    OrderType,
    Position,
    Side,
    Ticker,
    TradeEvent,
    TriggerSource,
)
from market.venues.errors import NotAvailable, Unsupported, VenueError
from market.venues.ledger import LedgerEntry, LedgerTerms
from market.venues.stream import Sink
from market.venues.throttle import Throttle
from market.venues.writes import WRITE_METHODS, as_write

HISTORY_BARS = 300

T = TypeVar("T")


class Feature(StrEnum):
    """One with no note needs the `Adapter` method of the same name."""

    ACCOUNT = "account"  # `watch_account`, and the reads from `balances` to `order`.
    TRADE = "trade"  # `place` and `cancel`.
    MARKETS = "markets"  # `watch_markets`.
    RATES = "rates"  # Without `MARKETS`, a `watch_markets` that sends only `Rates`.
    SYMBOL_LOOKUP = "symbol_lookup"  # `instruments` is partial: others are found by typed symbol.
    PRIVATE_MARKET_DATA = "private_market_data"  # Quotes come through a person's credential.
    POST_ONLY = "post_only"  # An order can carry `post_only`.
    AMEND = "amend"
    AMEND_TRIGGER = "amend_trigger"
    CANCEL_ALL = "cancel_all"
    ORDER_MARGIN_MODE = "order_margin_mode"  # An order carries its margin mode.
    ORDER_LEVERAGE = "order_leverage"  # An isolated order carries its leverage.
    SET_MARGIN_MODE = "set_margin_mode"  # `set_margin`, with a mode.
    SET_LEVERAGE = "set_leverage"  # `set_margin`, with a leverage.
    ADJUST_MARGIN = "adjust_margin"
    DELEVERAGE_RANKS = "deleverage_ranks"
    PROFILE = "profile"
    SIGNALS = "signals"  # `post_signal`, and the optional credential field "appkey".


class CredentialField(Struct, frozen=True):
    name: str  # "key", "secret", "token" or "passphrase" wherever one of those fits.
    label: str
    required: bool = True
    help: str = ""


class UrlField(Struct, frozen=True):
    name: str  # An attribute of `VenueConfig`.
    label: str
    choices: tuple[str, ...] = ()  # The vendor's own addresses; the first is the default.


class Capabilities(Struct, frozen=True, kw_only=True):
    features: frozenset[Feature]
    intervals: tuple[str, ...]  # Keys of `INTERVAL_SECONDS`.
    urls: tuple[UrlField, ...] = ()
    credentials: tuple[CredentialField, ...] = ()
    times_in_force: tuple[tuple[str, str], ...] = ()  # (value, label); the first is the default.
    immediate_or_cancel: str = ""  # The one of those that cancels what does not fill at once.
    batch_size: int = 1  # The most orders in one `place_many` or `cancel_many`.
    has_test_mode: bool = False
    # The conditional orders that the venue itself can hold, and on which kinds of instrument.
    conditional_types: frozenset[OrderType] = frozenset()
    conditional_kinds: frozenset[InstrumentKind] = frozenset()
    trigger_sources: tuple[TriggerSource, ...] = ()  # The first is the default.
    takes_spot_market_buys: bool = True  # False where one may be read as an amount to spend.
    margin_mode_warning: str = ""  # Shown before a change of margin mode is confirmed.
    key_steps: tuple[str, ...] = ()  # How to make a key at this exchange, for the key form.
    variant_of: frozenset[str] = frozenset()  # Kinds that show this one's accounts too.
    regions: tuple[tuple[str, str], ...] = ()  # (value, label) of those with hosts of their own.
    is_unchecked: bool = False  # Nobody has checked what its figures mean.
    trailing_sources: tuple[TriggerSource, ...] = ()  # Where a trailing stop has fewer sources.
    amends_spot: bool = True  # False where `Feature.AMEND` is for contracts alone.

    @property
    def has_rates(self) -> bool:
        return bool(self.features & {Feature.MARKETS, Feature.RATES})

    def holds(self, order_type: OrderType, kind: InstrumentKind) -> bool:
        return order_type in self.conditional_types and kind in self.conditional_kinds

    def amends(self, order: Order, kind: InstrumentKind) -> bool:
        """Whether the venue changes it in place, by `Adapter.amend` or `amend_trigger`."""
        if order.type.is_conditional:
            return Feature.AMEND_TRIGGER in self.features and order.type is not OrderType.TRAILING
        return Feature.AMEND in self.features and (self.amends_spot or kind != InstrumentKind.SPOT)

    def sources_for(self, order_type: OrderType) -> tuple[TriggerSource, ...]:
        has_fewer = order_type is OrderType.TRAILING and self.trailing_sources
        return self.trailing_sources if has_fewer else self.trigger_sources


class Offer(Struct, frozen=True):
    """An entry in the administrator's list of venue kinds."""

    kind: str
    label: str
    checked: bool = True  # Accounts on an unchecked kind start monitor-only.
    checked_for_monitoring: bool = False  # Its figures are, though its orders are not.
    is_superseded: bool = False  # Stored venues go on working, but new ones use another kind.


class VenueConfig(Struct, frozen=True):
    kind: str
    rest_url: str = ""
    ws_url: str = ""
    trade_ws_url: str = ""
    test_mode: bool = False
    is_sandbox: bool = False
    region: str = ""  # One of `Capabilities.regions`, or none for the main hosts.


class Credentials:
    """Secret values by field name, which keep out of reprs, logs and error messages."""

    def __init__(self, **values: str) -> None:
        self._values = values
        for value in values.values():
            register_secret(value)

    def __getitem__(self, name: str) -> str:
        return self._values.get(name, "")

    def __repr__(self) -> str:
        return "Credentials(...)"


class KeyInfo(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What a venue tells of the key in use. `None` is unknown, which is never taken as safe."""

    can_withdraw: bool | None = None
    can_trade: bool | None = None
    is_ip_bound: bool | None = None
    expires_at: datetime | None = None
    account_id: str = ""  # The same for every key to one account, and for no other account.


class Clock:
    """The venue's time, which signatures must use."""

    def __init__(self) -> None:
        self.offset_seconds: float | None = None  # The venue's clock less ours, once measured.

    def observe(self, venue_time: float) -> None:
        self.offset_seconds = venue_time - time.time()

    def now(self) -> float:
        return time.time() + (self.offset_seconds or 0)


class Recent(Struct, Generic[T], frozen=True):
    rows: list[T]
    is_complete: bool  # False if the venue's window may have cut off rows that were asked for.
    more: "Callable[[], Awaitable[Recent[T]]] | None" = None  # Reads on, to older rows.


class Adapter(ABC):
    """One venue, seen with one credential or none. It belongs to one event loop.

    Making one opens no connection. Methods raise only `VenueError`. Reads may be retried inside;
    a write is sent at most once, and raises `Rejected`, `Unreachable` (certainly not sent) or
    `OutcomeUnknown`. A `watch_*` method is one attempt: it connects, subscribes, calls
    `sink.ready` and runs until it fails or is cancelled. `Stream` does the retrying.

    Only the `WRITE_METHODS` can change anything at the venue, and none does while `is_read_only`.
    """

    is_read_only = False

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        for name in vars(cls).keys() & WRITE_METHODS:
            setattr(cls, name, as_write(name, vars(cls)[name]))

    def __init__(
        self,
        config: VenueConfig,
        credentials: Credentials | None = None,
        throttle: Throttle | None = None,
    ) -> None:
        self.config = config
        self.credentials = credentials
        self.throttle = throttle or Throttle()
        self.clock = Clock()

    @classmethod
    @abstractmethod
    def offers(cls) -> Sequence[Offer]: ...

    @classmethod
    @abstractmethod
    def capabilities(cls, kind: str) -> Capabilities: ...

    @abstractmethod
    async def close(self) -> None: ...

    # Market data

    @abstractmethod
    async def instruments(self) -> Sequence[Instrument]:
        """What can be watched, with the most usual first. Cached for an hour at most."""

    async def instrument(self, symbol: str) -> Instrument:
        """Find by symbol or, failing that, by name in any case."""
        listed = await self.instruments()
        found = next((i for i in listed if i.symbol == symbol), None) or next(
            (i for i in listed if symbol.casefold() in (i.name.casefold(), i.symbol.casefold())),
            None,
        )
        if found is None:
            raise NotAvailable(f"The venue lists no instrument “{symbol}”.")
        return found

    @abstractmethod
    async def watch_book(self, symbol: str, sink: Sink[BookEvent]) -> None:
        """Start with a whole `Book`."""

    @abstractmethod
    async def watch_trades(self, symbol: str, sink: Sink[TradeEvent]) -> None: ...

    @abstractmethod
    async def watch_ticker(self, symbol: str, sink: Sink[Ticker]) -> None: ...

    @abstractmethod
    async def watch_candles(self, symbol: str, interval: str, sink: Sink[Candle]) -> None:
        """Start with `HISTORY_BARS` of history. Each candle replaces the one with its time."""

    async def watch_markets(self, sink: Sink[MarketsEvent]) -> None:
        raise Unsupported

    async def ticker(self, symbol: str) -> Ticker:
        """The prices as they are now, asked for once, for when the stream is not live."""
        raise Unsupported

    async def book(self, symbol: str) -> Book:
        """The book as it is now, asked for once, to judge a market order by."""
        raise Unsupported

    # The account. Adapters only report: shared code loads, merges and reconciles.

    def reconcile_rounds(self, part: AccountPart) -> int:
        """Of every so many half minutes, one has a reload. Above 1 only where pushes are sure."""
        return 1

    async def watch_account(self, sink: Sink[AccountEvent]) -> None:
        """Pushes only. Everything is loaded through the reads below after each `sink.ready`."""
        raise Unsupported

    async def balances(self) -> Sequence[Balance]:
        """This and the next two give a `Partial` if they cannot vouch for every row."""
        raise Unsupported

    async def positions(self) -> Sequence[Position]:
        raise Unsupported

    async def active_orders(self) -> Sequence[Order]:
        raise Unsupported

    async def recent_orders(self, since: datetime, symbols: Sequence[str]) -> Recent[Order]:
        """Finished orders placed since then; older or active ones may come too.

        `symbols` are those the account is known to use, for venues that must be asked one by one.
        """
        raise Unsupported

    async def recent_fills(self, since: datetime, symbols: Sequence[str]) -> Recent[Fill]:
        raise Unsupported

    async def order(self, symbol: str, order_id: str) -> Order:
        """Raises `NotAvailable` if the venue does not know it."""
        raise Unsupported

    def ledger_terms(self) -> LedgerTerms | None:
        """None where the venue has no ledger, so that one is made from fills."""
        return None

    async def ledger(self, since: datetime, until: datetime) -> Recent[LedgerEntry]:
        """Every entry from `since` to just before `until`, from all pages, in any order."""
        raise Unsupported

    async def deleverage_ranks(self) -> DeleverageRanks:
        raise Unsupported

    async def default_leverage(self, symbol: str) -> Decimal | None:
        """What an order gets that does not carry its own, where the venue tells."""
        return None

    async def maintenance_rate(self, symbol: str) -> Decimal | None:
        """What a new position would have as `Position.maintenance_rate`."""
        return None

    async def profile(self) -> Sequence[tuple[str, str]]:
        """(label, value) pairs that are safe to show."""
        raise Unsupported

    async def key_info(self) -> KeyInfo:
        """Raises where the venue should tell and did not."""
        return KeyInfo()

    # Writes

    async def place(self, request: OrderRequest) -> str:
        """Give the venue's order id, or "" if it accepted without one."""
        raise Unsupported

    async def place_many(self, requests: Sequence[OrderRequest]) -> Sequence[str | VenueError]:
        """One result for each request, in order. Only for a `batch_size` above 1."""
        raise Unsupported

    async def amend(self, order: Order, quantity: Decimal, price: Decimal | None) -> None:
        raise Unsupported

    async def amend_trigger(self, order: Order, wanted: OrderRequest) -> None:
        """Give a waiting conditional order the quantity, price, trigger and trail of `wanted`.

        It keeps its id and type. `Unsupported` means that nothing was sent: replace it instead.
        """
        raise Unsupported

    async def cancel(self, order: Order) -> None:
        """Returning means that the request was taken; the order's end comes as an event."""
        raise Unsupported

    async def cancel_many(self, orders: Sequence[Order]) -> Sequence[VenueError | None]:
        """One result for each order, in order. Only for a `batch_size` above 1."""
        raise Unsupported

    async def cancel_all(self) -> None:
        """Every order of the account, on every instrument."""
        raise Unsupported

    async def set_margin(
        self, position: Position, mode: MarginMode | None, leverage: Decimal | None
    ) -> None:
        """`None` leaves that setting alone. For a flat instrument, `position.quantity` is zero."""
        raise Unsupported

    async def adjust_margin(self, position: Position, amount: Decimal) -> None:
        """Add margin, or withdraw it with a negative amount."""
        raise Unsupported

    async def post_signal(self, symbol: str, side: Side, strength: int, quoted: datetime) -> None:
        """`quoted` is the time of the market data that the signal rests on."""
        raise Unsupported
