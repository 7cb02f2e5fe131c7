"""One client's websocket, with the faults applied."""

import asyncio
from collections.abc import AsyncIterator, Hashable
from typing import Any

from aiohttp import WSMsgType, web

from market.sandbox.engine import Account
from market.sandbox.faults import Faults

Frame = str | bytes
MAX_QUEUED_FRAMES = 10_000


class Peer:
    """`account`, `topics` and `extra` are the face's to fill."""

    def __init__(self, request: web.Request, socket: web.WebSocketResponse, faults: Faults) -> None:
        self.request = request
        self.account: Account | None = None
        self.topics: set[Hashable] = set()
        self.extra: dict[str, Any] = {}
        self._socket = socket
        self._faults = faults
        self._outbox: asyncio.Queue[Frame | None] = asyncio.Queue(MAX_QUEUED_FRAMES)

    def send(self, frame: Frame) -> None:
        self._enqueue(frame)

    def push(self, frame: Frame) -> None:
        """Send news of the account, which a fault may mute, repeat or delay."""
        fault = self._faults.for_push(self.account.credentials["key"] if self.account else None)
        if fault is None:
            self.send(frame)
        elif fault.kind == "duplicate_pushes":
            self.send(frame)
            self.send(frame)
        elif fault.kind == "delay_pushes":
            asyncio.get_running_loop().call_later(fault.seconds, self.send, frame)

    def close(self) -> None:
        """Close politely, after what is queued."""
        self._enqueue(None)

    def drop(self) -> None:
        if self.request.transport:
            self.request.transport.abort()

    async def frames(self, idle_seconds: float | None = None) -> AsyncIterator[Frame]:
        """What the client sends, until it leaves or sends no data for `idle_seconds`."""
        loop = asyncio.get_running_loop()
        heard = loop.time()
        while True:
            try:
                async with asyncio.timeout_at(heard + idle_seconds if idle_seconds else None):
                    message = await self._socket.receive()
            except TimeoutError:
                await self._faults.speaking.wait()
                return
            await self._faults.speaking.wait()
            if message.type is WSMsgType.PING:
                await self._socket.pong(message.data)
            elif message.type in (WSMsgType.TEXT, WSMsgType.BINARY):
                heard = loop.time()
                yield message.data
            elif message.type is not WSMsgType.PONG:
                return

    async def write(self) -> None:
        try:
            while (frame := await self._outbox.get()) is not None:
                await self._faults.speaking.wait()
                if isinstance(frame, str):
                    await self._socket.send_str(frame)
                else:
                    await self._socket.send_bytes(frame)
            await self._socket.close()
        except ConnectionError:
            self.drop()

    def _enqueue(self, frame: Frame | None) -> None:
        try:
            self._outbox.put_nowait(frame)
        except asyncio.QueueFull:
            self.drop()
