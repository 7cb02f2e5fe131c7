"""A scripted venue, for replies and timings that the sandbox would never produce."""

import asyncio
import json
from contextlib import asynccontextmanager

from aiohttp import web

from market.venues.base import Credentials, VenueConfig
from market.venues.ccfox.adapter import CcfoxAdapter
from market.venues.ccfox.catalog import Catalog


def contract(contract_id, name, side, unit, currency, commodity, **more):
    ids = {"contractId": contract_id, "currencyId": currency, "commodityId": commodity}
    steps = {"priceTick": "0.500", "lotSize": 1, "contractUnit": unit}
    return {"symbol": name, "contractSide": side, "contractStatus": 2, **ids, **steps, **more}


CURRENCIES = [
    {"currencyId": currency_id, "symbol": name}
    for currency_id, name in {1: "eth", 2: "btc", 7: "usdt", 100001: "usd", 999999: "cusd"}.items()
]
CONTRACTS = [
    contract(1000000, "BTC/USDT", 1, "0.01", 7, 2, orderLimit=1200, takerFeeRatio="0.00075"),
    contract(1000001, "BTC/USD-R", 2, "1", 2, 100001),
    contract(999999, "BTC-CUSD", 1, "0.01", 999999, 2, contractStatus=4),
]
PRODUCTS = [{"futureContractList": CONTRACTS}, {"futureContractList": None}]


def catalog():
    made = Catalog()
    made.add_currencies(CURRENCIES)
    made.set_contracts(PRODUCTS)
    return made


def ok(data):
    return {"code": 0, "msg": "success", "data": data}


class Stub:
    """`replies` maps a path's last part to JSON or to a handler. Other paths are absent."""

    def __init__(self):
        self.replies = {
            "queryContract": {"result": PRODUCTS},
            "queryCurrency": {"result": CURRENCIES},
        }
        self.requests = []
        self.sockets = []
        self.topics = []
        self.auth_code = 0

    def bodies(self, name):
        return [json.loads(body) for path, body in self.requests if path.endswith(name)]

    async def push(self, topic, payload):
        await self.send("42" + json.dumps([topic, payload]))

    async def send(self, frame):
        await asyncio.gather(*(socket.send_str(frame) for socket in self.sockets))

    def has_subscriber(self, topic):
        return any(entry["topic"] == topic for entry in self.topics)

    async def handle(self, request):
        if request.path == "/socket.io/":
            return await self._socket(request)
        self.requests.append((request.path, await request.read()))
        reply = self.replies.get(request.path.rpartition("/")[2])
        if callable(reply):
            reply = await reply(request)
        if reply is None:
            return web.Response(status=404, text="Not found")
        return reply if isinstance(reply, web.Response) else web.json_response(reply)

    async def _socket(self, request):
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        await socket.send_str('0{"sid":"s","pingInterval":25000,"pingTimeout":60000}')
        await socket.send_str("40")
        self.sockets.append(socket)
        try:
            async for message in socket:
                if message.data == "2":
                    await socket.send_str("3")
                elif (event := json.loads(message.data[2:]))[0] == "auth":
                    await socket.send_str(f'42["auth",{{"body":{{"code":{self.auth_code}}}}}]')
                else:
                    self.topics += event[1]["body"]["topics"]
        finally:
            self.sockets.remove(socket)
        return socket


@asynccontextmanager
async def stubbed():
    stub = Stub()
    runner = web.ServerRunner(web.Server(stub.handle, handler_cancellation=True))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    url = f"http://127.0.0.1:{runner.addresses[0][1]}"
    credentials = Credentials(key="stub-key", secret="stub-secret", appkey="stub-appkey")
    stub.adapter = CcfoxAdapter(VenueConfig("ccfox", url, url), credentials)
    try:
        yield stub
    finally:
        await stub.adapter.close()
        await runner.cleanup()
