"""The rule for a position that its stops do not cover."""

from typing import Any

from accounts.alerts.kind import Message, Readings, Scene
from accounts.alerts.models import Rule
from accounts.alerts.positions import Positions, has_positions, position_topics
from accounts.connections import Connection
from accounts.stops.cover import protection_of
from accounts.topics import ORDERS
from market.decimals import plain
from market.topics import Topic
from market.types import Order


def topics(rule: Rule, connection: Connection) -> list[Topic[Any]]:
    return [ORDERS.of(connection.source), *position_topics(rule, connection)]


def _live_orders(scene: Scene) -> list[Order] | None:
    active = scene.snapshots[0]
    return (
        [row.order for row in active.data.rows] if active.status.is_live and active.data else None
    )


def _without_orders(scene: Scene) -> Scene:
    return Scene(scene.snapshots[1:])


def has_data(scene: Scene) -> bool:
    return has_positions(_without_orders(scene))


def blind_spots(rule: Rule, scene: Scene) -> list[str]:
    held = Positions.of(rule, _without_orders(scene))
    unwatched = held.holdings if _live_orders(scene) is None else ()
    return held.blind_spot(unwatched, "the orders are not live, so the stops are not known")


def read(rule: Rule, scene: Scene) -> Readings:
    held, orders = Positions.of(rule, _without_orders(scene)), _live_orders(scene)
    readings: Readings = {}
    for holding in held.holdings:
        position, size = holding.position, abs(holding.position.quantity)
        side = "long" if position.quantity > 0 else "short"
        subject = f"{position.symbol} {side}"
        if orders is None:
            readings[subject] = None
        elif bare := protection_of(position, orders, None).unprotected:
            state = "has no stop" if bare == size else "is partly unprotected"
            readings[subject] = Message(
                f"{held.name(holding)} {side} {state}",
                f"No stop has covered {plain(bare)} of {plain(size)} "
                f"for {plain(rule.threshold)} s.",
            )
    return readings
