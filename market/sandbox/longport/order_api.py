"""Placing, replacing and withdrawing orders. A conditional order keeps its id when it fires."""

from decimal import Decimal
from typing import Any

from market.sandbox.engine import (
    BUY,
    SELL,
    Account,
    Engine,
    Reason,
    StopKind,
    to_decimal,
)
from market.sandbox.longport.catalogue import MICROSECONDS, region
from market.sandbox.longport.gate import ORDER_REFUSED, Denied

REPEAT_MICROSECONDS = 600 * MICROSECONDS
ORDER_TYPES = {"HK": ("LO", "ELO", "MO", "LIT", "MIT"), "US": ("LO", "MO", "LIT", "MIT")}

Fields = dict[str, str]


def submit(engine: Engine, account: Account, fields: Fields) -> str:
    now = engine.clock.now()
    seen: dict[str, tuple[int, str]] = account.extra.setdefault("request_ids", {})
    while seen and now - seen[oldest := next(iter(seen))][0] > REPEAT_MICROSECONDS:
        del seen[oldest]
    if (request_id := fields.get("client_request_id")) in seen:
        return seen[request_id][1]
    order_id = _place(engine, account, fields)
    if request_id:
        seen[request_id] = now, order_id
    return order_id


def _place(engine: Engine, account: Account, fields: Fields) -> str:
    symbol = engine.market(fields["symbol"]).symbol
    extra = _terms(fields, region(symbol))
    kind, remark = extra["order_type"], fields.get("remark", "")[:255]
    side = {"Buy": BUY, "Sell": SELL}[fields["side"]]
    quantity = to_decimal(fields["submitted_quantity"], Reason.BAD_QUANTITY)
    price = None if kind in ("MO", "MIT") else _price(fields["submitted_price"])
    if kind in ("LIT", "MIT"):
        trigger = _price(fields["trigger_price"])
        firing = _firing(engine, symbol, side, trigger)
        stop = engine.draft_stop(
            account, symbol, side, firing, quantity, trigger, price=price, client_id=remark,
            extra=extra,
        )  # fmt: skip
        return engine.place_stops(stop).id
    if kind == "LO":
        _check_plain_limit(engine, symbol, side, price)
    return engine.place(account, symbol, side, quantity, price, client_id=remark, extra=extra).id


def replace(engine: Engine, account: Account, fields: Fields) -> None:
    price = _price(fields["price"]) if "price" in fields else None
    quantity = to_decimal(fields["quantity"], Reason.BAD_QUANTITY)
    if stop := account.waiting_stops.get(fields["order_id"]):
        trigger = _price(fields["trigger_price"])
        engine.amend_stop(
            account,
            stop.id,
            quantity=quantity,
            trigger=trigger,
            price=stop.price and _price(fields["price"]),
            kind=_firing(engine, stop.instrument.symbol, stop.side, trigger),
            client_id=fields.get("remark", stop.client_id),
        )
        return
    order = engine.resting(account, _order_behind(account, fields["order_id"]))
    if order.extra.get("order_type") == "LO":
        _check_plain_limit(engine, order.instrument.symbol, order.side, price)
    engine.amend(account, order.id, quantity, price)


def withdraw(engine: Engine, account: Account, order_id: str) -> None:
    if order_id in account.waiting_stops:
        engine.cancel_stop(account, order_id)
    else:
        engine.cancel(account, _order_behind(account, order_id))


def _order_behind(account: Account, order_id: str) -> str:
    stop = account.stops.get(order_id)
    return stop.child.id if stop and stop.child else order_id


def _price(text: str) -> Decimal:
    return to_decimal(text, Reason.BAD_PRICE)


def _terms(fields: Fields, market: str) -> dict[str, Any]:
    terms = {
        "order_type": _one_of(fields, "order_type", *ORDER_TYPES[market]),
        "time_in_force": _one_of(fields, "time_in_force", "Day", "GTC"),
    }
    if "outside_rth" in fields:
        terms["outside_rth"] = _one_of(fields, "outside_rth", "RTH_ONLY", "ANY_TIME")
    is_us_market_order = (market, terms["order_type"]) == ("US", "MO")
    if is_us_market_order and {"GTC", "ANY_TIME"} & set(terms.values()):
        raise Denied(ORDER_REFUSED, "A market order is for the day's regular hours only")
    return terms


def _one_of(fields: Fields, name: str, *allowed: str) -> str:
    if fields[name] not in allowed:
        raise ValueError(f"the sandbox takes {' or '.join(allowed)} as {name}")
    return fields[name]


def _firing(engine: Engine, symbol: str, side: int, trigger: Decimal) -> StopKind:
    """No field says which way. It waits for the price to come from wherever that is now."""
    last = engine.market(symbol).last
    if trigger == last:
        raise Denied(ORDER_REFUSED, "The trigger price must differ from the latest price")
    return StopKind.firing(side, on_rise=trigger > last)


def _check_plain_limit(engine: Engine, symbol: str, side: int, price: Decimal | None) -> None:
    opposite = engine.market(symbol).side(-side).levels()
    if region(symbol) == "HK" and price and opposite and side * (price - opposite[0][0]) > 0:
        raise Denied(ORDER_REFUSED, "A limit order cannot be priced through the best price")
