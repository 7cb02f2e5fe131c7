"""The stop and target that an order placed elsewhere can carry, which are listed inside it."""

from market.types import Order, OrderStatus, OrderType
from market.venues.longport.records import Row, order, order_note, order_status, rows, with_trigger
from market.venues.wire.values import need_decimal, need_text, to_decimal, to_text, to_time

ATTACHED = "Attached to order"
STOP_LOSS = ("STOP_LOSS", "2")  # The US data centre numbers the types.


def is_attached(order: Order) -> bool:
    return order.note.startswith(ATTACHED)


def with_attached(row: Row) -> list[Order]:
    """A listed order, after the stop and target that are attached to it."""
    parent = order(row)
    children = rows(row, "attached_orders") if "attached_orders" in row else []
    return [*(_attached(parent, child) for child in children), parent]


def _attached(parent: Order, row: Row) -> Order:
    price, filled = to_decimal(row.get("submit_price")) or None, to_decimal(row.get("executed_qty"))
    status = order_status(row, has_filled=bool(filled))
    is_orphan = not (parent.status.is_active or parent.filled)
    if status.is_active and (row.get("withdrawn") is True or is_orphan):
        status = OrderStatus.CANCELLED
    if not parent.filled:  # It protects nothing yet.
        kind = OrderType.OTHER
    elif to_text(row.get("attached_type_display")) in STOP_LOSS:
        kind = OrderType.STOP_LIMIT if price else OrderType.STOP
    else:
        kind = OrderType.TAKE_PROFIT
    attached = Order(
        id=need_text(row.get("order_id"), "order_id"),
        symbol=parent.symbol,
        side=parent.side.opposite,
        type=kind,
        status=status,
        quantity=need_decimal(row.get("quantity")),
        price=price,
        filled=filled,
        average_price=to_decimal(row.get("executed_price")) or None,
        closing=True,
        created_at=parent.created_at,
        updated_at=to_time(row.get("updated_at")),
        note=order_note(row, f"{ATTACHED} {parent.id}"),
    )
    return with_trigger(attached, row)
