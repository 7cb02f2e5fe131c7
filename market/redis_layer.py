"""channels-redis's pub/sub layer, in this deployment's name and with its queues bounded."""

import asyncio

from channels_redis.pubsub import RedisPubSubChannelLayer, RedisPubSubLoopLayer

from market.deployment import redis_key
from market.layers import OVERFLOW, dropped


class _NewestKept(asyncio.Queue[bytes]):
    def put_nowait(self, item: bytes) -> None:
        if self.full():
            self.get_nowait()
            dropped[OVERFLOW] += 1
        super().put_nowait(item)


class _LoopLayer(RedisPubSubLoopLayer):  # type: ignore[misc]
    capacity: int

    async def _subscribe_to_channel(self, channel: str) -> None:
        # Deskwatch sends only to groups, so a channel is just a queue, and needs no Redis to make.
        self.channels[channel] = _NewestKept(self.capacity)


class RedisLayer(RedisPubSubChannelLayer):  # type: ignore[misc]
    def __init__(self, hosts: list[dict[str, object]], capacity: int) -> None:
        super().__init__()
        self._only = _LoopLayer(hosts, prefix=redis_key("layer"), channel_layer=self)
        self._only.capacity = capacity

    def _get_layer(self) -> _LoopLayer:
        return self._only  # A process has one event loop.
