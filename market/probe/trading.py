"""`deskwatch probe --trade`: takes an order and a stop through their lives, with play money."""

import asyncio
import time
import uuid
from collections.abc import Awaitable, Callable
from contextlib import suppress
from decimal import ROUND_CEILING, Decimal

from msgspec import structs

from market.types import (
    AccountEvent,
    Instrument,
    InstrumentKind,
    Order,
    OrderRequest,
    OrderType,
    Side,
)
from market.valuation import quote_value
from market.venues.base import Adapter, Capabilities, Feature, VenueConfig
from market.venues.errors import NotAvailable, OutcomeUnknown, Unsupported, VenueError
from market.venues.lists import whole
from market.venues.stream import Stream
from market.venues.wire.proxy import is_loopback

DISTANCE = Decimal("0.1")
STOCK_DISTANCE = Decimal("0.04")  # Stock exchanges refuse orders much further off.
PATIENCE_SECONDS = 10.0
PAUSE_SECONDS = 0.5


def why_not_play_money(config: VenueConfig, capabilities: Capabilities) -> str:
    """Empty where an order is known to be harmless."""
    urls = [url for url in (config.rest_url, config.ws_url, config.trade_ws_url) if url]
    if config.rest_url and all(map(is_loopback, urls)):
        return ""
    if not capabilities.has_test_mode:
        return f"{config.kind} has no test environment, so --trade needs loopback addresses"
    if not config.test_mode:
        return "--trade places orders, so it needs --test-mode or loopback addresses"
    if not set(urls) <= {url for field in capabilities.urls for url in field.choices}:
        return "--trade cannot tell that those addresses are a test environment"
    return ""


class StepFailed(Exception):
    pass


def _up_to(amount: Decimal, step: Decimal) -> Decimal:
    return (amount / step).to_integral_value(ROUND_CEILING) * step


