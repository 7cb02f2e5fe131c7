"""Bybit's conditional orders. Its trailing stop is by distance and whole-position: none is sent."""

from typing import Any

from market.types import Order, OrderRequest, OrderType, Side, TriggerSource
from market.venues.ccxt.convert import positive
from market.venues.ccxt.quirks.base import Ask, Row
from market.venues.ccxt.stops.base import (
    CONTRACTS,
    FIXED_TYPES,
    Condition,
    NewStop,
    StopApi,
    Write,
    given,
    stop_type,
)
from market.venues.wire.values import need_text, to_text

ON_RISE, ON_FALL = 1, 2
UNFIRED = ("Untriggered", "Deactivated")
ON_WHOLE_POSITION = ("StopLoss", "TakeProfit", "TrailingStop")


class BybitStops(StopApi):
    types = FIXED_TYPES
    kinds = CONTRACTS
    sources = {
        TriggerSource.MARK: "MarkPrice",
        TriggerSource.LAST: "LastPrice",
        TriggerSource.INDEX: "IndexPrice",
    }
    can_amend = True
    lists_stops_as_orders = True

    def _terms(self, market: Row, request: OrderRequest) -> Row:
        return given(
            category=market["subType"],
            symbol=market["id"],
            price=request.price,
            triggerPrice=request.trigger,
            triggerBy=self.source_word(request),
        )

    async def placing(self, ask: Ask, stop: NewStop) -> Write:
        request = stop.request
        is_on_rise = (request.side is Side.BUY) != (request.type is OrderType.TAKE_PROFIT)
        fields = self._terms(stop.market, request) | given(
            side=request.side.capitalize(),
            orderType="Limit" if request.price else "Market",
            qty=request.quantity,
            timeInForce=request.price and "GTC",
            triggerDirection=ON_RISE if is_on_rise else ON_FALL,
            # Other orders then give way to it, if they hold the margin or the position.
            closeOnTrigger=request.closing,
            orderLinkId=request.client_id,
        )
        return Write("privatePostV5OrderCreate", fields | stop.placement)

    def placed_id(self, request: OrderRequest, reply: Any) -> str:
        return need_text(reply["result"]["orderId"], "an id")

    async def amending(self, ask: Ask, market: Row, order: Order, wanted: OrderRequest) -> Write:
        fields = given(orderId=order.id, qty=None if order.is_whole_position else wanted.quantity)
        return Write("privatePostV5OrderAmend", self._terms(market, wanted) | fields)

    def check_amended(self, reply: Any) -> None:
        need_text(reply["result"]["orderId"], "an id")

    def condition(self, raw: Row) -> Condition | None:
        name, trigger = to_text(raw.get("stopOrderType")), positive(raw.get("triggerPrice"))
        if trigger is None and name != "TrailingStop":
            return None
        direction = to_text(raw.get("triggerDirection"))
        price = positive(raw.get("price")) if raw.get("orderType") == "Limit" else None
        if name == "TrailingStop":
            kind = OrderType.TRAILING
        elif raw.get("category") != "spot" and direction in (str(ON_RISE), str(ON_FALL)):
            is_target = (direction == str(ON_RISE)) != (raw["side"] == "Buy")
            kind = stop_type(is_target=is_target, price=price)
        else:
            kind = OrderType.OTHER
        refusal = to_text(raw.get("rejectReason"))
        is_unsized = bool(raw.get("closeOnTrigger")) and not positive(raw.get("qty"))
        return Condition(
            type=kind,
            trigger=trigger,
            source=self.source_named(raw.get("triggerBy")),
            price=price,
            is_whole_position=is_unsized or name in ON_WHOLE_POSITION,
            is_triggered=raw["orderStatus"] not in UNFIRED,
            refusal="" if refusal == "EC_NoError" else refusal,
        )
