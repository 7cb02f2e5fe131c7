"""Whether an order can only make a position smaller."""

from decimal import Decimal

from accounts.risk.exposure import size_of, working_on
from accounts.risk.facts import Facts, OrderChange
from accounts.risk.verdict import Denied
from accounts.topics import Working
from market.decimals import plain
from market.types import OrderRequest, OrderType, Side

REDUCE_ONLY = "This account is reduce-only: an order must close a position."


def only_reduces(facts: Facts, change: OrderChange) -> bool:
    """Raises `Denied` for an order that says it closes and cannot."""
    request, instrument = change.request, change.instrument
    held = facts.held(instrument, request.side.opposite)
    if instrument.kind.is_derivative:
        # The venue holds a closing order to the position, so this only catches mistakes early.
        if request.closing and held is not None and not change.is_exit:
            entries = working_on(facts, request.symbol, request.side.opposite)
            if change.added > held + size_of(each for each in entries if not each.closing):
                raise Denied(_too_little(request, held))
        return request.closing
    # Stock and spot venues have no such flag, and would sell short.
    if held is None:
        if request.closing and not change.is_exit:
            raise Denied("The position is stale, so a close cannot be sized. Send a plain order.")
        return request.closing  # An exit was sized by the venue's own answer.
    promised = size_of(_rivals(facts, change))
    free = max(held - promised, Decimal(0))  # An amendment that adds nothing needs no room.
    if request.closing and change.added > free:
        if promised and change.added <= held:
            raise Denied("Other orders already cover part of this position. Cancel them first.")
        raise Denied(_too_little(request, free))
    if request.closing and request.quantity - _filled(change) > held:
        raise Denied(_too_little(request, held))
    return held > 0 and change.added <= free


def _filled(change: OrderChange) -> Decimal:
    return (change.replacing and change.replacing.filled) or Decimal(0)


def _rivals(facts: Facts, change: OrderChange) -> list[Working]:
    """The orders that this one has to share a holding of stock or coins with."""
    request = change.request
    orders = working_on(facts, request.symbol, request.side)
    if request.type.is_conditional:
        # An aim takes its other orders away as this one fills. A target is held by Deskwatch,
        # which sells only what is left when it fires.
        return [] if change.is_exit or request.type is OrderType.TAKE_PROFIT else orders
    return [each for each in orders if not each.is_conditional]


def stranded_stops(facts: Facts, change: OrderChange) -> str:
    """A warning if stops on stock or coins would be left with more to sell than there is."""
    request, instrument = change.request, change.instrument
    held = facts.held(instrument, request.side.opposite)
    if instrument.kind.is_derivative or request.type.is_conditional or held is None:
        return ""
    orders = working_on(facts, request.symbol, request.side)
    stops = size_of(each for each in orders if each.is_conditional)
    if not stops or size_of(orders) + change.added <= held:
        return ""
    return (
        f"Stops for {plain(stops)} are resting, which is more than this order leaves. "
        "Check that they are cancelled or made smaller once it fills."
    )


def why_not_reducing(facts: Facts, change: OrderChange) -> str:
    if change.instrument.kind.is_derivative:
        return REDUCE_ONLY
    held = facts.held(change.instrument, change.request.side.opposite)
    if held is None:
        return f"{REDUCE_ONLY} What it holds is not known just now."
    if 0 < change.added <= held:
        # Nothing says whether a balance includes a fresh fill, so that may count twice.
        return (
            f"{REDUCE_ONLY} Other orders already cover part of the position. "
            "Cancel them, or if one has just filled, try again in a moment."
        )
    return REDUCE_ONLY


def _too_little(request: OrderRequest, closable: Decimal) -> str:
    direction = "long" if request.side is Side.SELL else "short"
    if closable <= 0:
        return f"There is no {direction} position left for a {request.side} to close."
    return f"Only {plain(closable)} of the {direction} position can be closed."
