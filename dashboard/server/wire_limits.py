"""Limits that must act before Daphne has read, and so stored, all that a client sends.

Importing this imports Daphne, which installs Twisted's reactor.
"""

import time
from typing import Any

from daphne.http_protocol import HTTPFactory, WebRequest
from daphne.ws_protocol import WebSocketProtocol

# A batch sheet of 1 MB, percent-encoded, is the largest form.
LARGEST_BODY = 4 * 1024 * 1024
# Hanging up on a client that is still sending would lose it the reply.
LINGER_SECONDS = 2
MOST_SOCKET_BYTES_A_SECOND = 512 * 1024
# What any frame counts as, on top of its size: a ping is six bytes, but takes work and a reply.
FRAME_BYTES = 256

_TOO_LARGE = (
    "<p data-problem>That is too large: a request may hold "
    f"{LARGEST_BODY // 2**20} MB. Nothing was done.</p>"
).encode()
_REFUSAL = (
    b"HTTP/1.1 413 Content Too Large\r\nConnection: close\r\n"
    b"Content-Type: text/html; charset=utf-8\r\nContent-Length: %d\r\n\r\n%s"
) % (len(_TOO_LARGE), _TOO_LARGE)


class _BoundedRequest(WebRequest):  # type: ignore[misc]
    _received = 0
    _is_refused = False

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, parsePOSTFormSubmission=False, **kwargs)  # Django does that.

    def gotLength(self, length: int | None) -> None:
        super().gotLength(length)
        if (length or 0) > LARGEST_BODY:
            self._refuse()

    def handleContentChunk(self, data: bytes) -> None:
        self._received += len(data)
        if self._received > LARGEST_BODY:
            self._refuse()
        if not self._is_refused:
            super().handleContentChunk(data)

    def requestReceived(self, *request_line: bytes) -> None:
        if not self._is_refused:
            super().requestReceived(*request_line)

    def _refuse(self) -> None:
        if not self._is_refused:
            self._is_refused = True
            self.requestHeaders.removeHeader(b"Expect")
            channel = self.channel
            channel.transport.write(_REFUSAL)
            channel.dataReceived = lambda data: None
            channel.callLater(LINGER_SECONDS, channel.transport.abortConnection)


class BoundedHttp(HTTPFactory):  # type: ignore[misc]
    def buildProtocol(self, address: Any) -> Any:
        protocol = super().buildProtocol(address)
        protocol.requestFactory = _BoundedRequest
        return protocol


class BoundedSocket(WebSocketProtocol):  # type: ignore[misc]
    """Cuts a flood that the consumer never hears of: pings, or the fragments of one message."""

    _second = _spent = 0

    def _spend(self, size: int) -> bool:
        second = int(time.monotonic())
        self._spent = size + (self._spent if second == self._second else 0)
        self._second = second
        return self._spent <= MOST_SOCKET_BYTES_A_SECOND

    def dataReceived(self, data: bytes) -> None:
        if self._spend(len(data)):
            super().dataReceived(data)
        else:
            self.dropConnection(abort=True)

    def onFrameEnd(self) -> Any:
        if self._spend(FRAME_BYTES):
            return super().onFrameEnd()
        self.dropConnection(abort=True)
        return False
