"""A tab's one socket. All that it can say is which panels it shows and how far it has read."""

import logging
import time
from typing import Any
from urllib.parse import urlsplit

import msgspec
from channels.consumer import get_handler_name
from channels.generic.websocket import AsyncWebsocketConsumer
from django.conf import settings
from django.http.cookie import parse_cookie

from dashboard.live.gate import gate, viewpoints
from dashboard.live.relay import Viewer, relay
from dashboard.panels import KINDS, resolve
from dashboard.panels.ref import PanelRef, Viewpoint
from market.loop import in_database

logger = logging.getLogger(__name__)

LONGEST_MESSAGE = 32 * 1024
MOST_PANELS = 80
MOST_SOCKETS_A_LOGIN = 50
MOST_MESSAGES_A_SECOND = 40

BAD_MESSAGE, LOGGED_OUT, TOO_MUCH = 4400, 4401, 4429


class Message(msgspec.Struct):
    watch: list[str] | None = None
    ack: int = 0


async def refuse(scope: Any, receive: Any, send: Any) -> None:
    await receive()
    await send({"type": "websocket.close"})


def _is_own_origin(headers: dict[str, str]) -> bool:
    """The port counts too: another program on this host is another origin."""
    origin = headers.get("origin", "")
    if origin in settings.CSRF_TRUSTED_ORIGINS:
        return True
    try:
        return bool(origin) and urlsplit(origin).netloc == headers.get("host")
    except ValueError:
        return False


class PanelConsumer(AsyncWebsocketConsumer):
    channel_layer_alias = "none"  # The relay joins the groups, once for the whole process.

    def __init__(self) -> None:
        super().__init__()
        self._viewer = Viewer(self._send_frame)
        self._viewpoint: Viewpoint | None = None
        self._refs: list[PanelRef] = []
        self._second, self._messages = 0, 0

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            self._leave()

    async def dispatch(self, message: Any) -> None:
        # Channels would first hop to its one sync thread, where a slow query stalls every socket.
        await getattr(self, get_handler_name(message))(message)

    async def connect(self) -> None:
        headers = {name.decode(): value.decode("latin-1") for name, value in self.scope["headers"]}
        if not _is_own_origin(headers):
            return await self.close()
        session_key = parse_cookie(headers.get("cookie", "")).get(settings.SESSION_COOKIE_NAME, "")
        found = await in_database(viewpoints, [session_key]) if session_key.isalnum() else {}
        # Accepted first, since a browser is told why a socket closed but not why it was refused.
        await self.accept()
        if session_key not in found:
            return await self._shut(LOGGED_OUT)
        if gate.sockets_of(session_key) >= MOST_SOCKETS_A_LOGIN:
            return await self._shut(TOO_MUCH)
        gate.admit(session_key, self._on_viewpoint)
        await self._on_viewpoint(found[session_key])

    async def receive(self, text_data: str | None = None, bytes_data: bytes | None = None) -> None:
        if self._viewpoint is None:
            return
        if self._is_flooding() or len(text_data or "") > LONGEST_MESSAGE:
            return await self._shut(TOO_MUCH)
        try:
            message = msgspec.json.decode(text_data or "", type=Message)
            refs = [PanelRef.parse(key) for key in message.watch or ()]
        except (ValueError, msgspec.DecodeError):
            return await self._shut(BAD_MESSAGE)
        if len(refs) > MOST_PANELS or any(ref.kind not in KINDS for ref in refs):
            return await self._shut(BAD_MESSAGE)
        relay.acknowledge(self._viewer, message.ack)
        if message.watch is not None:
            self._refs = refs
            self._show(self._viewpoint)

    def _is_flooding(self) -> bool:
        second = int(time.monotonic())
        self._messages = self._messages + 1 if second == self._second else 1
        self._second = second
        return self._messages > MOST_MESSAGES_A_SECOND

    async def _on_viewpoint(self, viewpoint: Viewpoint | None) -> None:
        if viewpoint is None:
            await self._shut(LOGGED_OUT)
        elif viewpoint != self._viewpoint:
            self._viewpoint = viewpoint
            self._show(viewpoint)

    def _show(self, viewpoint: Viewpoint) -> None:
        relay.show(self._viewer, [resolve(ref, viewpoint) for ref in self._refs])

    async def _send_frame(self, html: str) -> None:
        try:
            await self.send(html)
        except Exception as error:
            # Usually it closed a moment ago. If not, the page's watchdog will reconnect.
            logger.info("A frame of %d characters could not be sent: %r", len(html), error)
            self._leave()

    async def _shut(self, code: int) -> None:
        self._leave()
        await self.close(code)

    def _leave(self) -> None:
        self._viewpoint = None
        gate.forget(self._on_viewpoint)
        relay.drop(self._viewer)
