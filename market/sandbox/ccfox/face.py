"""The CCFOX futures API: signed REST, and pushes over Socket.IO 2."""

from functools import partial

from aiohttp import web

from market.sandbox.ccfox import catalogue, protocol
from market.sandbox.ccfox import pushes as topics
from market.sandbox.ccfox.private import PrivateApi
from market.sandbox.ccfox.public import PublicApi
from market.sandbox.ccfox.pushes import MATCH, Pushes
from market.sandbox.ccfox.session import OVERVIEWS, Session
from market.sandbox.engine import (
    Account,
    Engine,
    Fill,
    Instrument,
    Market,
    Notice,
    Order,
    Position,
    Trade,
)
from market.sandbox.face import Face

SLOW_PUSH_SECONDS = 5
_SLOW_TOPICS = (topics.STAT, topics.COINS, topics.FIAT)


class CcfoxFace(Face):
    name = "ccfox"
    label = "CCFOX sandbox"
    kind = "ccfox"
    currencies = catalogue.CURRENCY_IDS
    default_options = {
        "manual": False,
        "rate_limits": False,
        "active_orders_need_contract": False,
        "appkey": "sandbox-appkey",
        "ping_interval_ms": 25_000,
        "ping_timeout_ms": 35_000,
    }

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        self._pushes = Pushes(self)
        self._seconds = 0
        self._moved: set[str] = set()

    def populate(self) -> None:
        catalogue.populate(self)

    def spare_instrument(self, number: int) -> Instrument:
        return catalogue.contract(number, f"X{number:03}/USDT", "100", "0.01", "1", 200)

    def routes(self) -> list[web.RouteDef]:
        socket = web.get("/socket.io/", self._socket)
        return [*PublicApi(self).routes(), *PrivateApi(self).routes(), socket]

    def key_of(self, request: web.Request) -> str | None:
        return request.headers.get("apiKey")

    def refusal(self, code: int | str | None, message: str) -> web.Response:
        return protocol.failure(code or protocol.GENERAL_FAILURE, message)

    def timeout_reply(self) -> web.Response:
        return protocol.failure(protocol.TIMED_OUT, "timeout")

    async def _socket(self, request: web.Request) -> web.StreamResponse:
        if (request.query.get("EIO"), request.query.get("transport")) != ("3", "websocket"):
            return protocol.reply({"code": 0, "message": "Transport unknown"}, 400)
        return await self.serve_socket(request, lambda p: Session(self, self._pushes, p).run())

    def on_book(self, market: Market) -> None:
        self.broadcast((topics.DEPTH, market.symbol), lambda: self._pushes.depth(market))

    def on_ticker(self, market: Market) -> None:
        self._moved.add(market.symbol)
        self.broadcast((topics.TICKER, market.symbol), lambda: self._pushes.ticker(market))

    def on_trade(self, market: Market, trade: Trade) -> None:
        wanted = {topics.TICK, (topics.TICK, market.symbol)}
        frame = ""
        for peer in self.peers:
            if wanted & peer.topics:
                frame = frame or self._pushes.trade(market, trade)
                peer.send(frame)

    def on_order(self, account: Account, order: Order) -> None:
        self.push(account, MATCH, lambda: self._pushes.order(account, order))
        if not order.is_open:
            self.push(account, MATCH, lambda: self._pushes.past_orders(account))

    def on_fill(self, account: Account, fill: Fill) -> None:
        self.push(account, MATCH, lambda: self._pushes.fills(account))

    def on_position(self, account: Account, position: Position) -> None:
        self.push(account, MATCH, lambda: self._pushes.positions(account))
        self.push(account, MATCH, lambda: self._pushes.ranks(account))

    def on_balance(self, account: Account, currency: str) -> None:
        self.push(account, MATCH, lambda: self._pushes.balance(account, currency))

    def on_notice(self, account: Account, notice: Notice) -> None:
        self.push(account, topics.NOTICE, lambda: self._pushes.notices(notice))

    def on_second(self) -> None:
        self._seconds += 1
        slow_turn = self._seconds % SLOW_PUSH_SECONDS == 0
        for market in self.engine.markets.values():
            if market.symbol not in self._moved:
                self.on_book(market)
                self.on_ticker(market)
        self._moved.clear()
        for topic in {topic for peer in self.peers for topic in peer.topics}:
            match topic:
                case (topics.KLINE, str(symbol), int(interval)):
                    market = self.engine.markets[symbol]
                    self.broadcast(topic, partial(self._pushes.candles, market, interval))
                case str() if topic in OVERVIEWS and (slow_turn or topic not in _SLOW_TOPICS):
                    for frame in self._pushes.overview(topic):
                        self.broadcast(topic, partial(str, frame))
        for peer in self.peers if slow_turn else ():
            # Sent past the push faults, so that a timer cannot use up one meant for an order.
            if peer.account and MATCH in peer.topics:
                peer.send(self._pushes.ranks(peer.account))
