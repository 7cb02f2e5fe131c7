"""Hundreds of tabs on one thread, each speaking to the socket as static/js/socket.js does."""

import asyncio
import json
import threading
import time
from itertools import cycle, islice
from urllib.parse import urlsplit

from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.uri import parse_uri

from tests.bench.measuring import check
from tests.waiting import until

ACKNOWLEDGE_EVERY = 16
CONNECTING_AT_ONCE = 50


class Tab(asyncio.Protocol):
    """`frames` holds when each frame came, and whatever `note` made of it."""

    def __init__(self, url, cookie, refs, note):
        self.refs, self.frames, self.is_open = refs, [], True
        self._url, self._cookie, self._note = url, cookie, note
        self._socket = ClientProtocol(
            parse_uri(url.replace("http", "ws") + "/ws/"), origin=url, max_size=None
        )
        self._parts = []

    def connection_made(self, transport):
        self.transport = transport
        request = self._socket.connect()
        request.headers["Cookie"] = self._cookie
        self._socket.send_request(request)
        self._write()

    def connection_lost(self, error):
        self.is_open = False

    def data_received(self, data):
        self._socket.receive_data(data)
        for event in self._socket.events_received():
            if not isinstance(event, Frame):
                self._say(watch=self.refs)
            elif event.opcode in (Opcode.TEXT, Opcode.CONT):
                self._parts.append(event.data)
                if event.fin:
                    self._on_frame(b"".join(self._parts))
                    self._parts.clear()
        self._write()

    def frames_in(self, window):
        return [note for at, note in self.frames if at in window]

    def _on_frame(self, frame):
        self.frames.append((time.time(), self._note(frame)))
        if len(self.frames) % ACKNOWLEDGE_EVERY == 0:
            self._say(ack=len(self.frames))

    def _say(self, **message):
        self._socket.send_text(json.dumps(message).encode())

    def _write(self):
        for data in self._socket.data_to_send():
            self.transport.write(data)


class Crowd:
    def __init__(self, url, cookies):
        self.tabs = []
        self._url, self._cookies = url, cycle(cookies)
        self._opened = []
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        for tab in self._opened:
            self._loop.call_soon_threadsafe(tab.transport.abort)
        until(lambda: not any(tab.is_open for tab in self._opened if tab in self.tabs))
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def add(self, count, pages, note=len):
        """The tabs take turns over the people, and over `pages`, which are lists of panels."""
        tabs = self._open(count, pages, note)
        self.tabs += tabs
        return tabs

    def add_stalled(self, count, pages):
        """Tabs that stop reading after their first frame."""
        tabs = self._open(count, pages, len)
        for tab in tabs:
            self._loop.call_soon_threadsafe(tab.transport.pause_reading)
        return tabs

    def check_open(self):
        closed = sum(not tab.is_open for tab in self.tabs)
        check(not closed, f"{closed} of {len(self.tabs)} viewers were disconnected")

    def _open(self, count, pages, note):
        tabs = [Tab(self._url, next(self._cookies), p, note) for p in islice(cycle(pages), count)]
        for start in range(0, count, CONNECTING_AT_ONCE):
            batch = tabs[start : start + CONNECTING_AT_ONCE]
            asyncio.run_coroutine_threadsafe(self._connect(batch), self._loop).result(30)
            until(lambda batch=batch: all(tab.frames or not tab.is_open for tab in batch), 60)
        return tabs

    async def _connect(self, tabs):
        address = urlsplit(self._url)
        for tab in tabs:
            await self._loop.create_connection(lambda tab=tab: tab, address.hostname, address.port)
            self._opened.append(tab)
