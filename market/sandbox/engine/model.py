"""The engine's records. Times are Unix microseconds; quantities count contracts or shares."""

from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from enum import IntEnum, StrEnum, auto
from typing import Any

BUY, SELL = 1, -1
ZERO = Decimal(0)
LARGEST = Decimal(10) ** 11
_SMALLEST = Decimal("1e-16")


class Kind(StrEnum):
    LINEAR = auto()
    INVERSE = auto()
    CASH = auto()


class Leg(IntEnum):
    NET = 0
    LONG = 1
    SHORT = -1


class Status(StrEnum):
    OPEN = auto()
    FILLED = auto()
    CANCELLED = auto()


class Cause(StrEnum):
    TRADE = auto()
    LIQUIDATION = auto()
    DELEVERAGED_BANKRUPT = auto()
    DELEVERAGED_WINNER = auto()


class NoticeKind(StrEnum):
    WARNING = auto()
    LIQUIDATION = auto()
    DELEVERAGE = auto()


class Reason(StrEnum):
    UNKNOWN_ACCOUNT = auto()
    UNKNOWN_INSTRUMENT = auto()
    UNKNOWN_ORDER = auto()
    HALTED = auto()
    BAD_SIDE = auto()
    BAD_PRICE = auto()
    BAD_QUANTITY = auto()
    BAD_AMOUNT = auto()
    BAD_LEVERAGE = auto()
    BELOW_LOT = auto()
    ORDER_TOO_LARGE = auto()
    MARKET_ORDER_TOO_LARGE = auto()
    TOO_MANY_ORDERS = auto()
    INSUFFICIENT_FUNDS = auto()
    INSUFFICIENT_POSITION = auto()
    MARGIN_MODE_DIFFERS = auto()
    MARGIN_TRANSFER_REFUSED = auto()
    MODE_CHANGE_BLOCKED = auto()
    WOULD_LIQUIDATE = auto()
    WOULD_CROSS = auto()
    WOULD_TRIGGER = auto()
    EMPTY_BOOK = auto()


class Refused(Exception):
    """The engine declined, and changed nothing."""

    def __init__(self, reason: Reason) -> None:
        super().__init__(reason.replace("_", " "))
        self.reason = reason


def rounded(amount: Decimal) -> Decimal:
    return amount.quantize(_SMALLEST) if abs(amount) < LARGEST else amount


def plain(number: Decimal) -> str:
    """The number with no exponent and no trailing zeros."""
    return f"{number.normalize():f}" if number else "0"


def to_decimal(value: object, reason: Reason = Reason.BAD_AMOUNT) -> Decimal:
    """A number from a request, refused for `reason` unless it is finite and of a sane size."""
    try:
        number = Decimal(str(value))
    except InvalidOperation:
        raise Refused(reason) from None
    if not number.is_finite() or not -30 < number.adjusted() < LARGEST.adjusted():
        raise Refused(reason)
    return number


@dataclass(slots=True)
class Instrument:
    symbol: str
    kind: Kind
    base: str
    quote: str
    start_price: Decimal
    tick: Decimal
    lot: Decimal = Decimal(1)
    unit: Decimal = Decimal(1)
    level_size: Decimal = Decimal(100)
    maker_fee: Decimal = Decimal("0.00025")
    taker_fee: Decimal = Decimal("0.00075")
    maintenance_rate: Decimal = Decimal("0.005")
    default_leverage: int = 10
    max_leverage: int = 100
    max_quantity: Decimal = Decimal(1_000_000)
    extra: dict[str, Any] = field(default_factory=dict)
    max_market_quantity: Decimal | None = None
    liquidation_fee: Decimal = ZERO

    @property
    def currency(self) -> str:
        """What margin, fees and profit are counted in."""
        return self.base if self.kind is Kind.INVERSE else self.quote

    def value(self, quantity: Decimal, price: Decimal) -> Decimal:
        size = abs(quantity) * self.unit
        return rounded(size / price) if self.kind is Kind.INVERSE else size * price

    def price_of(self, quantity: Decimal, value: Decimal) -> Decimal:
        """The price at which `quantity` is worth `value`, or 0 where there is none."""
        size = abs(quantity) * self.unit
        if not size or value <= 0:
            return ZERO
        return round(size / value if self.kind is Kind.INVERSE else value / size, 8)

    def on_tick(self, price: Decimal | float) -> Decimal:
        return max(1, round(Decimal(price) / self.tick)) * self.tick


