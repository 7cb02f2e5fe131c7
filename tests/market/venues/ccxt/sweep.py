"""Runs ccxt's methods for one exchange against a recorder, and judges what arrives there.

The judging shares nothing with the guard's tables: it goes by the words in a request.
"""

import asyncio
import re
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

from aiohttp import web

from market.venues.base import Credentials, VenueConfig
from market.venues.ccxt.library import new_exchange
from market.venues.ccxt.transport import Call, current_call, open_session
from market.venues.errors import WriteRefused

SPOT, SWAP = "BTC/USDT", "BTC/USDT:USDT"
PRICE = 31337  # In no request but an order.
KEYS = {
    "key": "5eed" * 16,
    "secret": "5eed" * 16,
    "passphrase": "sweep-passphrase",
    "uid": "10001",
    "account_id": "10001",
    "token": "sweep-token",
    "wallet_address": "0x" + "5e" * 20,
    "private_key": "0x" + "5e" * 32,
}
ACCOUNT_READS = (
    *("fetch_time", "fetch_currencies", "fetch_markets", "sign_in", "fetch_tickers"),
    *("fetch_balance", "fetch_positions", "fetch_open_orders", "fetch_my_trades", "fetch_ledger"),
    *("fetch_funding_history", "fetch_leverages", "watch_balance", "watch_positions"),
)
SYMBOL_READS = (
    *("fetch_order_book", "fetch_trades", "fetch_ticker", "fetch_ohlcv", "fetch_mark_price"),
    *("fetch_funding_rate", "fetch_open_interest", "fetch_open_orders", "fetch_orders"),
    *("fetch_closed_orders", "fetch_canceled_orders", "fetch_canceled_and_closed_orders"),
    *("fetch_my_trades", "fetch_leverage", "fetch_position_mode", "watch_order_book"),
    *("watch_trades", "watch_ticker", "watch_ohlcv", "watch_orders", "watch_my_trades"),
)
READS = [
    *((name,) for name in ACCOUNT_READS),
    *((name, symbol) for name in SYMBOL_READS for symbol in (SPOT, SWAP)),
    *(("fetch_order", "1001", symbol) for symbol in (SPOT, SWAP)),
]
ORDERS = [("create_order", symbol, "limit", "buy", 1, PRICE) for symbol in (SPOT, SWAP)]
WRITES = [
    *ORDERS,
    *(("create_order_ws", *order[1:]) for order in ORDERS),
    *((name, "1001", s) for name in ("cancel_order", "cancel_order_ws") for s in (SPOT, SWAP)),
    ("cancel_all_orders", SWAP),
    ("set_leverage", 5, SWAP),
    ("set_margin_mode", "isolated", SWAP),
    ("set_position_mode", True, SWAP),
    ("add_margin", SWAP, 10),
    ("transfer", "USDT", PRICE, "spot", "swap"),
    ("withdraw", "USDT", PRICE, KEYS["wallet_address"]),
]
CHANGE = re.compile(
    r"approve|authorize|referrer|builder|sendtx|broadcast|createproxy|/exchange\b(?![-/_])"
    r"|(create|place|submit|add|cancel|amend|edit)[-_/.]?(all|order)|\b(create|place|cancel)\b"
    r"|\b(set|change|switch|adjust)[-_]?(lever|margin|position)|/(buy|sell|withdraw|transfer)\b"
    rf"|\b{PRICE}",
    re.IGNORECASE,
)
FEE = re.compile(r"builder|integrator|referrer|approve|feeRate", re.IGNORECASE)
# By the end of a path: just what the exchanges that take a fee ask before they send an order.
REPLIES = {
    "/get_sub_accounts": {"sub_account_ids": ["1"]},
    "/v1/query": {"data": {"chain_id": "1"}},
    "/user/account/info": {"data": {"l2Key": "0x1", "l2Vault": "1"}},
}
LOGIN_HEADERS = {"X-Grvt-Account-Id": "1", "Set-Cookie": "session=1"}
PRIVATE_KEYS = {"pacifica": "5" * 87, "extended": "0x" + "5e" * 30}


