"""Binance USD-M futures. Each of Binance's hosts is a path on one port."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from aiohttp import web

from market.sandbox.binance import account_api, algo_api, history_api, market_api, order_api
from market.sandbox.binance import market_rows as rows
from market.sandbox.binance.gate import Gate
from market.sandbox.binance.protocol import KEY_HEADER
from market.sandbox.binance.sockets import converse, publish
from market.sandbox.binance.user_stream import UserStream
from market.sandbox.engine import (
    Account,
    Engine,
    Entry,
    EntryKind,
    Fill,
    Market,
    Notice,
    NoticeKind,
    Order,
    Position,
    Stop,
    Trade,
    next_id,
)
from market.sandbox.perpetuals.books import Update
from market.sandbox.perpetuals.face import PerpetualsFace
from market.sandbox.perpetuals.wire import level_rows, wire_symbol

FUTURES_HOST = r"/{host:(?:demo-)?fapi\.binance\.com}"
SPOT_HOST = "/api.binance.com"
SOCKET_HOST = r"/{host:(?:demo-)?fstream\.binance(?:future)?\.com}"
FIRST_IDS = {"order": 8_000_000, "fill": 500_000}


class BinanceFace(PerpetualsFace):
    name = "binance"
    label = "Binance sandbox"
    kind = "ccxt:binanceusdm"
    ws_path = "/fstream.binance.com"
    money_places = 8
    liquidation_fee = "0.0125"
    default_options = {
        **PerpetualsFace.default_options,
        "weight_limit": 2400,
        "weight_seconds": 60,
        "order_limit": 300,
        "ban_after": 10,
        "ban_seconds": 120,
        "dial_limit": 300,
        "dial_seconds": 300,
        "listen_key_seconds": 3600,
    }

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        engine.numbering = self._number
        self._gate = Gate(self)
        self._first_ids = FIRST_IDS
        self._counts: Counter[tuple[str, str]] = Counter()
        # Why each wallet is about to be pushed, and the positions that go with it.
        self._changes: dict[tuple[Account, str], tuple[str, list[Position]]] = {}

    def populate(self) -> None:
        """Afterwards every symbol counts on from the same id, so that new ones repeat at once."""
        super().populate()
        highest = max(self._counts.values())
        self._first_ids = {what: first + highest for what, first in FIRST_IDS.items()}
        self._counts.clear()

    def _number(self, what: str, symbol: str) -> str:
        if what not in FIRST_IDS:
            return next_id()
        self._counts[what, symbol] += 1
        return str(self._first_ids[what] + self._counts[what, symbol])

    def routes(self) -> list[web.RouteDef]:
        modules = (market_api, account_api, order_api, algo_api, history_api)
        return [
            *(
                web.route(
                    each.method,
                    (FUTURES_HOST if each.path.startswith("/fapi") else SPOT_HOST) + each.path,
                    partial(self._gate.answer, each),
                )
                for module in modules
                for each in module.endpoints
            ),
            web.get(
                SOCKET_HOST + "/{path:public|market|private}/{form:ws|stream}{tail:.*}", self._dial
            ),
        ]

    async def _dial(self, request: web.Request) -> web.StreamResponse:
        if self.dials_too_often():
            return web.Response(status=429, text="Too many connections")
        return await self.serve_socket(request, partial(converse, self))

    def key_of(self, request: web.Request) -> str | None:
        return request.headers.get(KEY_HEADER)

    def refusal(self, code: int | str | None, message: str) -> web.Response:
        return web.json_response({"code": int(code or -2010), "msg": message}, status=400)

    def timeout_reply(self) -> web.Response:
        message = "Timeout waiting for response from backend server. Execution status unknown."
        return web.json_response({"code": -1007, "msg": message}, status=408)

    def actions(self) -> Mapping[str, Callable[..., Any]]:
        return {
            **super().actions(),
            "spend_weight": self._gate.weight.add,
            "ban": self.limits.ban,
            "expire_listen_keys": self._expire_listen_keys,
        }

    def _expire_listen_keys(self, silently: bool = False) -> None:
        for account in self.engine.accounts.values():
            UserStream(self, account).end(silently=silently)

    def on_book_delta(self, market: Market, delta: Update) -> None:
        instrument = market.instrument
        event = {
            "e": "depthUpdate", "E": self.now, "T": self.now, "s": wire_symbol(instrument),
            "U": delta.previous + 1, "u": delta.version, "pu": delta.previous,
            "b": level_rows(instrument, delta.bids), "a": level_rows(instrument, delta.asks),
        }  # fmt: skip
        publish(self, ("depth", market.symbol), lambda: event)

    def on_book(self, market: Market) -> None:
        super().on_book(market)
        publish(self, ("bookTicker", market.symbol), lambda: rows.pushed_best(market, self.now))

    def on_trade(self, market: Market, trade: Trade) -> None:
        head = {"e": "aggTrade", "E": self.now, "s": wire_symbol(market.instrument)}
        topic = ("aggTrade", market.symbol)
        publish(self, topic, lambda: head | rows.aggregate_trade(market.instrument, trade))

    def on_ticker(self, market: Market) -> None:
        for channel, encode in (
            ("ticker", rows.pushed_ticker),
            ("miniTicker", rows.pushed_mini_ticker),
            ("markPrice", partial(rows.pushed_mark, next_funding=self.next_funding)),
        ):
            publish(self, (channel, market.symbol), partial(encode, market, self.now))

    def on_second(self) -> None:
        for market in self.engine.markets.values():
            self.on_ticker(market)
        for topic in self.topics_of("kline"):
            market, interval = self.engine.market(topic[1]), topic[2]
            for bar, is_closed in self.bars_to_push(market, rows.INTERVALS[interval]):
                details = (market.instrument, bar, interval, self.now, is_closed)
                publish(self, topic, partial(rows.pushed_kline, *details))
        for account in self.engine.accounts.values():
            UserStream(self, account).end_if_due()

    def on_order(self, account: Account, order: Order) -> None:
        UserStream(self, account).tell_order(order)

    def on_fill(self, account: Account, fill: Fill) -> None:
        UserStream(self, account).tell_fill(fill)
        position = account.position(fill.order.instrument, fill.order.leg)
        _, positions = self._changes.get((account, "USDT"), ("", []))
        self._changes[account, "USDT"] = "ORDER", [*dict.fromkeys([*positions, position])]

    def on_stop(self, account: Account, stop: Stop) -> None:
        if child := stop.child:  # The push names it, before the engine has admitted it.
            child.venue_id = child.extra["venue_id"] = self._number("order", stop.instrument.symbol)
        UserStream(self, account).tell_stop(stop)

    def on_entry(self, account: Account, entry: Entry) -> None:
        why = "FUNDING_FEE" if entry.kind is EntryKind.FUNDING else "ADJUSTMENT"
        if entry.kind is EntryKind.TRANSFER:
            why = "DEPOSIT" if entry.amount > 0 else "WITHDRAW"
        self._changes.setdefault((account, entry.currency), (why, []))

    def on_balance(self, account: Account, currency: str) -> None:
        """Margin that an order merely holds back is not pushed."""
        if change := self._changes.pop((account, currency), None):
            UserStream(self, account).tell_change(*change, currency)

    def on_notice(self, account: Account, notice: Notice) -> None:
        if notice.kind is NoticeKind.WARNING:
            UserStream(self, account).tell_margin_call(notice.symbol)
