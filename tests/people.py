"""Somebody using Deskwatch, over HTTP and over the panel socket."""

import html
import json
import re
import time
import uuid
from functools import cached_property
from urllib.parse import urlencode

from django.conf import settings
from django.test import Client
from websockets.sync.client import connect

PASSWORD = "a long enough test password"


def text_of(markup):
    """What a response, or a piece of HTML, says."""
    markup = markup if isinstance(markup, str) else markup.content.decode()
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def field_of(markup, name):
    markup = markup if isinstance(markup, str) else markup.text
    found = re.search(rf'name="{name}" value="([^"]*)"', markup)
    return found and html.unescape(found[1])


def outcomes_of(response):
    return re.findall(r'data-outcome="(\w+)"', response.text)


def order_fields(side="buy", quantity="1", price="49000", **more):
    kind = {"type": "market"} if price is None else {"type": "limit", "price": price}
    return {"token": uuid.uuid4().hex, "side": side, "quantity": quantity, **kind, **more}


class Person:
    def __init__(self, desk, user):
        self.desk = desk
        self.user = user

    @cached_property
    def client(self):
        client = Client()
        client.force_login(self.user)
        return client

    @property
    def session_key(self):
        return self.client.cookies[settings.SESSION_COOKIE_NAME].value

    def get(self, path, **query):
        return self.client.get(path, query or None)

    def post(self, path, **fields):
        """As htmx would."""
        return self.client.post(path, fields, headers={"HX-Request": "true"})

    def review(self, account, symbol="1000000", **fields):
        path = f"/accounts/{account.pk}/orders/review/?{urlencode({'symbol': symbol})}"
        return self.post(path, **order_fields(**fields))

    def confirm(self, account, review, **fields):
        ticket = field_of(review, "ticket")
        assert ticket, f"nothing to confirm: {text_of(review)}"
        return self.post(f"/accounts/{account.pk}/orders/confirm/", ticket=ticket, **fields)

    def order(self, account, **fields):
        """Review and confirm. With `price=None`, at market."""
        return self.confirm(account, self.review(account, **fields))

    def cancel(self, account, *order_ids):
        return self.post(f"/accounts/{account.pk}/orders/cancel/", order=order_ids)

    def open_tab(self, *refs):
        cookie = f"{settings.SESSION_COOKIE_NAME}={self.session_key}"
        return self.desk.cleanup.enter_context(Tab(self.desk.url, cookie, refs))


class Tab:
    """The panel socket as a page uses it. `panels` holds the newest HTML by reference key."""

    def __init__(self, url, cookie, refs=(), origin=None):
        self.panels, self.frames = {}, []
        self.socket = connect(
            url.replace("http", "ws") + "/ws/",
            origin=origin or url,
            additional_headers={"Cookie": cookie},
            proxy=None,
            max_size=None,
            max_queue=None,
        )
        self._refs = refs

    def __enter__(self):
        self.socket = self.socket.__enter__()
        if self._refs:
            self.watch(*self._refs)
        return self

    def __exit__(self, *exception):
        self.socket.close()

    def watch(self, *refs):
        self.socket.send(json.dumps({"watch": [ref.key for ref in refs]}))

    def read(self, seconds=20, acknowledge=True):
        frame = self.socket.recv(seconds)
        self.frames.append(frame)
        for panel in re.split(r"(?=<(?:section|div) [^>]*data-ref=)", frame)[1:]:
            self.panels[re.search(r'data-ref="([^"]*)"', panel)[1]] = panel
        if acknowledge and len(self.frames) % 8 == 0:
            self.socket.send(json.dumps({"ack": len(self.frames)}))
        return frame

    def until(self, ref, *wanted, without=(), seconds=20):
        """Read until the panel's HTML holds each of `wanted` and none of `without`."""
        deadline = time.monotonic() + seconds
        while True:
            panel = self.panels.get(ref.key, "")
            if panel and all(w in panel for w in wanted) and not any(w in panel for w in without):
                return panel
            assert time.monotonic() < deadline, f"{ref.key} is still: {panel}"
            self.read(seconds)
