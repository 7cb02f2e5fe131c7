"""Signed REST for algo orders: conditional, oco, trigger and move_order_stop."""

from decimal import Decimal
from functools import partial
from typing import Any

from aiohttp import web

from market.sandbox.engine import (
    BUY,
    SELL,
    Market,
    Position,
    Reason,
    Refused,
    Source,
    Stop,
    StopKind,
    plain,
)
from market.sandbox.okx import order_rows as rows
from market.sandbox.okx.account import MARGIN_MODES, enter_margin_mode
from market.sandbox.okx.gateway import Gateway, Limit
from market.sandbox.okx.order_rows import PREFIXES, algo_type
from market.sandbox.okx.orders import NOT_AMENDED, NOT_CANCELLED, direction
from market.sandbox.okx.protocol import THREE_MONTHS, Asked, client_id, history
from market.sandbox.perpetuals.wire import BadParameter, Failure, Params, Row

Terms = dict[str, Any]

SOURCES = {source.value: source for source in Source}
# The most that may wait, of which the first two count together on each instrument.
MOST_WAITING = {"conditional": 100, "oco": 100, "trigger": 500, "move_order_stop": 50}
_UNMODELLED = ("chase", "iceberg", "smart_iceberg", "twap")
_ENDED_STATES = {name: name for name in ("effective", "canceled", "order_failed")}
# The codes for a trigger on the wrong side of each price, in the order of `_WRONG_SIDES`.
_WRONG_SIDES = (
    (StopKind.TAKE_PROFIT, BUY), (StopKind.STOP, BUY), (StopKind.TAKE_PROFIT, SELL),
    (StopKind.STOP, SELL),
)  # fmt: skip
_WRONG_SIDE_CODES = {
    Source.LAST: (51277, 51278, 51279, 51280),
    Source.MARK: (51300, 51302, 51303, 51304),
    Source.INDEX: (51305, 51306, 51307, 51308),
}


def routes(gateway: Gateway) -> list[web.RouteDef]:
    return [
        gateway.orders("trade/order-algo", Limit(20, "instId"), _place),
        gateway.orders("trade/amend-algos", Limit(20, "instId"), _amend),
        gateway.orders("trade/cancel-algos", Limit(20, "instId"), _cancel, 10),
        gateway.signed("GET", "trade/order-algo", Limit(20), _detail),
        gateway.signed("GET", "trade/orders-algo-pending", Limit(20), partial(_list, True)),
        gateway.signed("GET", "trade/orders-algo-history", Limit(20), partial(_list, False)),
    ]


def _firsts(stops: dict[str, Stop]) -> list[Stop]:
    return [stop for stop in stops.values() if stop is stop.pair[0]]


def _place(asked: Asked) -> Row:
    account, params, market = asked.account, asked.params, asked.market
    name = params.choice("ordType", {each: each for each in MOST_WAITING})
    position, side, closing = direction(asked)
    quantity = None if "closeFraction" in params else params.number("sz")
    is_tied = params.flag("cxlOnClosePos")
    if is_tied and not params.flag("reduceOnly"):
        raise BadParameter("reduceOnly")
    shared: Terms = {
        "reduce_only": closing,
        "ends_with_position": is_tied or quantity is None,
        "isolated": params.choice("tdMode", MARGIN_MODES),
        "client_id": client_id(params, "algoClOrdId"),
        "extra": {"type": name, "tag": client_id(params, "tag"), "last": plain(market.last)},
    }
    legs = _legs(name, params, market, side)
    _check_room(asked, name, shared["client_id"])
    if quantity is None:
        _check_whole_position(asked, name, position, closing, legs)
    if (is_tied or quantity is None) and side * position.quantity >= 0:
        raise Refused(Reason.INSUFFICIENT_POSITION)
    draft = partial(asked.face.engine.draft_stop, account, market.symbol, side, quantity=quantity)
    drafts = [draft(**leg, **shared, may_fire_at_once=True) for leg in legs]
    if not closing:
        enter_margin_mode(asked, position, shared["isolated"])
    stop = asked.face.engine.place_stops(*drafts)
    return {"algoId": stop.id, "algoClOrdId": stop.client_id, "clOrdId": ""}


