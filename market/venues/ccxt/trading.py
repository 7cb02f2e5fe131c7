"""Orders and margin changes. What cannot be sent exactly as asked is not sent."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal

from market.decimals import plain
from market.types import Leg, MarginMode, Order, OrderRequest, OrderType, Position, Side
from market.venues.ccxt.failures import Unchanged
from market.venues.ccxt.position_modes import PositionModes
from market.venues.ccxt.quirks.base import Row
from market.venues.ccxt.session import Session
from market.venues.ccxt.stops import address
from market.venues.errors import (
    OutcomeUnknown,
    Rejected,
    Throttled,
    Unreachable,
    Unsupported,
    VenueError,
)
from market.venues.wire.values import to_text

PREPARE_SECONDS = 5.0


class Trading:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._modes = PositionModes(session)

    async def place(self, request: OrderRequest) -> str:
        session, symbol = self._session, request.symbol
        if request.type is OrderType.OTHER:
            raise Unsupported("Only limit and market orders can be placed.")
        exchange = session.exchange
        amount = _exact("quantity", request.quantity, exchange.amount_to_precision, symbol)
        price = None
        if request.type is OrderType.LIMIT:
            price = _exact("price", request.price, exchange.price_to_precision, symbol)
        try:
            async with asyncio.timeout(PREPARE_SECONDS):
                params = await self._params(request)
                await session.measure_clock()
        except TimeoutError:
            raise Unreachable("Not sent: the account's settings took too long to read.") from None
        order = (symbol, request.type.value, request.side.value, amount, price, params)
        try:
            reply = await session.write("createOrder", *order) or {}
            if reply.get("status") == "rejected":
                raise Rejected("The venue refused the order.")
        except Rejected as error:
            if not isinstance(error, Throttled):
                self._modes.forget(symbol)
            raise
        if not isinstance(reply.get("id"), str | int) or not reply["id"]:
            raise OutcomeUnknown("The venue's reply named no order, so the outcome is unknown.")
        return to_text(reply["id"])

    async def _params(self, request: OrderRequest) -> Row:
        session, quirks = self._session, self._session.quirks
        is_spot = session.exchange.markets[request.symbol]["spot"]
        is_per_order = is_spot or quirks.margin_mode_is_per_order
        if not is_spot and (request.leverage or (request.margin_mode and not is_per_order)):
            raise Unsupported("Not sent: on this venue, set leverage and margin mode beforehand.")
        params: Row = {"clientOrderId": request.client_id} if request.client_id else {}
        params |= self._lifetime(request)
        if is_spot:
            is_buy = request.side is Side.BUY
            if is_buy and request.closing:
                raise Rejected("Not sent: on a spot market, a buy closes nothing.")
            if (
                is_buy
                and request.type is OrderType.MARKET
                and not quirks.spot_market_buys_count_base
            ):
                raise Unsupported(
                    "Not sent: this venue may read a spot market buy as an amount to spend. "
                    "Use a limit order."
                )
            return params
        leg = Leg.NET
        if await self._modes.is_hedged(request.symbol):
            leg = Leg.LONG if (request.side is Side.BUY) != request.closing else Leg.SHORT
        ask = self._modes.ask_for_close if request.closing else session.ask
        return params | await quirks.order_params(session.exchange, ask, request, leg)

    def _lifetime(self, request: OrderRequest) -> Row:
        lifetime = "" if request.time_in_force == "GTC" else request.time_in_force
        if lifetime and lifetime not in dict(self._session.quirks.times_in_force):
            raise Unsupported(f"Not sent: this venue has no time in force “{lifetime}”.")
        if request.post_only:
            if request.type is OrderType.MARKET or lifetime:
                raise Rejected("Not sent: a post-only order has to rest on the book.")
            if not self._session.exchange.has.get("createPostOnlyOrder"):
                raise Unsupported("Not sent: this venue has no post-only orders.")
            return {"postOnly": True}
        if request.type is OrderType.MARKET and lifetime == "FOK":
            raise Unsupported("Not sent: fill or kill needs a limit order.")
        return {"timeInForce": lifetime} if lifetime and request.type is OrderType.LIMIT else {}

    async def cancel(self, order: Order) -> None:
        session = self._session
        order_id, params = address(session.quirks, order.id)
        params |= await session.quirks.cancel_params(session.exchange, session.ask, order)
        reply = await session.write("cancelOrder", order_id, order.symbol, params)
        if reply is None:
            raise OutcomeUnknown("The venue's reply does not say whether it took the cancel.")
        if reply.get("status") == "rejected":
            raise Rejected("The venue refused to cancel the order.")

    async def set_margin(
        self, position: Position, mode: MarginMode | None, leverage: Decimal | None
    ) -> None:
        session, quirks, symbol = self._session, self._session.quirks, position.symbol
        changes: list[tuple[str, object]] = []
        if mode and mode is not position.margin_mode:
            if not quirks.margin_mode_is_per_order:
                changes.append(("setMarginMode", mode.value))
            elif position.quantity or leverage is None:
                raise Unsupported("On this venue each order chooses its margin mode.")
        if leverage is not None:
            if leverage != int(leverage):
                raise Rejected("Not sent: leverage has to be a whole number.")
            changes.append(("setLeverage", int(leverage)))
        legs = await quirks.setting_params(
            session.exchange, session.ask, symbol, position.leg, mode or position.margin_mode
        )
        requests = [(method, value, params) for method, value in changes for params in legs]
        for done, (method, value, params) in enumerate(requests):
            try:
                with suppress(Unchanged):
                    await session.write(method, value, symbol, dict(params))
            except VenueError as error:
                if done:
                    raise type(error)(f"Only part of the change was made. {error}") from None
                raise

    async def adjust_margin(self, position: Position, amount: Decimal) -> None:
        params = self._session.quirks.margin_params(position.leg, abs(amount))
        method = "addMargin" if amount > 0 else "reduceMargin"
        await self._session.write(method, position.symbol, float(abs(amount)), params)


def _exact(
    name: str, value: Decimal | None, as_sent: Callable[[str, float], str], symbol: str
) -> float:
    """ccxt cuts a quantity down and rounds a price without a word."""
    if value is None or not value.is_finite() or value <= 0:
        raise Rejected(f"Not sent: the {name} has to be above zero.")
    try:
        sent = Decimal(as_sent(symbol, float(value)))
    except Exception:
        raise Rejected(f"Not sent: the {name} {plain(value)} is below the venue's step.") from None
    if sent != value:
        raise Rejected(
            f"Not sent: the venue would take the {name} {plain(value)} as {plain(sent)}."
        )
    return float(value)
