"""Orders and margin changes. What cannot be sent exactly as asked is not sent."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from msgspec import structs

from market.decimals import plain
from market.types import Leg, MarginMode, Order, OrderKey, OrderRequest, OrderType, Position, Side
from market.venues.base import Capabilities
from market.venues.ccxt.catalog import capabilities
from market.venues.ccxt.failures import Unchanged
from market.venues.ccxt.position_modes import PositionModes
from market.venues.ccxt.quirks.base import Row
from market.venues.ccxt.session import Session
from market.venues.ccxt.stops.base import NewStop
from market.venues.ccxt.stops.checks import allowed
from market.venues.ccxt.stops.lists import Stops, address
from market.venues.errors import (
    OutcomeUnknown,
    Rejected,
    Throttled,
    Unreachable,
    Unsupported,
    VenueError,
)
from market.venues.wire.values import BadMessage, to_text

PREPARE_SECONDS = 5.0
CLOCK_SLACK = timedelta(seconds=2)


class Trading:
    def __init__(self, session: Session, stops: Stops) -> None:
        self._session = session
        self._stops = stops
        self._modes = PositionModes(session)

    @property
    def _offered(self) -> Capabilities:
        return capabilities(self._session.config.kind)

    async def place(self, request: OrderRequest) -> str:
        if request.type is OrderType.OTHER:
            raise Unsupported("Not sent: that kind of order cannot be placed from here.")
        if request.type.is_conditional:
            return await self._place_stop(request)
        if request.trigger is not None or request.trail_percent is not None:
            raise Unsupported("Not sent: a limit or market order would not wait for its trigger.")
        symbol, exchange = request.symbol, self._session.exchange
        amount = _exact("quantity", request.quantity, exchange.amount_to_precision, symbol)
        price = None
        if request.type is OrderType.LIMIT:
            price = _exact("price", request.price, exchange.price_to_precision, symbol)
        async with self._preparing():
            params = await self._params(request)
        order = (symbol, request.type.value, request.side.value, amount, price, params)
        with self._rereading_mode_if_refused(symbol):
            reply = await self._session.write("createOrder", *order) or {}
            if reply.get("status") == "rejected":
                raise Rejected("The venue refused the order.")
        if not isinstance(reply.get("id"), str | int) or not reply["id"]:
            raise OutcomeUnknown("The venue's reply named no order, so the outcome is unknown.")
        return to_text(reply["id"])

    async def _place_stop(self, request: OrderRequest) -> str:
        session, api, symbol = self._session, self._stops.api, request.symbol
        request = self._checked_stop(request)
        _exact("quantity", request.quantity, session.exchange.amount_to_precision, symbol)
        async with self._preparing():
            placement, leg = await self._params(request), await self._leg(request)
            stop = NewStop(request, session.exchange.markets[symbol], leg, placement)
            write = await api.placing(session.ask, stop)
        sent_after = datetime.fromtimestamp(session.clock.now(), UTC) - CLOCK_SLACK
        order_id = ""
        try:
            with self._rereading_mode_if_refused(symbol):
                reply = await session.write(*write)
                with _unknown_if_unreadable():
                    order_id = api.placed_id(request, reply)
            if not order_id:
                with suppress(VenueError, TimeoutError):
                    async with asyncio.timeout(PREPARE_SECONDS):
                        order_id = await self._stops.id_of_new(request, sent_after)
        finally:
            self._stops.note_write(OrderKey(symbol, order_id))
        return order_id

    def _checked_stop(self, request: OrderRequest) -> OrderRequest:
        session, symbol = self._session, request.symbol
        request = allowed(request, session.listing.by_symbol[symbol].kind, self._offered)
        for name, price in (("trigger", request.trigger), ("price", request.price)):
            if price is not None:
                _exact(name, price, session.exchange.price_to_precision, symbol)
        return request

    @asynccontextmanager
    async def _preparing(self) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(PREPARE_SECONDS):
                yield
                await self._session.measure_clock()
        except TimeoutError:
            raise Unreachable("Not sent: the account's settings took too long to read.") from None

    @contextmanager
    def _rereading_mode_if_refused(self, symbol: str) -> Iterator[None]:
        try:
            yield
        except Rejected as error:
            if not isinstance(error, Throttled):
                self._modes.forget(symbol)
            raise

    async def _params(self, request: OrderRequest) -> Row:
        session, quirks = self._session, self._session.quirks
        is_spot = session.exchange.markets[request.symbol]["spot"]
        is_per_order = is_spot or quirks.margin_mode_is_per_order
        if not is_spot and (request.leverage or (request.margin_mode and not is_per_order)):
            raise Unsupported("Not sent: on this venue, set leverage and margin mode beforehand.")
        params: Row = {}
        if not request.type.is_conditional:
            params = {"clientOrderId": request.client_id} if request.client_id else {}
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
        leg = await self._leg(request)
        ask = self._modes.ask_for_close if request.closing else session.ask
        return params | await quirks.order_params(session.exchange, ask, request, leg)

    async def _leg(self, request: OrderRequest) -> Leg:
        if not await self._modes.is_hedged(request.symbol):
            return Leg.NET
        return Leg.LONG if (request.side is Side.BUY) != request.closing else Leg.SHORT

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

    async def amend(self, order: Order, quantity: Decimal, price: Decimal | None) -> None:
        """`quantity` is the whole order's, with what has filled."""
        exchange, symbol = self._session.exchange, order.symbol
        kind = self._session.listing.by_symbol[symbol].kind
        if order.type is not OrderType.LIMIT or not self._offered.amends(order, kind):
            raise Unsupported("Not sent: this venue cannot amend such an order.")
        amount = _exact("quantity", quantity, exchange.amount_to_precision, symbol)
        limit = _exact("price", price or order.price, exchange.price_to_precision, symbol)
        if order.filled and quantity <= order.filled:
            filled = plain(order.filled)
            raise Rejected(f"Not sent: {filled} has filled, so that would cancel the order.")
        terms = (order.id, symbol, "limit", order.side.value, amount, limit)
        reply = await self._session.write("editOrder", *terms) or {}
        if reply.get("status") in ("canceled", "expired"):
            raise Rejected(
                "The venue cancelled the order instead: that much had filled, "
                "or it was post-only and would have traded."
            )
        if reply.get("status") == "rejected":
            raise Rejected("The venue refused to amend the order.")
        if not reply.get("id"):
            raise OutcomeUnknown("The venue's reply named no order, so the outcome is unknown.")

    async def amend_trigger(self, order: Order, wanted: OrderRequest) -> None:
        session, api, symbol = self._session, self._stops.api, order.symbol
        is_fixed = order.take_profit or order.is_triggered
        is_resized = order.is_whole_position and wanted.quantity not in (0, order.quantity)
        is_another = (wanted.symbol, wanted.type, wanted.side) != (symbol, order.type, order.side)
        is_offered = self._offered.amends(order, session.listing.by_symbol[symbol].kind)
        if not is_offered or is_fixed or is_resized or is_another:
            raise Unsupported("Not sent: this venue cannot make that change to a stop.")
        # Left out, the source would go back to the exchange's default.
        source = wanted.trigger_source or order.trigger_source
        wanted = self._checked_stop(structs.replace(wanted, trigger_source=source))
        if not order.is_whole_position:
            _exact("quantity", wanted.quantity, session.exchange.amount_to_precision, symbol)
        async with self._preparing():
            write = await api.amending(session.ask, session.exchange.markets[symbol], order, wanted)
        reply = await session.write(*write)
        with _unknown_if_unreadable():
            api.check_amended(reply)

    async def cancel(self, order: Order) -> None:
        is_cancelled = False
        try:
            await self._cancel(order)
            is_cancelled = True
        finally:
            if self._stops.is_stop(order.key):
                self._stops.note_write(order.key, is_cancelled=is_cancelled)

    async def _cancel(self, order: Order) -> None:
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


@contextmanager
def _unknown_if_unreadable() -> Iterator[None]:
    try:
        yield
    except (BadMessage, LookupError, TypeError, ValueError):
        raise OutcomeUnknown("The venue's reply is unclear, so the outcome is unknown.") from None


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
