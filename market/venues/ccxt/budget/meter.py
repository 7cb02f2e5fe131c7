"""Charges one adapter's requests and sockets to its exchange's budget."""

import asyncio
from collections.abc import Coroutine, Iterator
from typing import Any, TypeVar
from urllib.parse import urlsplit

from market.venues.base import VenueConfig
from market.venues.budget.host import Budget, Receipt, retry_after
from market.venues.ccxt.budget.tariffs import Endpoint, Headers, tariff_for
from market.venues.ccxt.quirks.base import Exchange
from market.venues.throttle import Throttle

T = TypeVar("T")


class Meter:
    budget: Budget

    def __init__(self, config: VenueConfig, throttle: Throttle) -> None:
        self.tariff = tariff_for(config.kind.partition(":")[2])
        self._config = config
        self._throttle = throttle
        self._loop: asyncio.AbstractEventLoop | None = None

    def adopt_running_loop(self) -> None:
        self._loop = asyncio.get_running_loop()

    def attach(self, exchange: Exchange) -> None:
        """Find the budget, whose host only an instance can name."""
        if not hasattr(self, "budget"):
            urls = exchange.urls["api"]
            main = urls.get(self.tariff.main_api, urls) if isinstance(urls, dict) else urls
            url = urlsplit(exchange.implode_hostname(next(_rest_urls(main), exchange.id)))
            # Under a given address, the exchange's own host is the first part of the path.
            beneath = url.geturl().removeprefix(self._config.rest_url.strip().rstrip("/"))
            host = url.netloc + ("/" + beneath.split("/")[1] if beneath.startswith("/") else "")
            self.budget = self._throttle.budget(host or exchange.id)
            self.budget.show(*filter(None, (self.tariff.address, *self.tariff.dials)))

    async def pay(self, exchange: Exchange, endpoint: Endpoint, *, is_write: bool) -> Receipt:
        self.attach(exchange)
        charges = self.tariff.charges(exchange, endpoint, self._throttle.name)
        return await self._on_own_loop(self.budget.spend(charges, is_write=is_write))

    async def hear(self, receipt: Receipt, status: int, headers: Headers) -> None:
        """Take from a reply what it says of the limits."""
        if usual := self.tariff.pause_seconds.get(status):
            await self._on_own_loop(self.budget.start_pause(status, retry_after(headers), usual))
        if count := self.tariff.count(receipt.charges, headers):
            await self._on_own_loop(self.budget.correct(*count))
        await self._on_own_loop(self.budget.settle(receipt))

    async def dial(self) -> Receipt:
        return await self.budget.dial(
            [*self.tariff.dials, *filter(None, [self.tariff.open_sockets])]
        )

    async def keep_socket_counted(self, receipt: Receipt) -> None:
        """Where open sockets are limited. A process that dies thus frees its own."""
        while limit := self.tariff.open_sockets:
            await asyncio.sleep(limit.seconds / 2)
            await self.budget.renew(receipt, limit)

    async def _on_own_loop(self, work: Coroutine[Any, Any, T]) -> T:
        """Markets are loaded on a loop of their own, which cannot use the process's Redis."""
        if self._loop is None or self._loop is asyncio.get_running_loop():
            return await work
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._loop))


def _rest_urls(tree: object) -> Iterator[str]:
    if isinstance(tree, dict):
        for branch in tree.values():
            yield from _rest_urls(branch)
    elif isinstance(tree, str) and tree.startswith("http"):
        yield tree
