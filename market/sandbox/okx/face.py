"""OKX's v5 API for USDT perpetuals. Each of its hosts is a path on one port."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import cast

from aiohttp import web

from market.sandbox.engine import (
    ZERO,
    Account,
    Engine,
    Instrument,
    Market,
    Notice,
    NoticeKind,
    Order,
    Position,
    Stop,
    StopKind,
    Trade,
)
from market.sandbox.okx import account as account_api
from market.sandbox.okx import account_rows, algos, bills, market_rows, order_rows, orders, sockets
from market.sandbox.okx.gateway import Gateway
from market.sandbox.okx.protocol import KEY_HEADER, family, inst_id, reply
from market.sandbox.okx.public import PublicApi
from market.sandbox.okx.sockets import FIGURES, Session, Topic, frame
from market.sandbox.perpetuals.books import Update
from market.sandbox.perpetuals.face import PerpetualsFace
from market.sandbox.perpetuals.wire import Row

SNAPSHOT_SECONDS = 5
FIRST_TRADE_ID = 100_000


class OkxFace(PerpetualsFace):
    name = "okx"
    label = "OKX sandbox"
    kind = "ccxt:okx"
    ws_path = "/ws.okx.com:8443/ws/v5/public"
    default_options = {**PerpetualsFace.default_options, "dial_limit": 3, "dial_seconds": 1}
    contract_sizes = {
        "BTC": "0.01",
        "ETH": "0.1",
        "XRP": "100",
        "DOGE": "1000",
        "BNB": "0.01",
        "ADA": "100",
    }

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        self._trades: Counter[str] = Counter()
        self._seconds = 0
        engine.numbering = self._number

    def _number(self, what: str, symbol: str) -> str:
        """Trade ids repeat across instruments. Orders keep the engine's ids."""
        if what != "fill":
            return ""
        self._trades[symbol] += 1
        return str(FIRST_TRADE_ID + self._trades[symbol])

    def credentials_for(self, name: str, account_id: int) -> dict[str, str]:
        passphrase = f"okx-{name}-passphrase-{account_id}"
        return super().credentials_for(name, account_id) | {"passphrase": passphrase}

    def routes(self) -> list[web.RouteDef]:
        path = r"/{host:ws[a-z]*\.okx\.com[:0-9]*}/ws/v5/{side:public|private|business}"
        signed = (api.routes(Gateway(self)) for api in (account_api, orders, algos, bills))
        return [*PublicApi(self).routes(), *chain(*signed), web.get(path, self._socket)]

    def key_of(self, request: web.Request) -> str | None:
        return request.headers.get(KEY_HEADER)

    def refusal(self, code: int | str | None, message: str) -> web.Response:
        return reply([], code or 51000, message)

    def timeout_reply(self) -> web.Response:
        return reply([], 50004, "API endpoint request timeout.", 400)

    async def _socket(self, request: web.Request) -> web.StreamResponse:
        if self.dials_too_often():
            return reply([], 50011, "Too Many Requests", 429)
        return await self.serve_socket(request, lambda peer: Session(self, peer).run())

    def _publish(self, channel: str, market: Market, row: Callable[[], Row]) -> None:
        name = family if channel == "index-tickers" else inst_id
        topic = channel, name(market.instrument), ""
        self.broadcast(topic, lambda: frame(topic, [row()]))

    def _tell(
        self, account: Account, channel: str, on: Instrument | None, row: Callable[[], Row]
    ) -> None:
        for peer in self.peers:
            for topic in cast(set[Topic], peer.topics) if peer.account is account else ():
                if topic[0] == channel and sockets.covers(topic, inst_id(on) if on else ""):
                    is_state = channel in ("account", "positions")
                    more = {"eventType": "event_update"} if is_state else {}
                    peer.push(frame(topic, [row()], account, **more))

    def on_book_delta(self, market: Market, delta: Update) -> None:
        topic = "books", inst_id(market.instrument), ""
        self.broadcast(topic, lambda: sockets.book_frame(topic, delta, self.now))

    def on_book(self, market: Market) -> None:
        super().on_book(market)
        self._publish("books5", market, partial(FIGURES["books5"], market, self.now))

    def on_trade(self, market: Market, trade: Trade) -> None:
        self._publish("trades", market, lambda: market_rows.trade(market, trade) | {"count": "1"})

    def on_ticker(self, market: Market) -> None:
        for channel in ("tickers", "mark-price", "index-tickers"):
            self._publish(channel, market, partial(FIGURES[channel], market, self.now))

    def on_second(self) -> None:
        self._seconds += 1
        for topic in {cast(Topic, topic) for peer in self.peers for topic in peer.topics}:
            if topic[0] in FIGURES:
                market = sockets.market_of(self, topic)
                self._publish(topic[0], market, partial(FIGURES[topic[0]], market, self.now))
            elif topic[0].startswith("candle"):
                self._push_candles(topic)
        for peer in self.peers if self._seconds % SNAPSHOT_SECONDS == 0 else ():
            for topic in cast(set[Topic], peer.topics):
                if peer.account and peer.account.open_positions():
                    sockets.send_account_snapshot(self, peer, topic)

    def _push_candles(self, topic: Topic) -> None:
        market = sockets.market_of(self, topic)
        # The bar before too, or its last moments would never be sent.
        bars = market_rows.bars(market, topic[0].removeprefix("candle"), 2)
        for bar in bars:
            row = market_rows.candle(market, bar, bar is not bars[-1])
            self.broadcast(topic, partial(frame, topic, [row]))

    def on_order(self, account: Account, order: Order) -> None:
        new = order.last_fill if order.filled != order.extra.get("told_filled", ZERO) else None
        order.extra["told_filled"] = order.filled
        row = partial(order_rows.pushed_order, account, order, new)
        self._tell(account, "orders", order.instrument, row)

    def on_stop(self, account: Account, stop: Stop) -> None:
        if stop.is_waiting or stop is stop.decider:
            channel = "algo-advance" if stop.kind is StopKind.TRAILING else "orders-algo"
            row = partial(order_rows.algo, account, stop.pair[0])
            self._tell(account, channel, stop.instrument, row)

    def on_position(self, account: Account, position: Position) -> None:
        row = partial(account_rows.position, self.engine, account, position)
        self._tell(account, "positions", position.instrument, row)

    def on_balance(self, account: Account, currency: str) -> None:
        row = partial(account_rows.balance, self.engine, account, [currency])
        self._tell(account, "account", None, row)

    def on_notice(self, account: Account, notice: Notice) -> None:
        """Only a warning has a channel. A liquidation shows as an order of that category."""
        for position in account.open_positions() if notice.kind is NoticeKind.WARNING else ():
            if position.instrument.symbol == notice.symbol:
                row = account_rows.position(self.engine, account, position)
                row["pTime"] = str(self.now)
                self._tell(account, "liquidation-warning", position.instrument, row.copy)
