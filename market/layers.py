"""The channel layer of a single process, and the count of what any layer has lost."""

from collections import Counter
from typing import Any

from channels.exceptions import ChannelFull
from channels.layers import InMemoryChannelLayer

# OVERFLOW: this process's queue was full. MISSED: a pulse showed that a state never arrived.
OVERFLOW, MISSED = "overflow", "missed"
dropped = Counter({OVERFLOW: 0, MISSED: 0})


class MemoryLayer(InMemoryChannelLayer):
    async def send(self, channel: str, message: dict[str, Any]) -> None:
        try:
            await super().send(channel, message)
        except ChannelFull:
            dropped[OVERFLOW] += 1
            raise
