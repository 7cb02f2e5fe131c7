"""The engine's records as the control API reports them, the same for every face."""

from collections.abc import Hashable
from typing import Any

from market.sandbox.engine import BUY, Account, Engine, Entry, Fill, Market, Order, Position, Stop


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
        "stop_id": order.stop_id or None,
        "time": order.created,
    }


def stop(stop: Stop) -> dict[str, Any]:
    return {
        "id": stop.id,
        "client_id": stop.client_id,
        "symbol": stop.instrument.symbol,
        "side": _side(stop.side),
        "kind": stop.kind,
        "quantity": stop.quantity,
        "trigger": stop.trigger,
        "price": stop.price,
        "source": stop.source,
        "trail_percent": stop.trail_percent,
        "trail_distance": stop.trail_distance,
        "activation": stop.activation,
        "leg": stop.leg.name.lower(),
        "reduce_only": stop.reduce_only,
        "ends_with_position": stop.ends_with_position,
        "status": stop.status,
        "partner_id": stop.partner.id if stop.partner else None,
        "order_id": stop.child.venue_id if stop.child else None,
        "refusal": stop.refusal,
        "time": stop.created,
    }


def entry(entry: Entry) -> dict[str, Any]:
    return {
        "id": entry.id,
        "kind": entry.kind,
        "currency": entry.currency,
        "amount": entry.amount,
        "balance": entry.balance,
        "symbol": entry.instrument.symbol if entry.instrument else None,
        "fill_id": entry.fill.id if entry.fill else None,
        "time": entry.time,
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
