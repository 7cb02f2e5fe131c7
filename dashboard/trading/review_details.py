"""What the review of a single order shows, beyond the order itself."""

from typing import Any

from msgspec import structs

from accounts.models import Account
from accounts.risk.distance import walk
from accounts.risk.verdict import BeyondDistance, Verdict
from accounts.stops.held import is_held, must_be_held
from accounts.trading.estimate import estimate
from accounts.trading.orders import Submission
from accounts.trading.outlook import outlook
from accounts.trading.reading import Reading
from accounts.trading.validation import trigger_sources
from market.types import Instrument, OrderRequest, OrderType
from market.venues.base import Capabilities


def may_go_beyond(submission: Submission, verdict: Verdict) -> bool:
    """Whether to offer the choice of letting it fill past the distance limit."""
    is_limited = verdict.is_cut_short or isinstance(verdict.denial, BeyondDistance)
    return is_limited and verdict.only_reduces and submission.request.type is OrderType.MARKET


def _exit(entry: OrderRequest, kind: OrderType) -> OrderRequest:
    side, size = entry.side.opposite, entry.quantity
    return OrderRequest(symbol=entry.symbol, side=side, type=kind, quantity=size, closing=True)


def held_of_bracket(order: OrderRequest, instrument: Instrument, capabilities: Capabilities) -> str:
    """Which of its stop and its target Deskwatch would hold, in words."""
    return " and the ".join(
        name
        for name, kind, trigger in (
            ("stop", OrderType.STOP, order.stop_loss),
            ("target", OrderType.TAKE_PROFIT, order.take_profit),
        )
        if trigger and must_be_held(_exit(order, kind), instrument, capabilities)
    )


def details(
    account: Account, submission: Submission, verdict: Verdict, reading: Reading
) -> dict[str, Any]:
    order, instrument = submission.request, submission.instrument
    capabilities, to_fill = account.venue.capabilities, order
    book = (reading.books or {}).get(order.symbol)
    if verdict.is_cut_short and (bounded := verdict.bounded):
        within = walk(book, bounded, instrument, bounded.price)
        to_fill = structs.replace(order, quantity=(within or bounded).quantity)
    elif submission.amends and 0 < (filled := submission.amends.filled or 0) < order.quantity:
        to_fill = structs.replace(order, quantity=order.quantity - filled)
    cost = estimate(account, to_fill, instrument, reading)
    afterwards = outlook(account, to_fill, instrument, reading, cost)
    context = {
        "order": order,
        "instrument": instrument,
        "estimate": cost,
        "outlook": afterwards,
        "held_of_bracket": held_of_bracket(order, instrument, capabilities),
        "is_stop_past_liquidation": order.stop_loss
        and afterwards.liquidations
        and all(
            each.price and (each.price - order.stop_loss) * order.side.sign >= 0
            for _, each in afterwards.liquidations
        ),
    }
    if order.type.is_conditional:
        sources = trigger_sources(order.type, instrument, capabilities)
        context["trigger_source"] = order.trigger_source or next(iter(sources), "venue's usual")
        context["is_held_here"] = bool(
            submission.amends and is_held(submission.amends)
        ) or must_be_held(order, instrument, capabilities)
    if may_go_beyond(submission, verdict):
        context |= {"beyond": walk(book, order, instrument), "must_choose": bool(verdict.denial)}
    return context
