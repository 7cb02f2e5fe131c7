"""The recorded vectors, and a server that answers with them or with what a test scripts."""

import json
from contextlib import asynccontextmanager

from aiohttp import WSMsgType, web

from market.venues.base import Credentials, VenueConfig
from market.venues.longport import schema
from market.venues.longport.adapter import LongportAdapter
from tests.needs import venue_file

KEYS = {"key": "dummy-app-key", "secret": "dummy-app-secret", "token": "dummy-access-token"}


def vectors(name):
    return json.loads(venue_file(f"frames/longport/{name}.json").read_text())


def recorded_pushes():
    return {push["name"]: bytes.fromhex(push["hex"]) for push in vectors("pushes")["pushes"]}


def push(command, body, flags=3):
    return bytes([flags, command]) + len(body).to_bytes(3) + body


def depth_push(sequence=0, bids=(), asks=(), symbol="700.HK"):
    """Levels are (position, price, volume, orders)."""
    names = ("position", "price", "volume", "order_num")
    bid, ask = ([dict(zip(names, level, strict=True)) for level in side] for side in (bids, asks))
    return push(102, schema.encode("DepthPush", symbol=symbol, sequence=sequence, bid=bid, ask=ask))


class Replay:
    def __init__(self):
        self.replies = {
            (call["method"], call["path"]): call["response"] for call in vectors("http")["requests"]
        }
        self.answers = {
            (exchange["socket"], exchange["cmd"]): (0, bytes.fromhex(exchange["response_hex"])[10:])
            for exchange in vectors("socket")["exchanges"]
            if exchange["status"] == 0
        }
        self.first_pushes = []
        self.calls = []
        self.packets = []
        self.handshakes = []
        self.sockets = {}

    def answer(self, command, name, status=0, **fields):
        self.answers["quote", command] = status, schema.encode(name, **fields)

    def reply(self, method, path, data):
        self.replies[method, path] = {"code": 0, "data": data}

    def asked(self, command):
        return [packet for packet in self.packets if packet[1] == command]

    async def send(self, *frames, socket="quote"):
        for frame in frames:
            connection = self.sockets[socket]
            await (connection.send_str if isinstance(frame, str) else connection.send_bytes)(frame)

    async def on_call(self, request):
        self.calls.append((request, await request.read()))
        reply = self.replies[request.method, request.path]
        reply = reply(request) if callable(reply) else reply
        return reply if isinstance(reply, web.Response) else web.json_response(reply)

    async def on_socket(self, request):
        name = request.match_info["name"]
        socket = self.sockets[name] = web.WebSocketResponse()
        self.handshakes.append(request)
        await socket.prepare(request)
        async for message in socket:
            if message.type is WSMsgType.BINARY:
                frame = message.data
                self.packets.append(frame)
                if frame[1] == 6:
                    await self.send(*self.first_pushes)
                status, body = self.answers.get((name, frame[1]), (3, b""))
                header = b"\x02" + frame[1:6] + bytes([status]) + len(body).to_bytes(3)
                await socket.send_bytes(header + body)
        return socket


@asynccontextmanager
async def replaying():
    replay = Replay()
    app = web.Application()
    app.router.add_get("/{name}/v2", replay.on_socket)
    app.router.add_route("*", "/v1/{rest:.*}", replay.on_call)
    runner = web.AppRunner(app, shutdown_timeout=0.1)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    host = f"127.0.0.1:{runner.addresses[0][1]}"
    replay.config = VenueConfig(
        "longport", f"http://{host}", f"ws://{host}/quote/v2", f"ws://{host}/trade/v2"
    )
    replay.adapter = LongportAdapter(replay.config, Credentials(**KEYS))
    try:
        yield replay
    finally:
        await replay.adapter.close()
        await runner.cleanup()
