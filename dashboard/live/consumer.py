"""A tab's one socket. All that it can say is which panels it shows and how far it has read."""

import logging
import time
from typing import Any
from urllib.parse import urlsplit

import msgspec
from channels.consumer import get_handler_name
from channels.generic.websocket import AsyncWebsocketConsumer
from django.conf import settings
from django.db import DatabaseError
from django.http.cookie import parse_cookie

from dashboard.live.admission import admission
from dashboard.live.gate import gate
from dashboard.live.relay import Viewer, relay
from dashboard.panels import KINDS, resolve
from dashboard.panels.ref import PanelRef, Viewpoint

logger = logging.getLogger(__name__)

LONGEST_MESSAGE = 32 * 1024
MOST_PANELS = 120
MOST_MESSAGES_A_SECOND = 40

BAD_MESSAGE, LOGGED_OUT, TOO_MUCH, TRY_LATER = 4400, 4401, 4429, 4503


class Message(msgspec.Struct):
    watch: list[str] | None = None
    ack: int = 0


async def refuse(scope: Any, receive: Any, send: Any) -> None:
    await receive()
    await send({"type": "websocket.close"})


def _is_own_origin(headers: dict[str, str]) -> bool:
    """The port counts too: another program on this host is another origin."""
    origin = headers.get("origin", "")
    if settings.IS_BEHIND_TLS or origin in settings.CSRF_TRUSTED_ORIGINS:
        return origin in settings.CSRF_TRUSTED_ORIGINS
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
        self._admitted: tuple[str, int] | None = None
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
        # Accepted first, since a browser is told why a socket closed but not why it was refused.
        try:
            login = await admission.identify(session_key)
        except DatabaseError:
            await self.accept()
            return await self._shut(TRY_LATER)
        await self.accept()
        if login is None:
            return await self._shut(LOGGED_OUT)
        person, viewpoint = login
        if not admission.enter(session_key, person):
            return await self._shut(TOO_MUCH)
        self._admitted = (session_key, person)
        gate.admit(session_key, self._on_viewpoint)
        await self._on_viewpoint(viewpoint)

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
        was_admin = self._viewpoint and self._viewpoint.is_admin
        # The page reloads on this code, which also takes an administrator's pages away.
        if viewpoint is None or (was_admin and not viewpoint.is_admin):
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
            if type(error).__name__ != "Disconnected":
                logger.warning("A frame of %d characters could not be sent: %r", len(html), error)
            self._leave()

    async def _shut(self, code: int) -> None:
        self._leave()
        await self.close(code)

    def _leave(self) -> None:
        self._viewpoint = None
        if self._admitted:
            admission.leave(*self._admitted)
            self._admitted = None
        gate.forget(self._on_viewpoint)
        relay.drop(self._viewer)
