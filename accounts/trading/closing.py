"""Closing a position that resting orders have already spoken for."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from accounts.access import Access
from accounts.models import Account, Outcome
from accounts.stops.cover import awaits_trigger
from accounts.trading.cancels import cancel, known_orders, wait_until_gone
from accounts.trading.current import current_orders
from accounts.trading.orders import Submission, assess, earlier_results, read_for
from accounts.trading.reading import Reading
from accounts.trading.results import Result
from market.types import Instrument, Order, OrderKey, Position


def in_the_way(
    orders: Iterable[Order], position: Position, quantity: Decimal, instrument: Instrument
) -> list[Order]:
    """The fewest that must go before `quantity` can be closed, the least likely to fill first."""
    rivals = [
        order
        for order in orders
        if order.symbol == position.symbol
        and order.side.sign * position.quantity < 0
        and (order.closing or not instrument.kind.is_derivative)
        and order.price is not None
        and not awaits_trigger(order)
    ]
    rivals.sort(key=lambda order: (order.price or 0) * order.side.sign)
    whole = abs(position.quantity)
    lacking = min(quantity, whole) + sum(order.remaining for order in rivals) - whole
    found = []
    for order in rivals:
        if lacking > 0:
            found.append(order)
            lacking -= order.remaining
    return found


def blocking(account: Account, closes: Sequence[Submission], reading: Reading) -> list[Order]:
    """What is in the way of these, if they all close one position now or at a limit."""
    first, instrument = closes[0].request, closes[0].instrument
    if not all(
        each.request.closing
        and not each.request.type.is_conditional
        and (each.request.symbol, each.request.side) == (first.symbol, first.side)
        for each in closes
    ):
        return []
    held = reading.opened_by(first.symbol, first.side.opposite)
    if not held or held[0].quantity * first.side.sign > 0:
        return []
    quantity = sum((each.request.quantity for each in closes), Decimal(0))
    return in_the_way(current_orders(account).rows, held[0], quantity, instrument)


def clear_the_way(
    access: Access, orders: Sequence[OrderKey], closes: Sequence[Submission]
) -> list[Result]:
    """Cancel these, unless the closes were already sent or would not go even then."""
    if not orders or earlier_results(access, closes):
        return []
    known = known_orders(access.account, orders)
    active = [known[key] for key in orders if key in known and known[key].status.is_active]
    verdicts = assess(access, closes, read_for(access, closes).as_if_cancelled(active))
    if any(verdict.denial for verdict in verdicts):
        return []
    cancelled = cancel(access, active)
    taken = [o.key for o, r in zip(active, cancelled, strict=True) if r.outcome == Outcome.ACCEPTED]
    wait_until_gone(access.account, taken)
    return cancelled
