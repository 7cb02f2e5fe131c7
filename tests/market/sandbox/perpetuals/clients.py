"""Bare clients of Binance and Bybit, written apart from both the faces and the adapter."""

import hashlib
import hmac
import json
import time
from contextlib import contextmanager
from urllib.parse import urlencode

import httpx
from websockets.sync.client import connect

BTC, ETH = "BTC/USDT:USDT", "ETH/USDT:USDT"
DAY = 86_400_000


def sign(secret, text):
    return hmac.new(secret.encode(), text.encode(), hashlib.sha256).hexdigest()


class Client:
    def __init__(self, sandbox, account="empty"):
        keys = sandbox.accounts[account]
        self.sandbox, self.key, self.secret = sandbox, keys["key"], keys["secret"]
        self.http = httpx.Client(base_url=sandbox.rest_url, verify=False, trust_env=False)
        self.skew_days = 0

    @property
    def now(self):
        return int(time.time() * 1000) + self.skew_days * DAY

    def wait_days(self, days):
        self.skew_days += days
        self.sandbox.control.skew(self.skew_days * 86_400)

    @contextmanager
    def dial(self, path):
        with connect(self.sandbox.ws_url + path, proxy=None, close_timeout=0.1) as connection:
            yield Socket(connection, self.marker)


class Socket:
    def __init__(self, connection, marker):
        self.connection, self.marker = connection, marker

    def send(self, **message):
        self.connection.send(json.dumps(message))

    def next(self, is_wanted=lambda message: True):
        while not is_wanted(message := json.loads(self.connection.recv(20))):
            pass
        return message

    def drain(self):
        """Everything sent so far: the reply to the marker queues behind it."""
        request, is_reply = self.marker
        self.send(**request)
        messages = []
        while not is_reply(message := self.next()):
            messages.append(message)
        return messages


class Binance(Client):
    marker = {"method": "SUBSCRIBE", "params": [], "id": 99}, lambda m: m.get("id") == 99

    def send(self, method, path, **params):
        query = urlencode({"timestamp": self.now} | params)
        target = f"/fapi.binance.com/fapi/{path}" if path[0] == "v" else f"/api.binance.com{path}"
        target += f"?{query}&signature={sign(self.secret, query)}"
        return self.http.request(method, target, headers={"X-MBX-APIKEY": self.key})

    def call(self, method, path, **params):
        return self.send(method, path, **params).json()

    def get(self, path, **params):
        return self.call("GET", path, **params)

    def place(self, price=None, **params):
        kind = {"type": "LIMIT", "timeInForce": "GTC", "price": price} if price else {}
        order = {"symbol": "BTCUSDT", "side": "BUY", "type": "MARKET", "quantity": "0.01"}
        return self.call("POST", "v1/order", **order | kind | params)

    def place_stop(self, **params):
        stop = {"algoType": "CONDITIONAL", "symbol": "BTCUSDT", "side": "SELL"}
        return self.call("POST", "v1/algoOrder", **stop | {"type": "STOP_MARKET"} | params)

    @contextmanager
    def account_socket(self):
        key = self.call("POST", "v1/listenKey")["listenKey"]
        with self.dial(f"/private/ws?listenKey={key}") as socket:
            socket.drain()
            yield socket


class Bybit(Client):
    marker = {"op": "ping"}, lambda m: m.get("op") in ("ping", "pong")

    def send(self, method, path, **params):
        params = {"category": "linear"} | params
        payload = urlencode(params, safe="%") if method == "GET" else json.dumps(params)
        headers = {"X-BAPI-API-KEY": self.key, "X-BAPI-TIMESTAMP": (now := str(self.now))}
        headers["X-BAPI-SIGN"] = sign(self.secret, now + self.key + payload)
        if method == "GET":
            return self.http.get(f"/api.bybit.com/v5/{path}?{payload}", headers=headers)
        return self.http.post(f"/api.bybit.com/v5/{path}", content=payload, headers=headers)

    def get(self, path, **params):
        return self.send("GET", path, **params).json()

    def post(self, path, **params):
        return self.send("POST", path, **{"symbol": "BTCUSDT"} | params).json()

    def rows(self, path, **params):
        """Every page."""
        rows, cursor = [], ""
        while page := (result := self.get(path, cursor=cursor, **params)["result"])["list"]:
            rows, cursor = rows + page, result["nextPageCursor"]
        return rows

    def place(self, price=None, **params):
        kind = {"orderType": "Limit", "price": price} if price else {"orderType": "Market"}
        return self.post("order/create", **{"side": "Buy", "qty": "0.01"} | kind | params)

    @contextmanager
    def account_socket(self):
        with self.dial("/v5/private") as socket:
            expires = self.now + 10_000
            signature = sign(self.secret, f"GET/realtime{expires}")
            socket.send(op="auth", args=[self.key, expires, signature])
            socket.send(op="subscribe", args=["order", "execution", "position", "wallet"])
            assert [reply["success"] for reply in socket.drain()] == [True, True]
            yield socket
