"""The channel layer of a single process, and the count of what any layer has lost."""

import time
from collections import Counter
from contextlib import suppress
from typing import Any

from channels.exceptions import ChannelFull
from channels.layers import InMemoryChannelLayer

# OVERFLOW: this process's queue was full. MISSED: a pulse showed that a state never arrived.
OVERFLOW, MISSED = "overflow", "missed"
dropped = Counter({OVERFLOW: 0, MISSED: 0})

SWEEP_SECONDS = 1.0


class MemoryLayer(InMemoryChannelLayer):
    _swept_at = 0.0

    async def send(self, channel: str, message: dict[str, Any]) -> None:
        try:
            await super().send(channel, message)
        except ChannelFull:
            dropped[OVERFLOW] += 1
            raise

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
