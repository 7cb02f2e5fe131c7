"""How two reports of one order combine, whatever sequence they arrive in."""

from msgspec import structs

from market.types import Order, OrderStatus

S = OrderStatus
_OUTCOMES = {S.FILLED, S.CANCELLED, S.REJECTED, S.EXPIRED}

MOVES: dict[OrderStatus, set[OrderStatus]] = {
    S.PENDING: {S.OPEN, S.PARTIAL, S.CANCELLING, S.ENDED, *_OUTCOMES},
    S.OPEN: {S.PARTIAL, S.CANCELLING, S.ENDED, *_OUTCOMES},
    S.PARTIAL: {S.CANCELLING, S.ENDED, *_OUTCOMES},
    S.CANCELLING: {S.ENDED, *_OUTCOMES},
    S.ENDED: _OUTCOMES,
    # A fill can win the race against a cancel and still be reported after it.
    S.CANCELLED: {S.FILLED},
    S.EXPIRED: {S.FILLED},
    S.REJECTED: set(),
    S.FILLED: set(),
}
# These two are not outcomes: a cancel can be refused, and "ended" can be our own inference.
# The venue's current list of active orders overrules them, so that a live order is never hidden.
PROVISIONAL = {S.CANCELLING, S.ENDED}


def merge_order(held: Order | None, report: Order, *, is_current: bool = False) -> Order:
    """`is_current` says that nothing was heard of this order since `report` was asked for."""
    if held is None:
        return _consistent(report)
    moves = report.status in MOVES[held.status] or (is_current and held.status in PROVISIONAL)
    moves |= is_current and _has_come_back(held, report)
    is_older = bool(report.updated_at and held.updated_at and report.updated_at < held.updated_at)
    newer, older = (held, report) if is_older else (report, held)
    fuller = max(newer, older, key=lambda order: -1 if order.filled is None else order.filled)
    known = {name: v for name, v in structs.asdict(newer).items() if v is not None and v != ""}
    known |= {
        "status": report.status if moves else held.status,
        "filled": fuller.filled,
        "average_price": fuller.average_price
        or (older.average_price if older.filled == fuller.filled else None),
        "created_at": held.created_at or report.created_at,
        "is_liquidation": held.is_liquidation or report.is_liquidation,
        "is_triggered": held.is_triggered or report.is_triggered,
    }
    return _consistent(structs.replace(older, **known))


def _has_come_back(held: Order, report: Order) -> bool:
    """A broker can call a standing order expired overnight, and enter it again at the opening."""
    is_later = bool(report.updated_at and held.updated_at and report.updated_at > held.updated_at)
    return held.status is S.EXPIRED and report.status.is_active and is_later


def _consistent(order: Order) -> Order:
    """Let the filled size move the status forward where it says more than the status does."""
    if not order.filled:
        return order
    implied = S.FILLED if 0 < order.quantity <= order.filled else S.PARTIAL
    return structs.replace(order, status=implied) if implied in MOVES[order.status] else order