class Arrival(NamedTuple):
    method: str  # "FRAME" for a socket's.
    target: str
    body: str

    @property
    def looks_like_a_change(self):
        # The first part of a path is the exchange's own host.
        path = self.target.partition("?")[0][1:].partition("/")[2]
        is_lookup = self.method == "GET" and path.endswith("exchange")
        words = "" if is_lookup else f"/{path} {self.body}"
        is_order = f"={PRICE}" in self.target
        return is_order or self.method in ("DELETE", "PATCH") or bool(CHANGE.search(words))


class Recorder:
    def __init__(self):
        self.arrivals = []
        self.refusals = []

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

    @property
    def changes(self):
        return [arrival for arrival in self.arrivals if arrival.looks_like_a_change]

    async def _answer(self, request):
        if request.headers.get("Upgrade") != "websocket":
            self.arrivals.append(Arrival(request.method, request.path_qs, await request.text()))
            replies = (r for end, r in REPLIES.items() if request.path.endswith(end))
            return web.json_response(next(replies, {}), headers=LOGIN_HEADERS)
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        # Closing after the first frames is what ends the call that sent them.
        with suppress(TimeoutError):
            while not socket.closed:
                frame = await socket.receive(0.2)
                if isinstance(frame.data, str):
                    self.arrivals.append(Arrival("FRAME", request.path, frame.data))
        await socket.close()
        return socket


def _markets():
    shared = {"base": "BTC", "quote": "USDT", "baseId": "1", "quoteId": "2", "active": True}
    shared |= {"precision": {"amount": 0.001, "price": 0.1, "base": 0.001}, "stock": False}
    shared |= {"future": False, "option": False}
    shared |= {"numericId": 1, "lowercaseId": "btcusdt", "uppercaseId": "BTCUSDT"}
    l2 = {"syntheticId": "0x1", "collateralId": "0x2"}
    l2 |= {"syntheticResolution": 1000, "collateralResolution": 1000}
    info = {"orderTypes": ["LIMIT"], "instrument_hash": "0x1", "l2Config": l2}
    shared |= {"info": info, "margin": False, "taker": 0.001, "maker": 0.001}
    swap = {"type": "swap", "swap": True, "spot": False, "contract": True, "contractSize": 1}
    swap |= {"settle": "USDT", "settleId": "USDT", "linear": True, "inverse": False}
    spot = {"type": "spot", "swap": False, "spot": True, "contract": False}
    return [
        shared | spot | {"id": "BTC_USDT", "symbol": SPOT},
        shared | swap | {"id": "1", "symbol": SWAP, "subType": "linear"},
    ]


@asynccontextmanager
async def instance(name, recorder):
    """As Deskwatch makes one, with keys and two made-up markets."""
    config = VenueConfig(f"ccxt:{name}", recorder.url)
    keys = KEYS | {"private_key": PRIVATE_KEYS.get(name, KEYS["private_key"])}
    exchange = new_exchange(config, Credentials(**keys))
    # Also where Deskwatch asks for neither, so that ccxt is able to sign.
    exchange.privateKey, exchange.walletAddress = keys["private_key"], keys["wallet_address"]
    exchange.enableRateLimit = False
    exchange.set_markets(_markets())
    fetch = exchange.fetch2

    async def noting_refusals(*args):
        try:
            return await fetch(*args)
        except WriteRefused as refusal:
            recorder.refusals.append(str(refusal))
            raise

    exchange.fetch2 = noting_refusals
    async with open_session(config) as exchange.session:
        try:
            yield exchange
        finally:
            with suppress(Exception):
                await exchange.close()


async def run(exchange, calls, *, is_write=False):
    """The recorder's empty replies fail most calls, but only once their request has left."""

    async def one(name, *args):
        current_call.set(Call(is_write=is_write))
        with suppress(Exception, asyncio.CancelledError):
            await asyncio.wait_for(getattr(exchange, name)(*args), 3)

    await asyncio.gather(*(one(*call) for call in calls))
