"""Folds an account's pushes and snapshots into one state.

A snapshot is older than any push that arrived after it was asked for, so every push is stamped
with a counter and every snapshot carries the counter from when its request began.
"""

import time
from collections import OrderedDict
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from msgspec import Struct, field

from market.state.by_order import AmbiguousOrder, ByOrder, OrderName
from market.state.orders import merge_order
from market.types import Balance, Fill, Leg, Order, Position, Side

FINISHED_ORDERS_KEPT = 2000
FILLS_KEPT = 2000
# A finished order first seen later than this is history: the positions have long included it.
JUST_PLACED = timedelta(minutes=5)


class RecentFill(Struct, frozen=True):
    """Size that an order reported as filled, which the positions and balances may not show yet."""

    symbol: str
    side: Side
    quantity: Decimal
    stamp: int
    heard_at: float = field(default_factory=time.time)


class AccountState:
    def __init__(self) -> None:
        self.stamp = 0
        self.balances: dict[str, Balance] = {}
        self.positions: dict[tuple[str, Leg], Position] = {}
        self.active = ByOrder[Order]()
        self.finished = ByOrder[Order]()
        self.fills: OrderedDict[tuple[OrderName, str], Fill] = OrderedDict()
        self.ranks: dict[str, int] = {}
        self.unpositioned: list[RecentFill] = []
        self.unbalanced: list[RecentFill] = []
        self._balance_stamps: dict[str, int] = {}
        self._position_stamps: dict[tuple[str, Leg], int] = {}
        self._all_positions_stamp = 0
        self._order_stamps = ByOrder[int]()

    def _next_stamp(self) -> int:
        self.stamp += 1
        return self.stamp

    def push_balance(self, balance: Balance) -> None:
        self.balances[balance.currency] = balance
        self._balance_stamps[balance.currency] = self._next_stamp()

    def load_balances(self, balances: Iterable[Balance], asked_at: int) -> None:
        self.unbalanced = [fill for fill in self.unbalanced if fill.stamp > asked_at]
        newer = {
            c: b for c, b in self.balances.items() if self._balance_stamps.get(c, 0) > asked_at
        }
        self.balances = {balance.currency: balance for balance in balances} | newer

    def push_position(self, position: Position) -> None:
        key = (position.symbol, position.leg)
        self._position_stamps[key] = self._next_stamp()
        if position.quantity:
            self.positions[key] = position
        else:
            self.positions.pop(key, None)

    def push_positions(self, positions: Iterable[Position]) -> None:
        self.load_positions(positions, self.stamp)
        self._all_positions_stamp = self._next_stamp()

    def load_positions(self, positions: Iterable[Position], asked_at: int) -> None:
        self.unpositioned = [fill for fill in self.unpositioned if fill.stamp > asked_at]
        if self._all_positions_stamp > asked_at:
            return
        pushed = {key for key, stamp in self._position_stamps.items() if stamp > asked_at}
        loaded = {(p.symbol, p.leg): p for p in positions if p.quantity}
        self.positions = {key: p for key, p in loaded.items() if key not in pushed} | {
            key: p for key, p in self.positions.items() if key in pushed
        }

    def order(self, order_id: OrderName) -> Order | None:
        active, finished = self.active.get(order_id), self.finished.get(order_id)
        if active and finished:
            raise AmbiguousOrder(active.id, [active.symbol, finished.symbol])
        return active or finished

    def heard_of_since(self, order_id: OrderName, asked_at: int) -> bool:
        return self._order_stamps.get(order_id, 0) > asked_at

    def apply_order(self, report: Order, *, is_current: bool = False) -> Order | None:
        """Give the order as it now stands, or None if the report told nothing new."""
        held = self.order(report.key)
        order = merge_order(held, report, is_current=is_current)
        if order == held:
            return None
        stamp = self._order_stamps[order.key] = self._next_stamp()
        newly_filled = (order.filled or Decimal(0)) - ((held and held.filled) or 0)
        is_history = order.created_at and datetime.now(UTC) - order.created_at > JUST_PLACED
        if newly_filled and (held or not is_history):
            fill = RecentFill(order.symbol, order.side, newly_filled, stamp)
            self.unpositioned.append(fill)
            self.unbalanced.append(fill)
        self.remember(order)
        return order

    def remember(self, order: Order) -> None:
        if order.status.is_active:
            self.finished.pop(order.key, None)
            self.active[order.key] = order
            return
        self.active.pop(order.key, None)
        self.finished[order.key] = order
        if len(self.finished) > FINISHED_ORDERS_KEPT:
            self._order_stamps.pop(self.finished.popitem()[1].key, None)  # The oldest.

    def apply_fill(self, fill: Fill) -> bool:
        """Say whether it is new."""
        short, full = (fill.order_id, fill.id), (fill.order_key, fill.id)
        namesake = self.fills.get(short)
        if full in self.fills or (namesake and namesake.symbol == fill.symbol):
            return False
        self.fills[full if namesake else short] = fill
        if len(self.fills) > FILLS_KEPT:
            self.fills.popitem(last=False)
        return True
