"""Django's cache and the channel layer, as the event loop uses them."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from channels.layers import BaseChannelLayer, get_channel_layer
from django.core.cache import BaseCache, caches
from django.core.cache.backends.locmem import LocMemCache

T = TypeVar("T")

PULSE_GROUP = "pulse"
DEMAND_GROUP = "demand"
PULSE_SECONDS = 2.0
# A topic that no worker has vouched for in this long is stale, whatever it says of itself.
VOUCHED_SECONDS = 5.0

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
