"""A loopback port that can go down and come back."""

import asyncio
import socket

from aiohttp import web

HOST = "127.0.0.1"


def _reserve(number: int) -> socket.socket:
    reserved = socket.socket()
    reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        reserved.bind((HOST, number))
    except OSError as error:
        reserved.close()
        raise OSError(f"cannot listen on {HOST}:{number}: {error.strerror}") from None
    return reserved


class Port:
    def __init__(self, app: web.Application, number: int) -> None:
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.05)
        self._socket = _reserve(number)
        self._listener: asyncio.Server | None = None
        self.number: int = self._socket.getsockname()[1]
        self.address = f"{HOST}:{self.number}"

    @property
    def is_up(self) -> bool:
        return self._listener is not None

    async def up(self) -> None:
        if self._runner.server is None:
            await self._runner.setup()
        if self._listener is None and self._runner.server is not None:
            loop = asyncio.get_running_loop()
            self._listener = await loop.create_server(
                self._runner.server, sock=self._socket, backlog=1024
            )

    def down(self) -> None:
        """Cut every connection and refuse new ones, but keep the number from other programs."""
        if self._listener is None or self._runner.server is None:
            return
        self._listener.close()
        self._listener = None
        self._socket = _reserve(self.number)
        for connection in self._runner.server.connections:
            if connection.transport:
                connection.transport.abort()

    async def close(self) -> None:
        self.down()
        self._socket.close()
        if self._runner.server is not None:
            await self._runner.cleanup()