@dataclass(slots=True, eq=False)
class Order:
    id: str
    account: str
    instrument: Instrument
    side: int
    quantity: Decimal
    price: Decimal | None
    client_id: str
    leg: Leg
    reduce_only: bool
    isolated: bool
    margin_rate: Decimal
    created: int
    updated: int
    post_only: bool = False
    cause: Cause = Cause.TRADE
    status: Status = Status.OPEN
    filled: Decimal = ZERO
    filled_value: Decimal = ZERO
    fee: Decimal = ZERO
    last_fill_time: int = 0
    frozen_margin: Decimal = ZERO
    frozen_fee: Decimal = ZERO
    extra: dict[str, Any] = field(default_factory=dict)
    venue_id: str = ""  # What the face calls it, which may repeat on another symbol.
    immediate: bool = False
    fill_or_kill: bool = False
    pnl: Decimal = ZERO
    last_fill: "Fill | None" = field(default=None, repr=False)
    stop_id: str = ""  # The conditional order that made it.

    @property
    def is_open(self) -> bool:
        return self.status is Status.OPEN

    @property
    def remaining(self) -> Decimal:
        return self.quantity - self.filled if self.is_open else ZERO

    @property
    def cancelled(self) -> Decimal:
        return ZERO if self.is_open else self.quantity - self.filled

    @property
    def average_price(self) -> Decimal:
        return self.instrument.price_of(self.filled, self.filled_value)


@dataclass(slots=True, frozen=True)
class Fill:
    id: str
    order: Order
    price: Decimal
    quantity: Decimal
    value: Decimal
    fee: Decimal
    pnl: Decimal
    maker: bool
    time: int
    serial: str = ""  # Unique and rising, whatever the face makes of `id`.


@dataclass(slots=True, frozen=True)
class Trade:
    id: str
    price: Decimal
    quantity: Decimal
    side: int
    time: int


@dataclass(slots=True, frozen=True)
class Notice:
    kind: NoticeKind
    symbol: str
    title: str
    text: str
    time: int


@dataclass(slots=True, eq=False)
class Position:
    """One leg in one instrument. It outlives its quantity, since it holds the margin settings."""

    instrument: Instrument
    leg: Leg
    margin_rate: Decimal
    isolated: bool = False
    quantity: Decimal = ZERO
    open_value: Decimal = ZERO
    extra_margin: Decimal = ZERO
    realised: Decimal = ZERO
    warned: bool = False
    opened: int = 0

    @property
    def side(self) -> int:
        return BUY if self.quantity > 0 else SELL

    @property
    def entry_price(self) -> Decimal:
        return self.instrument.price_of(self.quantity, self.open_value)

    @property
    def leverage(self) -> Decimal:
        return round(1 / self.margin_rate, 2)

    @property
    def initial_margin(self) -> Decimal:
        if self.instrument.kind is Kind.CASH:
            return ZERO
        return rounded(self.open_value * self.margin_rate)

    @property
    def margin(self) -> Decimal:
        return self.initial_margin + self.extra_margin

    @property
    def maintenance_margin(self) -> Decimal:
        return rounded(self.open_value * self.instrument.maintenance_rate)

    @property
    def _gain_per_value(self) -> int:
        # An inverse contract is worth fewer coins as its price rises.
        return -self.side if self.instrument.kind is Kind.INVERSE else self.side

    def unrealised(self, price: Decimal) -> Decimal:
        value = self.instrument.value(self.quantity, price)
        return self._gain_per_value * (value - self.open_value)

    def price_at_loss(self, loss: Decimal) -> Decimal:
        value = self.open_value - self._gain_per_value * loss
        return self.instrument.price_of(self.quantity, value)

    def trade(self, side: int, quantity: Decimal, price: Decimal) -> Decimal:
        """Take in a fill, and return the profit that it realises."""
        pnl = closed = ZERO
        if self.quantity and side != self.side:
            held = abs(self.quantity)
            closed = min(quantity, held)
            cost = self.open_value if closed == held else rounded(self.open_value * closed / held)
            pnl = self._gain_per_value * (self.instrument.value(closed, price) - cost)
            self.open_value -= cost
            self.extra_margin = rounded(self.extra_margin * (held - closed) / held)
            self.realised += pnl
        self.open_value += self.instrument.value(quantity - closed, price)
        self.quantity += side * quantity
        return pnl
