"""An account's money, positions and records."""

from collections import deque
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from market.sandbox.engine.ledger import Entry
from market.sandbox.engine.model import ZERO, Fill, Instrument, Kind, Leg, Notice, Order, Position
from market.sandbox.engine.stop import Stop

RECORDS_KEPT = 20_000
ENTRIES_KEPT = 100_000


@dataclass(slots=True)
class Wallet:
    total: Decimal = ZERO
    realised: Decimal = ZERO
    written_off: Decimal = ZERO


@dataclass(slots=True, frozen=True)
class Balance:
    """`total` leaves out unrealised profit; `frozen` is order margin plus order fees."""

    currency: str
    total: Decimal
    available: Decimal
    frozen: Decimal
    order_margin: Decimal
    position_margin: Decimal
    realised: Decimal


@dataclass(slots=True, eq=False)
class Account:
    id: int
    name: str
    credentials: dict[str, str]
    hedged: bool = False
    wallets: dict[str, Wallet] = field(default_factory=dict)
    positions: dict[tuple[str, Leg], Position] = field(default_factory=dict)
    orders: dict[str, Order] = field(default_factory=dict)
    open_orders: dict[str, Order] = field(default_factory=dict)
    finished: deque[Order] = field(default_factory=deque)
    fills: deque[Fill] = field(default_factory=lambda: deque(maxlen=RECORDS_KEPT))
    notices: deque[Notice] = field(default_factory=lambda: deque(maxlen=50))
    extra: dict[str, Any] = field(default_factory=dict)
    stops: dict[str, Stop] = field(default_factory=dict)
    waiting_stops: dict[str, Stop] = field(default_factory=dict)
    ledger: deque[Entry] = field(default_factory=lambda: deque(maxlen=ENTRIES_KEPT))

    def wallet(self, currency: str) -> Wallet:
        return self.wallets.setdefault(currency, Wallet())

    def position(self, instrument: Instrument, leg: Leg = Leg.NET) -> Position:
        key = instrument.symbol, leg
        if key not in self.positions:
            leverage = 1 if instrument.kind is Kind.CASH else instrument.default_leverage
            self.positions[key] = Position(instrument, leg, Decimal(1) / leverage)
        return self.positions[key]

    def open_positions(self, currency: str | None = None) -> list[Position]:
        return [
            position
            for position in self.positions.values()
            if position.quantity and currency in (None, position.instrument.currency)
        ]

    def orders_on(self, position: Position) -> list[Order]:
        return [
            order
            for order in self.open_orders.values()
            if order.instrument is position.instrument and order.leg is position.leg
        ]

    def pending(self, position: Position, *, closing: bool) -> Decimal:
        """The quantity in this position's resting closing, or opening, orders."""
        orders = self.orders_on(position)
        return sum((order.remaining for order in orders if order.reduce_only == closing), ZERO)

    def balance(self, currency: str) -> Balance:
        wallet = self.wallets.get(currency, Wallet())
        orders = [o for o in self.open_orders.values() if o.instrument.currency == currency]
        order_margin = sum((order.frozen_margin for order in orders), ZERO)
        frozen = sum((order.frozen_fee for order in orders), order_margin)
        held = sum((position.margin for position in self.open_positions(currency)), ZERO)
        available = wallet.total - frozen - held
        return Balance(
            currency, wallet.total, available, frozen, order_margin, held, wallet.realised
        )

    def balances(self) -> list[Balance]:
        return [self.balance(currency) for currency in self.wallets]

    def sort_history(self) -> None:
        self.finished = deque(sorted(self.finished, key=lambda order: order.updated))
        self.fills = deque(sorted(self.fills, key=lambda fill: fill.time), RECORDS_KEPT)
        self.ledger = deque(sorted(self.ledger, key=lambda entry: entry.time), ENTRIES_KEPT)
        totals = {currency: wallet.total for currency, wallet in self.wallets.items()}
        for entry in reversed(self.ledger):
            entry.balance = totals[entry.currency]
            totals[entry.currency] -= entry.amount

    def retire_stop(self, stop: Stop) -> None:
        del self.waiting_stops[stop.id]
        if len(self.stops) > RECORDS_KEPT:
            del self.stops[next(id for id in self.stops if id not in self.waiting_stops)]

    def retire(self, order: Order) -> None:
        del self.open_orders[order.id]
        self.finished.append(order)
        if len(self.finished) > RECORDS_KEPT:
            del self.orders[self.finished.popleft().id]
