"""A loopback server that answers with an exchange's recorded responses."""

import json
import time
from collections import namedtuple
from inspect import isawaitable
from urllib.parse import parse_qsl

from aiohttp import web

from tests.needs import venue_file

KEYS = {"key": "replay-key-0001", "secret": "replay-secret-0002", "passphrase": "replay-pass-0003"}
Seen = namedtuple("Seen", "method path fields headers")


def bybit(rows=(), **result):
    return {"retCode": 0, "retMsg": "OK", "result": {"list": list(rows), **result}}


def okx(*rows):
    return {"code": "0", "msg": "", "data": list(rows)}


def xt(result):
    return {"returnCode": 0, "msgInfo": "success", "error": None, "result": result}


# What a request gets when no recording answers it.
NOTHING = {"xt": xt([]), "binanceusdm": [], "bybit": bybit(), "okx": okx()}


def recording(exchange_id):
    return json.loads(venue_file(f"frames/ccxt/{exchange_id}.json").read_text())


class Replay:
    def __init__(self, exchange_id, is_blank=False):
        self.id = exchange_id
        self.recorded = {"setup": []}
        if exchange_id in NOTHING and not is_blank:
            self.recorded = recording(exchange_id)
        self.answers = {}
        self.seen = []
        self.sockets = []
        self.heard = []
        for step in self.recorded["setup"]:
            self.answers |= step["responses"]
        if exchange_id == "bybit" and not is_blank:
            linear = self.answers.pop("/v5/market/instruments-info")
            self.answers["/v5/market/instruments-info?category=linear"] = linear

    def case(self, name):
        """Answer with a recorded case from now on, and give its first body."""
        responses = next(c for c in self.recorded["cases"] if c["name"] == name)["responses"]
        self.answers |= responses
        return next(iter(responses.values()))

    def one_way(self):
        self._set_mode({"dualSidePosition": False}, "net_mode", [0])

    def hedged(self):
        self._set_mode({"dualSidePosition": True}, "long_short_mode", [1, 2])

    def _set_mode(self, dual, name, indexes):
        flat = [{"symbol": "BTCUSDT", "size": "0", "side": "", "positionIdx": i} for i in indexes]
        self.answers |= {
            "/positionSide/dual": dual,
            "/account/config": okx({"uid": "0", "posMode": name}),
            "/v5/position/list?symbol=": bybit(flat),
        }

    def list_xt_spot(self):
        market = {"symbol": "btc_usdt", "baseCurrency": "btc", "quoteCurrency": "usdt"}
        market |= {"pricePrecision": 2, "quantityPrecision": 6, "state": "ONLINE"}
        market |= {"tradingEnabled": True, "openapiEnabled": True}
        self.answers["/v4/public/symbol"] = {"mc": "SUCCESS", "result": {"symbols": [market]}}

    def writes(self):
        return [seen for seen in self.seen if seen.method != "GET"]

    async def push(self, frame):
        for socket in self.sockets:
            await socket.send_json(frame)

    async def __aenter__(self):
        app = web.Application()
        app.router.add_route("*", "/{path:.*}", self._answer)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.05)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0).start()
        self.url = f"http://127.0.0.1:{self._runner.addresses[0][1]}"
        return self

    async def __aexit__(self, *_):
        await self._runner.cleanup()

    async def _answer(self, request):
        if request.headers.get("Upgrade") == "websocket":
            return await self._converse(request)
        text = await request.text()
        body = json.loads(text) if text[:1] in ("{", "[") else dict(parse_qsl(text))
        fields = {**request.query, **(body[0] if isinstance(body, list) else body)}
        self.seen.append(Seen(request.method, request.path, fields, request.headers))
        for key, answer in reversed(self.answers.items()):
            path, _, fragment = key.partition("?")
            if request.path.endswith(path) and fragment in request.query_string:
                answer = answer(request) if callable(answer) else answer
                answer = await answer if isawaitable(answer) else answer
                return (
                    answer if isinstance(answer, web.StreamResponse) else web.json_response(answer)
                )
        if request.path.endswith("/time"):
            now = int(time.time() * 1000)
            times = {"serverTime": now, "time": now, "result": {"serverTime": now}}
            return web.json_response({"retCode": 0, **okx({"ts": now}), **times})
        return web.json_response(NOTHING.get(self.id, {}))

    async def _converse(self, request):
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        self.sockets.append(socket)
        async for message in socket:
            if message.data == "ping":
                await socket.send_str("pong")
                continue
            frame = message.json()
            self.heard.append(frame)
            if frame.get("method") == "SUBSCRIBE":
                await socket.send_json({"id": frame["id"], "result": None})
            elif frame.get("op") == "login":
                await socket.send_json({"event": "login", "code": "0"})
            elif frame.get("op") in ("auth", "ping"):
                reply = "pong" if frame["op"] == "ping" else ""
                await socket.send_json({"op": frame["op"], "success": True, "ret_msg": reply})
        self.sockets.remove(socket)
        return socket