class TradeCheck:
    """Both orders buy, one far below the price and one far above, so no position is needed."""

    def __init__(self, adapter: Adapter, instrument: Instrument, price: Decimal) -> None:
        self.checks: dict[str, str] = {}
        self._adapter = adapter
        self._capabilities = adapter.capabilities(adapter.config.kind)
        self._instrument = instrument
        self._price = price
        self._sent: dict[str, str] = {}  # The venue's id, where it gave one, by client id.
        self._listed: dict[str, Order] = {}
        self._pushed: list[Order] = []
        self._doubt_until = 0.0  # An order of unknown outcome may turn up until then.

    async def run(self) -> dict[str, str]:
        stream = Stream("pushes", self._adapter.watch_account, self._on_push, lambda status: None)
        listening = asyncio.create_task(stream.run())
        try:
            with suppress(StepFailed):
                await self._wait(lambda: stream.status.is_live, "")
            await self._try_an_order()
            if self._capabilities.holds(OrderType.STOP, self._instrument.kind):
                await self._try_a_stop()
        except asyncio.CancelledError:
            self.checks["trade"] = "Interrupted."
        finally:
            await self._step("nothing left", self._clean_up)
            listening.cancel()
            await asyncio.wait([listening])
        return self.checks

    def _on_push(self, event: AccountEvent) -> None:
        if isinstance(event, Order):
            self._pushed.append(event)

    async def _step(self, name: str, action: Callable[[], Awaitable[object]]) -> bool:
        try:
            remark = await action()
        except (VenueError, StepFailed) as error:
            self.checks[name] = str(error)
            return False
        self.checks[name] = f"ok ({remark})" if remark else "ok"
        return True

    async def _try_an_order(self) -> None:
        request = self._buy(OrderType.LIMIT, price=self._away(-1))
        if not await self._step("place an order", lambda: self._place(request)):
            return
        is_found = await self._step("find it by client id", lambda: self._check_listed(request))
        await self._step("see it pushed", lambda: self._see_pushed(request))
        if is_found:
            await self._step("cancel it", lambda: self._cancel(request))

    async def _try_a_stop(self) -> None:
        stop = self._buy(OrderType.STOP, trigger=self._away(1))

        async def place() -> None:
            await self._place(stop)
            await self._check_listed(stop)

        async def amend() -> str:
            nonlocal stop
            old, stop = stop, structs.replace(stop, trigger=self._away(Decimal("1.2")))
            if Feature.AMEND_TRIGGER in self._capabilities.features:
                with suppress(Unsupported):
                    await self._adapter.amend_trigger(self._listed[old.client_id], stop)
                    await self._check_listed(stop)
                    return ""
            stop = structs.replace(stop, client_id=uuid.uuid4().hex)
            await place()
            await self._cancel(old)
            return "replaced, then cancelled"

        if await self._step("place a stop", place) and await self._step("amend the stop", amend):
            await self._step("cancel the stop", lambda: self._cancel(stop))

    def _away(self, times: Decimal | int) -> Decimal:
        is_stock = self._instrument.kind is InstrumentKind.STOCK
        price = self._price * (1 + times * (STOCK_DISTANCE if is_stock else DISTANCE))
        return _up_to(price, self._instrument.tick_at(price))

    def _buy(
        self, kind: OrderType, price: Decimal | None = None, trigger: Decimal | None = None
    ) -> OrderRequest:
        instrument = self._instrument
        worth_enough = (instrument.min_value or 0) / quote_value(
            instrument, Decimal(1), self._away(-1)
        )
        smallest = max(instrument.min_quantity or instrument.lot, worth_enough)
        return OrderRequest(
            symbol=instrument.symbol,
            side=Side.BUY,
            type=kind,
            quantity=_up_to(smallest, instrument.lot),
            price=price,
            trigger=trigger,
            client_id=uuid.uuid4().hex,
        )

    async def _place(self, request: OrderRequest) -> None:
        self._sent[request.client_id] = ""
        try:
            self._sent[request.client_id] = await self._adapter.place(request)
        except (OutcomeUnknown, asyncio.CancelledError):
            self._doubt_until = time.monotonic() + PATIENCE_SECONDS
            raise
        except VenueError:
            del self._sent[request.client_id]
            raise

    def _is(self, order: Order, client_id: str) -> bool:
        has_its_id = order.key == (self._instrument.symbol, self._sent[client_id])
        return has_its_id or order.client_id == client_id

    async def _wait(self, is_met: Callable[[], bool], failure: str) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not is_met():
            if time.monotonic() > deadline:
                raise StepFailed(failure)
            await asyncio.sleep(PAUSE_SECONDS / 10)

    async def _orders_when(
        self, is_met: Callable[[list[Order]], bool], failure: str
    ) -> list[Order]:
        """The probe's own active orders, asked for less and less often."""
        deadline, pause = time.monotonic() + PATIENCE_SECONDS, PAUSE_SECONDS
        while not is_met(ours := await self._active()):
            if time.monotonic() > deadline:
                raise StepFailed(failure)
            await asyncio.sleep(pause)
            pause *= 2
        return ours

    async def _active(self) -> list[Order]:
        orders = whole(await self._adapter.active_orders())
        return [order for order in orders if any(self._is(order, each) for each in self._sent)]

    async def _check_listed(self, request: OrderRequest) -> None:
        def terms(order: Order | OrderRequest) -> tuple[object, ...]:
            return order.side, order.type, order.quantity, order.price, order.trigger

        def is_as_sent(order: Order) -> bool:
            # Some venues keep no client id on a stop.
            is_named = request.type.is_conditional or order.client_id == request.client_id
            return (
                is_named and self._is(order, request.client_id) and terms(order) == terms(request)
            )

        failure = "The venue took it, but lists no order with its client id and terms."
        ours = await self._orders_when(lambda orders: any(map(is_as_sent, orders)), failure)
        self._listed[request.client_id] = next(filter(is_as_sent, ours))

    async def _see_pushed(self, request: OrderRequest) -> None:
        await self._wait(
            lambda: any(self._is(order, request.client_id) for order in self._pushed),
            f"No push came in {PATIENCE_SECONDS:.0f} s.",
        )

    async def _cancel(self, request: OrderRequest) -> None:
        await self._adapter.cancel(self._listed[request.client_id])
        await self._orders_when(
            lambda orders: not any(self._is(order, request.client_id) for order in orders),
            "The venue took the cancel, but still lists the order.",
        )

    async def _clean_up(self) -> str:
        if not self._sent:
            return "no order was taken"
        try:
            await self._cancel_leftovers()
            return await self._sell_what_filled()
        except (VenueError, StepFailed) as error:
            advice = f"Look at the venue for a buy of {self._instrument.name}, and undo it."
            raise StepFailed(f"{error} {advice}") from None

    async def _cancel_leftovers(self) -> None:
        """It goes on through failures, which are the likely reason that anything is left."""
        deadline, pause = time.monotonic() + 2 * PATIENCE_SECONDS, PAUSE_SECONDS
        while True:
            cause = "An order of the probe's is still listed."
            try:
                left = await self._active()
                is_awaited = not all(self._sent.values()) and time.monotonic() < self._doubt_until
                if not left and not is_awaited:
                    return
            except VenueError as error:
                cause = str(error)
                left = list({order.key: order for order in self._own_pushes()}.values())
            for order in left:
                self._sent |= {each: order.id for each in self._sent if self._is(order, each)}
                with suppress(VenueError):
                    await self._adapter.cancel(order)
            if time.monotonic() > deadline:
                raise StepFailed(cause)
            await asyncio.sleep(pause)
            pause = min(pause * 2, PATIENCE_SECONDS / 2)

    def _own_pushes(self) -> list[Order]:
        return [o for o in self._pushed if any(self._is(o, each) for each in self._sent)]

    async def _sell_what_filled(self) -> str:
        symbol, bought = self._instrument.symbol, Decimal(0)
        for order_id in {*self._sent.values(), *(order.id for order in self._own_pushes())} - {""}:
            with suppress(NotAvailable):  # Some venues forget an order that never traded.
                order = await self._adapter.order(symbol, order_id)
                bought += order.filled or 0
        if not bought:
            return ""
        held = await self._adapter.positions()
        is_long = any(each.symbol == symbol and each.quantity > 0 for each in held)
        await self._adapter.place(
            structs.replace(
                self._buy(OrderType.MARKET), side=Side.SELL, quantity=bought, closing=is_long
            )
        )
        return "an order filled, and a market order was sent to sell that again"
