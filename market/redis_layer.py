"""channels-redis's pub/sub layer, in this deployment's name and with its queues bounded."""

import asyncio
import logging
from contextlib import suppress
from typing import Any

from channels_redis.pubsub import (
    RedisPubSubChannelLayer,
    RedisPubSubLoopLayer,
    RedisSingleShardConnection,
)

from market.deployment import redis_deadline, redis_key
from market.layers import OVERFLOW, dropped
from market.outages import first_line

logger = logging.getLogger(__name__)

RETRY_SECONDS = 0.5


class _NewestKept(asyncio.Queue[bytes]):
    def put_nowait(self, item: bytes) -> None:
        if self.full():
            self.get_nowait()
            dropped[OVERFLOW] += 1
        super().put_nowait(item)


class _Connection(RedisSingleShardConnection):  # type: ignore[misc]
    """Starts its subscription afresh after any failure.

    Left alone, redis-py reconnects from the reading task and from a subscribing one at once, and
    the two read each other's replies.
    """

    _listening: Any = None

    async def publish(self, channel: str, message: bytes) -> None:
        async with redis_deadline():
            await super().publish(channel, message)

    async def subscribe(self, channel: str) -> None:
        if channel not in self._subscribed_to:
            self._ensure_receiver()
            async with redis_deadline(), self._lock:
                await (await self._listener()).subscribe(channel)
                self._subscribed_to.add(channel)

    async def unsubscribe(self, channel: str) -> None:
        async with redis_deadline(), self._lock:
            self._subscribed_to.discard(channel)
            if self._listening:
                await self._listening.unsubscribe(channel)

    async def _listener(self) -> Any:
        """Call with the lock held."""
        if self._listening is None:
            self._ensure_redis()
            fresh = self._redis.pubsub()
            try:
                await fresh.subscribe(self.channel_layer.prefix, *self._subscribed_to)
            except BaseException:
                await fresh.aclose()
                raise
            self._listening = fresh
        return self._listening

    async def _do_receiving(self) -> None:
        while True:
            try:
                await self._listen()
            except Exception as error:
                logger.warning("Nothing is being heard from Redis: %s", first_line(error))
                await asyncio.sleep(RETRY_SECONDS)

    async def _listen(self) -> None:
        async with redis_deadline(), self._lock:
            listener = await self._listener()
        try:
            while True:
                message = await listener.get_message(ignore_subscribe_messages=True, timeout=1)
                self._receive_message(message)
        finally:
            self._listening = None
            with suppress(Exception):
                await listener.aclose()


class _LoopLayer(RedisPubSubLoopLayer):  # type: ignore[misc]
    def __init__(self, hosts: list[dict[str, object]], capacity: int, layer: "RedisLayer") -> None:
        super().__init__(hosts, prefix=redis_key("layer"), channel_layer=layer)
        self._shards = [_Connection(host, self) for host in hosts]
        self._capacity = capacity

    async def _subscribe_to_channel(self, channel: str) -> None:
        # Deskwatch sends only to groups, so a channel is just a queue, and needs no Redis to make.
        self.channels[channel] = _NewestKept(self._capacity)


class RedisLayer(RedisPubSubChannelLayer):  # type: ignore[misc]
    def __init__(self, hosts: list[dict[str, object]], capacity: int) -> None:
        super().__init__()
        self._only = _LoopLayer(hosts, capacity, self)

    def _get_layer(self) -> _LoopLayer:
        return self._only  # A process has one event loop.
