"""Daphne's socket, with a short way out for a frame that hundreds of sockets share.

Importing this imports Daphne, which installs Twisted's reactor.
"""

from functools import lru_cache
from typing import Any

from dashboard.server.wire_limits import BoundedSocket

LONGEST_EAGER_TEXT = 128 * 1024


@lru_cache(maxsize=16)
def _framed(factory: Any, text: str) -> bytes:
    frame: bytes = factory.prepareMessage(text.encode(), doNotCompress=True).payloadHybi
    return frame


class EagerSocket(BoundedSocket):
    def serverSend(self, content: Any, binary: bool = False) -> None:
        """Twisted would first ask the loop if it may write, which costs more than the write."""
        transport = self.transport
        is_idle = self.state == self.STATE_OPEN and transport.connected
        is_idle = is_idle and not (transport.dataBuffer or transport._tempDataLen)
        if binary or not is_idle or len(content) > LONGEST_EAGER_TEXT:
            super().serverSend(content, binary)
            return
        frame = _framed(self.factory, content)
        written = transport.writeSomeData(frame)
        # The usual way takes what is left, and meets again any error that stopped this write.
        transport.write(frame[written:] if isinstance(written, int) else frame)