def _legs(name: str, params: Params, market: Market, side: int) -> list[Terms]:
    if name == "move_order_stop":
        return [_trail(params, market, side)]
    if name == "trigger":
        return [_trigger(params, market, side, "triggerPx", "triggerPxType", "orderPx")]
    legs = [
        {
            "kind": kind,
            "trigger": params.number(f"{prefix}TriggerPx"),
            "price": _order_price(params, f"{prefix}OrdPx"),
            "source": params.choice(f"{prefix}TriggerPxType", SOURCES, "last"),
        }
        for kind, prefix in PREFIXES.items()
        if name == "oco" or f"{prefix}TriggerPx" in params
    ]
    if not legs:
        raise BadParameter("slTriggerPx")
    legs = legs if name == "oco" else legs[:1]  # Given both, a conditional drops the target.
    for leg in legs:
        _check_side(market, side, leg)
    return legs


def _order_price(params: Params, name: str) -> Decimal | None:
    return None if (price := params.number(name)) == -1 else price


def _trigger(params: Params, market: Market, side: int, *names: str) -> Terms:
    """A trigger order waits for the price to come to it, from whichever side."""
    trigger, source = params.number(names[0]), params.choice(names[1], SOURCES, "last")
    kind = StopKind.firing(side, on_rise=trigger > market.price(source))
    price = _order_price(params, names[2])
    return {"kind": kind, "trigger": trigger, "source": source, "price": price}


def _trail(params: Params, market: Market, side: int) -> Terms:
    ratio, activation = params.optional_number("callbackRatio"), params.optional_number("activePx")
    if ratio is not None and not Decimal("0.001") <= ratio < 1:
        raise Failure(51257, "The callback rate should be from 0.1% to 100%.")
    if activation is not None and side * (activation - market.last) >= 0:
        raise Failure(51259 if side == BUY else 51258, "The activation price has been passed.")
    return {
        "kind": StopKind.TRAILING,
        "trail_percent": ratio and ratio * 100,
        "trail_distance": params.optional_number("callbackSpread"),
        "activation": activation,
    }


def _check_side(market: Market, side: int, leg: Terms) -> None:
    kind, source = leg["kind"], leg["source"]
    on_rise = StopKind.firing(side, on_rise=True) is kind
    if (leg["trigger"] - market.price(source)) * (1 if on_rise else -1) <= 0:
        code = _WRONG_SIDE_CODES[source][_WRONG_SIDES.index((kind, side))]
        name, wrong = PREFIXES[kind].upper(), "lower" if on_rise else "higher"
        raise Failure(code, f"{name} trigger price cannot be {wrong} than the {source} price")


def _check_room(asked: Asked, name: str, client: str) -> None:
    waiting, most = _firsts(asked.account.waiting_stops), MOST_WAITING[name]
    if client and any(stop.client_id == client for stop in waiting):
        raise Failure(51065, "algoClOrdId already exists.")
    alike = [stop for stop in waiting if algo_type(stop) == name]
    if name in ("conditional", "oco"):
        here = (stop for stop in waiting if stop.instrument is asked.market.instrument)
        alike = [stop for stop in here if algo_type(stop) in ("conditional", "oco")]
    if len(alike) >= most:
        raise Failure(51261, f"Up to {most} such orders can be pending at the same time.")


def _check_whole_position(
    asked: Asked, name: str, position: Position, closing: bool, legs: list[Terms]
) -> None:
    if asked.params.number("closeFraction") != 1 or name not in ("conditional", "oco"):
        raise BadParameter("closeFraction")
    if not closing:
        raise Failure(51328, "closeFraction is only available for reduceOnly orders")
    if any(leg["price"] for leg in legs):
        raise Failure(51330, "closeFraction is only available for stop market orders")
    for stop in asked.account.waiting_stops.values():
        if stop.quantity is None and asked.account.position(stop.instrument, stop.leg) is position:
            raise Failure(51088, "Only one TP/SL order can close an entire position.")


