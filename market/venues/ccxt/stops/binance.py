"""Binance USD-M's algo orders. They cannot be amended."""

import re
from typing import Any

from market.types import InstrumentKind, OrderRequest, OrderStatus, OrderType, TriggerSource
from market.venues.ccxt.convert import positive
from market.venues.ccxt.quirks.base import Ask, Exchange, Row
from market.venues.ccxt.stops.base import (
    EVERY_TYPE,
    Condition,
    Lookup,
    NewStop,
    StopApi,
    Write,
    given,
)
from market.venues.wire.values import need_text, to_text

NAMES = {
    OrderType.STOP: "STOP_MARKET",
    OrderType.STOP_LIMIT: "STOP",
    OrderType.TAKE_PROFIT: "TAKE_PROFIT_MARKET",
    OrderType.TRAILING: "TRAILING_STOP_MARKET",
}
TYPES = {name: kind for kind, name in NAMES.items()} | {"TAKE_PROFIT": OrderType.TAKE_PROFIT}
FIRED = ("TRIGGERING", "TRIGGERED", "FINISHED")
PUSHED_NAMES = {
    "aid": "algoId", "caid": "clientAlgoId", "o": "orderType", "s": "symbol", "S": "side",
    "ps": "positionSide", "q": "quantity", "X": "algoStatus", "tp": "triggerPrice", "p": "price",
    "wt": "workingType", "cp": "closePosition", "R": "reduceOnly", "tt": "triggerTime", "rm": "rm",
}  # fmt: skip
OUR_CLIENT_ID = re.compile("[0-9a-f]{32}")


class BinanceStops(StopApi):
    types = EVERY_TYPE
    kinds = frozenset({InstrumentKind.LINEAR})
    sources = {TriggerSource.MARK: "MARK_PRICE", TriggerSource.LAST: "CONTRACT_PRICE"}

    async def placing(self, ask: Ask, stop: NewStop) -> Write:
        request = stop.request
        fields = given(
            algoType="CONDITIONAL",
            symbol=stop.market["id"],
            side=request.side.upper(),
            type=NAMES[request.type],
            quantity=request.quantity,
            triggerPrice=request.trigger,
            price=request.price,
            timeInForce=request.price and "GTC",
            callbackRate=request.trail_percent,
            workingType=self.source_word(request),
            clientAlgoId=request.client_id,
        )
        return Write("fapiPrivatePostAlgoOrder", fields | stop.placement)

    def placed_id(self, request: OrderRequest, reply: Any) -> str:
        return "stop-" + need_text(reply["algoId"], "an id")

    def condition(self, raw: Row) -> Condition | None:
        if (kind := TYPES.get(to_text(raw.get("orderType")))) is None:
            return None
        state = raw.get("algoStatus")
        return Condition(
            type=kind,
            trigger=positive(raw.get("triggerPrice")),
            source=self.source_named(raw.get("workingType")),
            price=positive(raw.get("price")),
            is_whole_position=raw.get("closePosition") is True,
            is_triggered=state in FIRED or bool(positive(raw.get("triggerTime"))),
            status=OrderStatus.ENDED if state == "TRIGGERING" else None,
            refusal=to_text(raw.get("rm")),
        )

    def parent_of(self, order: Row) -> Lookup | None:
        # Nothing marks an order that a stop set off, but it takes over the stop's client id.
        is_ours = OUR_CLIENT_ID.fullmatch(order["clientOrderId"] or "")
        return Lookup(order["symbol"]) if is_ours else None

    async def past_stops(self, exchange: Exchange, ask: Ask, symbol: str) -> list[tuple[str, Row]]:
        rows = await ask("fetchOrders", symbol, None, None, {"trigger": True})
        return [("stop", row) for row in rows]

    def pushed(self, frame: Row) -> list[Row] | None:
        event = frame.get("data", frame)
        if not isinstance(event, dict) or event.get("e") != "ALGO_UPDATE":
            return None
        told = event["o"]
        raw = {name: told[key] for key, name in PUSHED_NAMES.items() if key in told}
        return [raw | {"algoType": "CONDITIONAL", "updateTime": event["T"]}]
