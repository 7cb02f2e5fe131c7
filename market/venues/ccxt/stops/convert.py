"""A stop in our vocabulary, from ccxt's order and what the exchange's own row adds to it."""

from msgspec import structs

from market.decimals import plain
from market.types import Order, OrderStatus, OrderType
from market.venues.ccxt import convert
from market.venues.ccxt.failures import scrubbed
from market.venues.ccxt.quirks.base import Row
from market.venues.ccxt.stops.base import Condition
from market.venues.wire.values import to_text

TRIGGERS = {"stopLossPrice": "stop", "takeProfitPrice": "target"}


def separate_stop(
    kind: str, row: Row, condition: Condition | None, *, is_listed_active: bool
) -> Order:
    """One from a list of its own. What it sets off is another order, which has the fills."""
    unfilled = {"amount": row["amount"] or 0, "filled": 0, "average": None}
    if condition and condition.status:
        unfilled["status"] = "open"  # ccxt does not know every state of a stop.
    order = convert.order(row | unfilled, is_listed_active=is_listed_active)
    has_fired = row["status"] in ("closed", "triggered")
    fraction = convert.positive(row.get("trailingFraction"))
    order = structs.replace(
        order,
        id=f"{kind}-{order.id}",
        type=OrderType.OTHER,
        status=OrderStatus.ENDED if has_fired else order.status,
        is_triggered=has_fired,
        trail_percent=fraction and convert.number(fraction * 100),
        note=_terms(row),
    )
    if not order.quantity:
        size = "whole position" if order.closing else "size not given"
        order = structs.replace(order, note=f"{order.note}, {size}")
    return with_condition(order, condition) if condition else _with_outcome(order, "")


def with_condition(order: Order, condition: Condition) -> Order:
    order = structs.replace(
        order,
        type=condition.type,
        status=condition.status or order.status,
        price=condition.price,
        client_id=condition.client_id or order.client_id,
        closing=condition.is_whole_position or order.closing,
        trigger=condition.trigger,
        trigger_source=condition.source,
        take_profit=condition.take_profit,
        is_triggered=condition.is_triggered,
        is_whole_position=condition.is_whole_position,
    )
    return _with_outcome(order, scrubbed(condition.refusal))


def _with_outcome(order: Order, refusal: str) -> Order:
    if not order.is_triggered:
        return order
    outcome = "Triggered"
    if order.status is OrderStatus.REJECTED:
        outcome += ", but its order was refused" + (f" ({refusal})" if refusal else "")
    return structs.replace(order, note=f"{outcome}. {order.note}".strip())


def _terms(row: Row) -> str:
    if fraction := convert.positive(row.get("trailingFraction")):
        return f"Trails by {plain(fraction * 100)}%"
    if distance := convert.positive(row.get("trailingAmount")):
        return f"Trails by {plain(distance)}"
    if "trailing" in to_text(row["info"].get("orderType")).lower():
        return ""  # A push that leaves out the trail, which is known from the list.
    if price := convert.positive(row.get("triggerPrice")):
        return f"Triggers at {plain(price)}"
    prices = {word: convert.positive(row.get(name)) for name, word in TRIGGERS.items()}
    terms = ", ".join(f"{word} {plain(price)}" for word, price in prices.items() if price)
    return (terms or to_text(row["type"]).replace("_", " ") or "conditional").capitalize()
