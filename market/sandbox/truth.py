"""The engine's records as the control API reports them, the same for every face."""

from collections.abc import Hashable
from typing import Any

from market.sandbox.engine import BUY, Account, Engine, Fill, Market, Order, Position


def _side(side: int) -> str:
    return "buy" if side == BUY else "sell"


def order(order: Order) -> dict[str, Any]:
    return {
        "id": order.venue_id,
        "client_id": order.client_id,
        "symbol": order.instrument.symbol,
        "side": _side(order.side),
        "price": order.price,
        "quantity": order.quantity,
        "filled": order.filled,
        "average_price": order.average_price,
        "status": order.status,
        "leg": order.leg.name.lower(),
        "reduce_only": order.reduce_only,
        "post_only": order.post_only,
        "immediate": order.immediate,
        "fill_or_kill": order.fill_or_kill,
        "isolated": order.isolated,
        "margin_rate": order.margin_rate,
        "cause": order.cause,
        "time": order.created,
    }


def fill(fill: Fill) -> dict[str, Any]:
    return {
        "id": fill.id,
        "order_id": fill.order.venue_id,
        "symbol": fill.order.instrument.symbol,
        "side": _side(fill.order.side),
        "price": fill.price,
        "quantity": fill.quantity,
        "fee": fill.fee,
        "pnl": fill.pnl,
        "maker": fill.maker,
        "time": fill.time,
    }


def position(engine: Engine, account: Account, position: Position) -> dict[str, Any]:
    return {
        "symbol": position.instrument.symbol,
        "leg": position.leg.name.lower(),
        "quantity": position.quantity,
        "entry_price": position.entry_price,
        "unrealised_pnl": engine.unrealised(position),
        "realised_pnl": position.realised,
        "margin": position.margin,
        "isolated": position.isolated,
        "leverage": position.leverage,
        "liquidation_price": engine.liquidation_price(account, position) or None,
    }


def book(market: Market) -> dict[str, Any]:
    return {
        "bids": market.bids.levels(),
        "asks": market.asks.levels(),
        "last": market.last,
        "mark": market.mark,
        "index": market.index,
        "funding_rate": market.funding_rate,
    }


def topic(topic: Hashable) -> str:
    return ":".join(map(str, topic)) if isinstance(topic, tuple) else str(topic)
