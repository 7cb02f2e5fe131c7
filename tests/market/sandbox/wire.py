"""A bare CCFOX client, written apart from both the face and the adapter."""

import hashlib
import hmac
import json
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import quote

import httpx
from websockets.sync.client import connect

BTC, INVERSE = 1000000, 1000001
LIMIT_BUY = {
    "contractId": BTC,
    "side": 1,
    "price": "49000",
    "quantity": "2",
    "orderType": 1,
    "positionEffect": 1,
    "marginType": 1,
    "marginRate": "0",
}


def sign(secret, text):
    return hmac.new(secret.encode(), text.encode(), hashlib.sha256).hexdigest()


class Wire:
    def __init__(self, sandbox, account="empty"):
        self.sandbox = sandbox
        self.key, self.secret = map(sandbox.accounts[account].get, ("key", "secret"))

    def http(self, method, target, **settings):
        url = self.sandbox.rest_url + target
        return httpx.request(method, url, verify=False, trust_env=False, timeout=20, **settings)

    def public(self, path):
        return self.http("GET", f"/api/v1/{path}").json()

    def signed(self, method, path, body, filter=None):
        target = f"/api/v1/future/{path}"
        if filter:
            target += "?filter=" + quote(json.dumps(filter))
        content, expires = "" if body is None else json.dumps(body), str(int(time.time()))
        signature = sign(self.secret, method + target + expires + content)
        return target, content, {"apiKey": self.key, "apiExpires": expires, "signature": signature}

    def send(self, method, path, body=None, filter=None):
        target, content, headers = self.signed(method, path, body, filter)
        return self.http(method, target, content=content, headers=headers)

    def send_and_leave(self, method, path, body):
        """The connection closes, with its reply unread, when the `with` block ends."""
        connection = HTTPConnection(self.sandbox.rest_url.removeprefix("http://"))
        connection.request(method, *self.signed(method, path, body))
        return closing(connection)

    def call(self, *arguments, **settings):
        return self.send(*arguments, **settings).json()

    def get(self, path, **settings):
        return self.call("GET", path, **settings)["data"]

    def place(self, **changes):
        return self.call("POST", "order", LIMIT_BUY | changes)

    @contextmanager
    def socket(self, *topics, login=True):
        url = self.sandbox.ws_url + "/socket.io/?EIO=3&transport=websocket"
        with connect(url, proxy=None, close_timeout=0.1, max_queue=None) as connection:
            socket = Socket(connection)
            if login:
                expires = int(time.time())
                signature = sign(self.secret, f"GETGET/realtime{expires}")
                socket.emit("auth", 1001, apiKey=self.key, expires=expires, signature=signature)
            entries = [{"topic": t} if isinstance(t, str) else t for t in topics]
            socket.emit("subscribe", 1003, topics=entries)
            socket.greeting = socket.drain()
            yield socket


class Socket:
    def __init__(self, connection):
        self.connection = connection
        self.opening = [connection.recv(20), connection.recv(20)]

    def emit(self, name, kind, **body):
        self.connection.send("42" + json.dumps([name, {"header": {"type": kind}, "body": body}]))

    def next(self, topic):
        while (event := json.loads(self.connection.recv(20)[2:]))[0] != topic:
            pass
        return event[1]

    def drain(self):
        """Every event sent so far: a pong queues behind them."""
        self.connection.send("2")
        frames = iter(lambda: self.connection.recv(20), "3")
        return [json.loads(frame[2:]) for frame in frames]

    def matches(self):
        events = [payload for name, payload in self.drain() if name == "match"]
        return [event for event in events if event.get("messageType") != 3014]


def on_contract(topic, contract=BTC, **more):
    return {"topic": topic, "params": {"symbols": [{"symbol": contract, **more}]}}
