"""Charges one adapter's requests and sockets to its exchange's budget."""

import asyncio
from collections.abc import Coroutine, Iterator
from typing import Any, NoReturn
from urllib.parse import urlsplit

from market.venues.base import VenueConfig
from market.venues.budget.host import Budget, Charges, retry_after
from market.venues.ccxt.budget.tariffs import Endpoint, Headers, tariff_for
from market.venues.ccxt.quirks.base import Exchange
from market.venues.throttle import Throttle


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

    async def pay(self, exchange: Exchange, endpoint: Endpoint, *, is_write: bool) -> Charges:
        self.attach(exchange)
        charges = self.tariff.charges(exchange, endpoint, self._throttle.name)
        await self._on_own_loop(self.budget.spend(charges, is_write=is_write))
        return charges

    async def hear(self, charges: Charges, status: int, headers: Headers) -> None:
        """Take from a reply what it says of the limits."""
        if usual := self.tariff.pause_seconds.get(status):
            await self._on_own_loop(self.budget.start_pause(status, retry_after(headers), usual))
        if count := self.tariff.count(charges, headers):
            await self._on_own_loop(self.budget.correct(*count))

    async def dial(self) -> None:
        await self.budget.dial([*self.tariff.dials, *filter(None, [self.tariff.open_sockets])])

    async def keep_socket_counted(self) -> NoReturn:
        """Only where `open_sockets` is limited. A process that dies thus frees its own."""
        assert self.tariff.open_sockets
        while True:
            await asyncio.sleep(self.tariff.open_sockets.counted_seconds - 0.05)
            await self.budget.renew(self.tariff.open_sockets)

    async def _on_own_loop(self, work: Coroutine[Any, Any, object]) -> None:
        """Markets are loaded on a loop of their own, which cannot use the process's Redis."""
        if self._loop in (None, asyncio.get_running_loop()):
            await work
        else:
            assert self._loop
            await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._loop))


def _rest_urls(tree: object) -> Iterator[str]:
    if isinstance(tree, dict):
        for branch in tree.values():
            yield from _rest_urls(branch)
    elif isinstance(tree, str) and tree.startswith("http"):
        yield tree
