"""OKX's algo orders.

An entry goes as a "conditional" order too, which names its direction. A "trigger" order would
take that from the price, so that a stop which the price had just passed would wait as a target.
"""

from decimal import Decimal
from typing import Any

from market.types import Order, OrderRequest, OrderStatus, OrderType, TriggerSource
from market.venues.ccxt.convert import positive
from market.venues.ccxt.quirks.base import Ask, Exchange, Row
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
from market.venues.errors import Rejected, Unsupported
from market.venues.wire.values import need_text, to_text

AT_MARKET = Decimal(-1)
CHANNELS = ("orders-algo", "algo-advance")  # Trailing stops come on the second.
STATUSES = {
    "pause": OrderStatus.OPEN,
    "order_failed": OrderStatus.REJECTED,
    "partially_failed": OrderStatus.ENDED,
}
FIRED = ("effective", "partially_effective", "order_failed", "partially_failed")


class OkxStops(StopApi):
    types = EVERY_TYPE
    kinds = CONTRACTS
    sources = {
        source: source.value
        for source in (TriggerSource.MARK, TriggerSource.LAST, TriggerSource.INDEX)
    }
    trailing_sources = (TriggerSource.LAST,)
    can_amend = True

    def _prices(self, request: OrderRequest, prefix: str) -> Row:
        prices = {
            f"{prefix}TriggerPx": request.trigger,
            f"{prefix}TriggerPxType": self.source_word(request),
            f"{prefix}OrdPx": request.price or AT_MARKET,
        }
        return given(**prices)

    async def placing(self, ask: Ask, stop: NewStop) -> Write:
        request = stop.request
        if request.trail_percent:
            terms = given(ordType="move_order_stop", callbackRatio=request.trail_percent / 100)
        else:
            prefix = "tp" if request.type is OrderType.TAKE_PROFIT else "sl"
            terms = {"ordType": "conditional"} | self._prices(request, prefix)
        fields = given(
            instId=stop.market["id"],
            side=request.side.value,
            sz=request.quantity,
            tdMode=stop.placement["marginMode"],
            posSide=stop.placement.get("positionSide"),
            reduceOnly=stop.placement.get("reduceOnly"),
            algoClOrdId=request.client_id,
            clOrdId=request.client_id,  # Or ccxt makes one up.
        )
        return Write("privatePostTradeOrderAlgo", fields | terms)

    def placed_id(self, request: OrderRequest, reply: Any) -> str:
        return f"stop-{_accepted(reply)}"

    async def amending(self, ask: Ask, market: Row, order: Order, wanted: OrderRequest) -> Write:
        number = order.id.removeprefix("stop-")
        raw = (await ask("fetchOrder", number, order.symbol, {"trigger": True}))["info"]
        if raw.get("ordType") == "trigger":
            prefix = "new"
        elif raw.get("ordType") == "conditional":
            prefix = "newTp" if order.type is OrderType.TAKE_PROFIT else "newSl"
        else:
            raise Unsupported("Not sent: OKX cannot amend that kind of order from here.")
        size = None if order.is_whole_position else wanted.quantity
        fields = given(instId=market["id"], algoId=number, newSz=size)
        return Write("privatePostTradeAmendAlgos", fields | self._prices(wanted, prefix))

    def check_amended(self, reply: Any) -> None:
        _accepted(reply)

    def condition(self, raw: Row) -> Condition | None:
        name, state = raw.get("ordType"), to_text(raw.get("state"))
        stop, target = positive(raw.get("slTriggerPx")), positive(raw.get("tpTriggerPx"))
        price = None
        if name == "move_order_stop":
            kind, trigger, source = OrderType.TRAILING, positive(raw.get("moveTriggerPx")), "last"
        elif name == "trigger":
            trigger, source = positive(raw.get("triggerPx")), to_text(raw.get("triggerPxType"))
            price, kind = positive(raw.get("ordPx")), OrderType.OTHER
            if trigger and (last := positive(raw.get("last"))):  # As it was when this was placed.
                kind = stop_type(is_target=(trigger > last) != (raw["side"] == "buy"), price=price)
        elif stop or target:
            prefix, trigger = ("sl", stop) if stop else ("tp", target)
            source = to_text(raw.get(f"{prefix}TriggerPxType"))
            price = positive(raw.get(f"{prefix}OrdPx"))
            kind = stop_type(is_target=not stop, price=price)
        else:
            return None
        code = to_text(raw.get("failCode"))
        return Condition(
            type=kind,
            trigger=trigger,
            source=self.source_named(source),
            price=price,
            take_profit=target if stop else None,
            is_whole_position=raw.get("closeFraction") == "1",
            is_triggered=state in FIRED,
            status=STATUSES.get(state),
            client_id=to_text(raw.get("algoClOrdId")),
            refusal=f"code {code}" if code not in ("", "0") else "",
        )

    def parent_of(self, order: Row) -> Lookup | None:
        number = order["info"].get("parentAlgoId")
        return Lookup(order["symbol"], (f"stop-{number}",)) if number else None

    async def subscribe(self, exchange: Exchange) -> None:
        await exchange.authenticate()
        # This second socket may wait its turn to dial, and a login signed before would grow old.
        await exchange.client(exchange.get_url("", "business")).connect(exchange.session)
        await exchange.authenticate({"access": "business"})
        request = {"op": "subscribe", "args": [{"channel": c, "instType": "ANY"} for c in CHANNELS]}
        await exchange.watch(exchange.get_url("", "business"), "stops", request, "stops")

    def is_subscribed(self, frame: Row) -> bool:
        return frame.get("event") == "subscribe" and _channel(frame) == CHANNELS[-1]

    def pushed(self, frame: Row) -> list[Row] | None:
        return frame.get("data") if _channel(frame) in CHANNELS else None


def _channel(frame: Row) -> object:
    return (frame.get("arg") or {}).get("channel")


def _accepted(reply: Any) -> str:
    [row] = reply["data"]
    if row["sCode"] != "0":
        raise Rejected("The venue refused the order.")
    return need_text(row["algoId"], "an id")
