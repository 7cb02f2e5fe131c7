"""All that a verdict rests on, and the changes that can be asked for. Nothing here does I/O."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from msgspec import Struct

from accounts.models import Mode
from accounts.topics import Working
from market.types import (
    Book,
    Instrument,
    InstrumentKind,
    Leg,
    MarginMode,
    Order,
    OrderRequest,
    Position,
    Rates,
    Side,
    Ticker,
)


class Caps(Struct, frozen=True, kw_only=True):
    """An account's limits, or one trader's own. `None` is no limit."""

    whose: str = "This account's"
    currency: str = ""
    values_in_quote: bool = False  # Order and position value are in each instrument's quote.
    order_value: Decimal | None = None
    position_value: Decimal | None = None
    exposure: Decimal | None = None
    leverage: Decimal | None = None
    daily_loss: Decimal | None = None
    distance_percent: Decimal | None = None
    orders_per_minute: int | None = None
    requires_stop: bool = False

    def value_currency(self, instrument: Instrument) -> str:
        return instrument.quote if self.values_in_quote else self.currency


@dataclass(frozen=True)
class Holdings:
    positions: tuple[Position, ...]
    wallet: Mapping[str, Decimal] | None

    def of(self, symbol: str) -> list[Position]:
        return [position for position in self.positions if position.symbol == symbol]

    def opened_by(self, symbol: str, side: Side) -> list[Position]:
        """The netted position, or the hedged leg, that an opening order on `side` would change."""
        legs = (Leg.NET, Leg.LONG if side is Side.BUY else Leg.SHORT)
        return [position for position in self.of(symbol) if position.leg in legs]

    def held(self, instrument: Instrument, side: Side) -> Decimal | None:
        """The position on `side`: negative if it is netted and the other way, None if unknown."""
        if instrument.kind is InstrumentKind.SPOT:
            if self.wallet is None:
                return None
            return (instrument.in_wallet(self.wallet, instrument.base) or Decimal(0)) * side.sign
        sizes = (position.quantity for position in self.opened_by(instrument.symbol, side))
        return sum(sizes, Decimal(0)) * side.sign

    def leverage(self, symbol: str, side: Side, mode: str | None) -> Decimal | None:
        """Each leg and margin mode has its own."""
        for position in self.opened_by(symbol, side):
            if position.leverage and (not mode or mode == position.margin_mode):
                return position.leverage
        return None


@dataclass(frozen=True, kw_only=True)
class Facts:
    """Only what is current goes in: whatever is stale is left out, and so is unknown."""

    mode: Mode = Mode.ACTIVE
    caps: Caps = field(default_factory=Caps)
    own_caps: Caps | None = None  # Of the person who is asking.
    holdings: Holdings | None = None
    working: tuple[Working, ...] = ()
    instruments: Mapping[str, Instrument] = field(default_factory=dict)
    tickers: Mapping[str, Ticker] = field(default_factory=dict)
    books: Mapping[str, Book] = field(default_factory=dict)
    # What an order gets that carries no leverage and joins no position.
    leverages: Mapping[str, Decimal] = field(default_factory=dict)
    rates: Rates | None = None
    pnl_today: Mapping[str, Decimal] | None = None  # By currency, unrealised included.
    sent_this_minute: int = 0
    staleness: str = ""  # Why the desk's own figures cannot be relied on, even if these can.
    immediate_or_cancel: str = ""  # The venue's time in force for that, if this order may use it.

    @property
    def all_caps(self) -> list[Caps]:
        return [self.caps, self.own_caps] if self.own_caps else [self.caps]

    def price(self, symbol: str) -> Decimal | None:
        ticker = self.tickers.get(symbol)
        return (ticker and ticker.reference_price) or None

    def held(self, instrument: Instrument, side: Side) -> Decimal | None:
        return self.holdings.held(instrument, side) if self.holdings else None


@dataclass(frozen=True)
class OrderChange:
    """A new order or, with `replacing`, an amendment."""

    request: OrderRequest
    instrument: Instrument
    replacing: Order | None = None
    override_stale: bool = False
    is_exit: bool = False
    beyond_distance: bool = False
    reviewed_price: Decimal | None = None  # The average that a market order's review showed.

    @property
    def added(self) -> Decimal:
        return self.request.quantity - (self.replacing.quantity if self.replacing else 0)


@dataclass(frozen=True)
class LeverageChange:
    """`None` leaves that setting alone."""

    instrument: Instrument
    mode: MarginMode | None
    leverage: Decimal | None


@dataclass(frozen=True)
class MarginChange:
    instrument: Instrument
    leg: Leg
    amount: Decimal  # Negative to withdraw.


Change = OrderChange | LeverageChange | MarginChange
