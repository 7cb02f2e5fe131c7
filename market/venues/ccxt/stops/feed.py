"""Keeps stops current between reloads: by pushes, or else by asking after each of our writes."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from market.types import Order, OrderKey, OrderType
from market.venues.ccxt.quirks.base import Exchange, Row
from market.venues.ccxt.stops.lists import Stops
from market.venues.errors import VenueError


class StopFeed:
    def __init__(
        self, stops: Stops, send: Callable[[Order], None], reload: Callable[[], None]
    ) -> None:
        self._stops = stops
        self._send = send
        self._reload = reload
        self._to_look_up: asyncio.Queue[OrderKey] = asyncio.Queue()

    async def run(self) -> NoReturn:
        self._stops.listeners.append(self._on_write)
        try:
            while True:
                await self._look_up(await self._to_look_up.get())
        finally:
            self._stops.listeners.remove(self._on_write)

    async def _look_up(self, key: OrderKey) -> None:
        """One or two requests, where reading every list takes XT nine."""
        found: list[Order] = []
        with suppress(VenueError):
            if self._stops.is_stop(key):
                found = [await self._stops.look_up(key)]
            else:
                found = await self._stops.parents_of_pushed(key)
        for order in found:
            self._send(order)
        if not found:
            self._reload()

    def _on_write(self, key: OrderKey) -> None:
        if self._stops.api.pushes_stops:
            return
        if key.id:
            self._to_look_up.put_nowait(key)
        else:
            self._reload()

    def take_frame(self, exchange: Exchange, frame: Row) -> bool:
        """Say whether it was about stops, which ccxt would mix up with orders of the same id."""
        pushed = self._stops.api.pushed(frame)
        for raw in pushed or ():
            order = self._stops.read("stop", exchange.parse_order(raw))
            self._send(order)
            # Binance's push leaves out the trail.
            if order.type is OrderType.TRAILING and order.status.is_active and not order.note:
                self._to_look_up.put_nowait(order.key)
        return pushed is not None

    def take_orders(self, rows: list[Row]) -> None:
        """Where stops are not pushed, only the order that one sets off shows that it fired."""
        for row in () if self._stops.api.pushes_stops else filter(self._stops.api.parent_of, rows):
            self._to_look_up.put_nowait(OrderKey(row["symbol"], row["id"]))
