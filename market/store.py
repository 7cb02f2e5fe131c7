"""Django's cache and the channel layer, as the event loop uses them."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

from channels.exceptions import ChannelFull
from channels.layers import BaseChannelLayer, get_channel_layer
from django.core.cache import BaseCache, caches
from django.core.cache.backends.locmem import LocMemCache

from market.layers import MemoryLayer

T = TypeVar("T")

PULSE_GROUP = "pulse"
DEMAND_GROUP = "demand"
PULSE_SECONDS = 2.0
# A topic that no worker has vouched for in this long is stale, whatever it says of itself.
VOUCHED_SECONDS = 5.0
SWEEP_SECONDS = 1.0

_cache_threads = ThreadPoolExecutor(2, thread_name_prefix="cache")


@cache
def _backend() -> BaseCache:
    return caches.create_connection("default")


async def with_cache(action: Callable[[BaseCache], T]) -> T:
    """The cache's own async methods would queue behind database work on Django's sync thread."""
    backend = _backend()
    if isinstance(backend, LocMemCache):
        return action(backend)
    return await asyncio.get_running_loop().run_in_executor(_cache_threads, action, backend)


def layer() -> Any:
    found: BaseChannelLayer | None = get_channel_layer()
    return found


class QuickMemoryLayer(MemoryLayer):
    _swept_at = 0.0

    async def group_send(self, group: str, message: dict[str, Any]) -> None:
        """Channels' own starts a task for each member, and so gives up the loop each time."""
        self._clean_expired()
        for channel in list(self.groups.get(group, ())):
            with suppress(ChannelFull):
                await self.send(channel, message)

    def _clean_expired(self) -> None:
        """It goes through every group, and Channels calls it for every message."""
        if time.monotonic() - self._swept_at > SWEEP_SECONDS:
            self._swept_at = time.monotonic()
            super()._clean_expired()  # type: ignore[misc]
