"""Which orders protect a position, whoever placed them, and how much of it."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from accounts.stops.held import is_held
from accounts.topics import ActiveOrders
from market.topics import Snapshot
from market.types import Instrument, InstrumentKind, Leg, Order, OrderType, Position, Side
from market.valuation import Holding, pnl


def awaits_trigger(order: Order) -> bool:
    is_unnamed_stop = order.type is OrderType.OTHER and bool(order.closing or order.trigger)
    return (order.type.is_conditional or is_unnamed_stop) and not order.is_triggered


def known_stops(
    held: Snapshot[tuple[Holding, ...]], active: Snapshot[ActiveOrders]
) -> list[Order] | None:
    """An account's stops and targets. The last known serve only beside stale positions."""
    if active.data is None or (held.status.is_live and not active.status.is_live):
        return None
    return [row.order for row in active.data.rows if awaits_trigger(row.order)]


def can_be_amended(order: Order) -> bool:
    """Not one with terms that an amendment from here could not keep."""
    if order.type is OrderType.TRAILING:
        return awaits_trigger(order) and order.trail_percent is not None
    if order.type.is_conditional:
        is_priced_target = order.type is OrderType.TAKE_PROFIT and order.price is not None
        return awaits_trigger(order) and not (order.take_profit or is_priced_target)
    return order.type is OrderType.LIMIT


def may_protect(order: Order, instrument: Instrument | None) -> bool:
    """Whether it is a stop or target, even if of no position that is known."""
    is_cash_sale = bool(
        instrument and not instrument.kind.is_derivative and order.side is Side.SELL
    )
    return awaits_trigger(order) and (bool(order.closing) or is_cash_sale)


def protects(order: Order, position: Position) -> bool:
    is_against = order.symbol == position.symbol and order.side.sign * position.quantity < 0
    # One that does not close opens the other leg of a hedge. If Deskwatch holds it, it is an
    # entry when it fires, which a limit or the account's mode may deny.
    nets_off = position.leg is Leg.NET and not is_held(order)
    return is_against and awaits_trigger(order) and bool(order.closing or nets_off)


def is_kept_for(order: Order, positions: Iterable[Position], instrument: Instrument | None) -> bool:
    """Coins in a spot wallet are not a position, but their stops are kept all the same."""
    if instrument and instrument.kind is InstrumentKind.SPOT:
        return may_protect(order, instrument)
    return any(protects(order, position) for position in positions)


@dataclass(frozen=True)
class Protection:
    stops: tuple[Order, ...]  # The nearest first.
    targets: tuple[Decimal, ...]  # Likewise.
    unprotected: Decimal
    pnl_at_stops: Decimal | None  # Of the protected part, before fees and slippage.


def protection_of(
    position: Position, orders: Iterable[Order], instrument: Instrument | None
) -> Protection:
    sign, stops, targets = 1 if position.quantity > 0 else -1, [], []
    for order in (order for order in orders if protects(order, position)):
        if _is_target(order, position):
            targets.append(order.trigger)
        elif order.trigger or order.type is OrderType.TRAILING:
            stops.append(order)
            targets.append(order.take_profit)
    stops.sort(key=lambda stop: (stop.trigger is None, -sign * (stop.trigger or 0)))
    left, entry, results = abs(position.quantity), position.entry_price, list[Decimal | None]()
    for stop in stops:
        size = left if stop.is_whole_position else min(left, stop.remaining)
        left, price = left - size, stop.price or stop.trigger
        if size:
            results.append(
                pnl(instrument, sign * size, entry, price)
                if instrument and entry and price
                else None
            )
    total = None if None in results or not results else sum(filter(None, results), Decimal(0))
    nearest = sorted(set(filter(None, targets)), key=lambda target: sign * target)
    return Protection(tuple(stops), tuple(nearest), left, total)


def _is_target(order: Order, position: Position) -> bool:
    if order.type is OrderType.OTHER and order.trigger and position.mark_price:
        return (order.trigger - position.mark_price) * position.quantity > 0
    return order.type is OrderType.TAKE_PROFIT
