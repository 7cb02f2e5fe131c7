"""The engine's stops as XT's three lists show them. A pair is one row, under its first id."""

from decimal import Decimal

from market.sandbox.engine import BUY, ZERO, Account, Source, Stop, StopKind, StopStatus, plain
from market.sandbox.xt_current import rows
from market.sandbox.xt_current.protocol import wire_symbol
from market.sandbox.xt_current.rows import Row

SOURCES = {"LATEST_PRICE": Source.LAST, "MARK_PRICE": Source.MARK, "INDEX_PRICE": Source.INDEX}
_SOURCE_NAMES = {source: name for name, source in SOURCES.items()}


def list_of(stop: Stop) -> str:
    if stop.kind is StopKind.TRAILING:
        return "track"
    is_pair = stop.partner or stop.quantity is None or stop.extra.get("is_profit")
    return "profit" if is_pair else "plan"


def state(stop: Stop) -> str:
    stop = stop.decider
    if stop.is_waiting:
        return "NOT_TRIGGERED" if stop.trigger else "NOT_ACTIVATION"
    if stop.status is StopStatus.TRIGGERED:
        return "TRIGGERED"
    if stop.status is StopStatus.FAILED and stop.kind is StopKind.TRAILING:
        return "DELEGATION_FAILED"
    if stop.refusal:
        return "PLATFORM_REVOCATION"
    return "EXPIRED" if stop.extra.get("has_expired") else "USER_REVOCATION"


def row(account: Account, stop: Stop) -> Row:
    position = account.position(stop.instrument, stop.leg)
    common = {
        "symbol": wire_symbol(stop.instrument),
        "positionSide": stop.leg.name,
        "origQty": plain(stop.quantity or abs(position.quantity)),
        "triggerPriceType": _SOURCE_NAMES[stop.source],
        "state": state(stop),
        "createdTime": stop.created // 1000,
    }
    if list_of(stop) == "profit":
        held = rows.position(position)
        names = ("entryPrice", "positionSize", "isolatedMargin", "positionType")
        return common | _profit(stop) | {name: held[name] for name in names}
    common |= {
        "orderSide": "BUY" if stop.side == BUY else "SELL",
        "price": _number(stop.price),
        "stopPrice": _number(stop.trigger),
        "updatedTime": stop.updated // 1000,
        "ordinary": False,
    }
    return common | (_track(stop) if list_of(stop) == "track" else _plan(stop))


def _number(value: Decimal | None) -> str | None:
    return None if value is None else plain(value)


def _plan(stop: Stop) -> Row:
    return {
        "entrustId": stop.id,
        "clientOrderId": stop.client_id or None,
        "entrustType": stop.kind.upper() + ("" if stop.price else "_MARKET"),
        "timeInForce": "GTC" if stop.price else "IOC",
        "closePosition": None,
        "marketOrderLevel": None,
    }


def _execution(stop: Stop) -> Row:
    child = stop.decider.child
    return {
        "executedQty": plain(child.filled if child else ZERO),
        "avgPrice": plain(child.average_price) if child and child.filled else None,
    }


def _profit(stop: Stop) -> Row:
    triggers = {each.kind: each.trigger for each in stop.pair}
    return _execution(stop) | {
        "profitId": stop.id,
        "triggerProfitPrice": _number(triggers.get(StopKind.TAKE_PROFIT)),
        "triggerStopPrice": _number(triggers.get(StopKind.STOP)),
    }


def _track(stop: Stop) -> Row:
    percent = stop.trail_percent
    return _execution(stop) | {
        "trackId": stop.id,
        "callback": "PROPORTION" if percent else "FIXED",
        "callbackVal": _number(percent / 100 if percent else stop.trail_distance),
        "activationPrice": _number(stop.activation),
        "configActivation": stop.activation is not None,
        "currentPrice": _number(stop.extreme),
        "desc": None,
    }