def _find(asked: Asked) -> Stop | None:
    params = asked.params
    if "algoId" not in params and "algoClOrdId" not in params:
        raise Failure(50015, "Either parameter algoId or algoClOrdId is required", 400)
    latest = reversed(_firsts(asked.account.stops))
    if "algoId" in params:
        return next((stop for stop in latest if stop.id == params.text("algoId")), None)
    return next((stop for stop in latest if stop.client_id == params.text("algoClOrdId")), None)


def _waiting(asked: Asked, otherwise: tuple[int, str]) -> Stop:
    stop = _find(asked)
    if stop is None or not stop.is_waiting or stop.instrument is not asked.market.instrument:
        raise Failure(*otherwise)
    return stop


def _amend(asked: Asked) -> Row:
    first, params, market = _waiting(asked, NOT_AMENDED), asked.params, asked.market
    if first.kind is StopKind.TRAILING:
        raise Failure(51000, "A trailing order cannot be amended.")
    if first.quantity is None and "newSz" in params:
        raise Failure(51524, "The size of a stop that closes an entire position cannot change.")
    size: Terms = {
        "quantity": params.optional_number("newSz") if "newSz" in params else first.quantity
    }
    if algo_type(first) == "trigger":
        names = ("newTriggerPx", "newTriggerPxType", "newOrdPx")
        changes = {first: _trigger(params, market, first.side, *names) | size}
    else:
        held = {PREFIXES[stop.kind].title() for stop in first.pair}
        if any(f"new{prefix}TriggerPx" in params for prefix in {"Sl", "Tp"} - held):
            raise Failure(51526, "A stop or target cannot be added to a stop order.")
        changes = {stop: _changed_leg(params, market, stop) | size for stop in first.pair}
    engine = asked.face.engine
    for terms in changes.values():  # Both of a pair are checked before either changes.
        engine.draft_stop(asked.account, market.symbol, first.side, may_fire_at_once=True, **terms)
    for stop, terms in changes.items():
        engine.amend_stop(asked.account, stop.id, may_fire_at_once=True, **terms)
    return {"algoId": first.id, "algoClOrdId": first.client_id, "reqId": params.text("reqId", "")}


def _changed_leg(params: Params, market: Market, stop: Stop) -> Terms:
    new = f"new{PREFIXES[stop.kind].title()}"
    trigger = params.optional_number(f"{new}TriggerPx")
    price = _order_price(params, f"{new}OrdPx") if f"{new}OrdPx" in params else stop.price
    if 0 in (trigger, price):
        raise Failure(51526, "The sandbox does not remove a stop or target from a stop order.")
    if price and stop.quantity is None:
        raise Failure(51523, "A stop that closes an entire position stays at market.")
    source = params.choice(f"{new}TriggerPxType", SOURCES, stop.source)
    leg = {"kind": stop.kind, "trigger": trigger or stop.trigger, "price": price, "source": source}
    _check_side(market, stop.side, leg)
    return leg


def _cancel(asked: Asked) -> Row:
    stop = _waiting(asked, NOT_CANCELLED)
    asked.face.engine.cancel_stop(asked.account, stop.id, with_partner=True)
    return {"algoId": stop.id, "algoClOrdId": stop.client_id, "clOrdId": "", "tag": ""}


def _detail(asked: Asked) -> list[Row]:
    if (stop := _find(asked)) is None:
        raise Refused(Reason.UNKNOWN_ORDER)
    return [rows.algo(asked.account, stop)]


def _list(is_pending: bool, asked: Asked) -> list[Row]:
    params = asked.params
    types, wanted = set(params.text("ordType").split(",")), params.text("algoId", "")
    if types != {"conditional", "oco"} and (
        len(types) > 1 or not types <= {*MOST_WAITING, *_UNMODELLED}
    ):
        raise BadParameter("ordType")
    state = "" if is_pending or wanted else params.choice("state", _ENDED_STATES)
    found = (
        stop
        for stop in _firsts(asked.account.stops)
        if stop.is_waiting == is_pending
        and algo_type(stop) in types
        and asked.covers(stop.instrument)
        and wanted in ("", stop.id)
        and state in ("", rows.algo_state(stop))
    )
    depth, row = None if is_pending else THREE_MONTHS, partial(rows.algo, asked.account)
    return history(asked, found, lambda stop: stop.id, lambda stop: stop.created, depth, row)
