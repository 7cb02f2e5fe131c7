"""XT's entrusts. None is pushed, and none that is placed from here can be amended.

A stop or target goes as a plan. A position's own pair would expire, and keeps no client id.
"""

from typing import Any

from market.types import OrderRequest, OrderStatus, OrderType, TriggerSource
from market.venues.ccxt.convert import positive
from market.venues.ccxt.quirks.base import Ask, Row
from market.venues.ccxt.stops.base import (
    CONTRACTS,
    EVERY_TYPE,
    Condition,
    Lookup,
    NewStop,
    StopApi,
    Write,
    given,
    stop_type,
)
from market.venues.wire.values import BadMessage, to_text

NAMES = {
    OrderType.STOP: "STOP_MARKET",
    OrderType.STOP_LIMIT: "STOP",
    OrderType.TAKE_PROFIT: "TAKE_PROFIT_MARKET",
}
FIRED = ("TRIGGERING", "TRIGGERED", "DELEGATION_FAILED")
PARENT_KINDS = {"ENTRUST": ("trigger", "trailing"), "PROFIT": ("stop",)}


class XtStops(StopApi):
    types = EVERY_TYPE
    kinds = CONTRACTS
    sources = {
        TriggerSource.MARK: "MARK_PRICE",
        TriggerSource.LAST: "LATEST_PRICE",
        TriggerSource.INDEX: "INDEX_PRICE",
    }
    pushes_stops = False

    async def placing(self, ask: Ask, stop: NewStop) -> Write:
        request = stop.request
        fields = given(
            symbol=stop.market["id"],
            orderSide=request.side.upper(),
            positionSide=stop.leg.upper(),
            origQty=request.quantity,
            triggerPriceType=self.source_word(request),
        )
        create = f"private{stop.market['subType'].title()}PostFutureTradeV1EntrustCreate"
        if request.trail_percent:
            trail = given(callback="PROPORTION", callbackVal=request.trail_percent / 100)
            mode = {"positionType": await _margin_type(ask, stop)}
            return Write(f"{create}Track", fields | trail | mode)
        plan = given(
            entrustType=NAMES[request.type],
            stopPrice=request.trigger,
            price=request.price,
            timeInForce="GTC" if request.price else "IOC",
            clientOrderId=request.client_id,
        )
        return Write(f"{create}Plan", fields | plan)

    def placed_id(self, request: OrderRequest, reply: Any) -> str:
        if reply["returnCode"] not in (0, "0") or reply.get("result") is False:
            raise BadMessage("the reply is no yes")
        number = str(reply.get("result"))
        kind = "trailing" if request.type is OrderType.TRAILING else "trigger"
        return f"{kind}-{number}" if number.isdigit() else ""

    def condition(self, raw: Row) -> Condition | None:
        stop, target = (positive(raw.get(f"trigger{each}Price")) for each in ("Stop", "Profit"))
        name, state = to_text(raw.get("entrustType")), raw.get("state")
        price = None
        if "trackId" in raw:
            kind, trigger = OrderType.TRAILING, positive(raw.get("stopPrice"))
        elif stop or target:
            kind, trigger = stop_type(is_target=not stop, price=None), stop or target
        elif name.removesuffix("_MARKET") in ("STOP", "TAKE_PROFIT"):
            trigger = positive(raw.get("stopPrice"))
            price = None if name.endswith("_MARKET") else positive(raw.get("price"))
            kind = stop_type(is_target=name.startswith("TAKE_PROFIT"), price=price)
        else:
            return None
        return Condition(
            type=kind,
            trigger=trigger,
            source=self.source_named(raw.get("triggerPriceType")),
            price=price,
            take_profit=target if stop else None,
            is_whole_position=raw.get("closePosition") is True,
            is_triggered=state in FIRED,
            status=OrderStatus.ENDED if state == "TRIGGERING" else None,
        )

    def parent_of(self, order: Row) -> Lookup | None:
        raw = order["info"]
        number, source = raw.get("sourceId"), raw.get("sourceType")
        if not number and source not in PARENT_KINDS:
            return None
        kinds = PARENT_KINDS.get(source, ("trigger", "trailing", "stop")) if number else ()
        return Lookup(order["symbol"], tuple(f"{kind}-{number}" for kind in kinds))


async def _margin_type(ask: Ask, stop: NewStop) -> str:
    """A trailing order has to name that of its leg."""
    method = f"private{stop.market['subType'].title()}GetFutureUserV1PositionList"
    legs = (await ask(method, {"symbol": stop.market["id"]}))["result"] or []
    held = (leg["positionType"] for leg in legs if leg["positionSide"] == stop.leg.upper())
    return to_text(next(held, stop.market["info"].get("initPositionType") or "CROSSED"))
