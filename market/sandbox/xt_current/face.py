"""XT's current protocol, which ccxt speaks. Each of XT's hosts is a path on one port."""

import json
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import partial
from typing import Any

from aiohttp import web

from market.sandbox.engine import (
    ZERO,
    Account,
    Engine,
    Fill,
    Instrument,
    Kind,
    Leg,
    Market,
    Notice,
    Order,
    Position,
    Refused,
    Trade,
)
from market.sandbox.face import Face
from market.sandbox.peer import Peer
from market.sandbox.xt_current import bills, catalogue, protocol, rows, spot_rows
from market.sandbox.xt_current.private import PrivateApi
from market.sandbox.xt_current.protocol import KEY_HEADER, SPOT_USDT, find_market, wire_symbol
from market.sandbox.xt_current.public import PublicApi
from market.sandbox.xt_current.spot import SpotApi
from market.sandbox.xt_current.stops import StopApi

PING_SECONDS = 30
MARKET_TOPICS = ("depth_update", "trade", "ticker", "agg_ticker", "kline")
ACCOUNT_TOPICS = ("order", "trade", "position", "balance", "notify")
SPOT = "spot "  # Marks a subscription on the spot host, whose streams have the same names.

Sides = tuple[dict[Decimal, Decimal], dict[Decimal, Decimal]]


def _frame(stream: str, data: rows.Row) -> str:
    return json.dumps({"topic": stream.partition("@")[0], "event": stream, "data": data})


def _is_spot(instrument: Instrument) -> bool:
    return instrument.kind is Kind.CASH


def _key(instrument: Instrument, stream: str) -> str:
    return SPOT + stream if _is_spot(instrument) else stream


def _sides(market: Market) -> Sides:
    return dict(market.bids.levels()), dict(market.asks.levels())


class XtCurrentFace(Face):
    name = "xt_current"
    label = "XT sandbox (ccxt)"
    kind = "ccxt:xt"
    ws_path = "/fstream.xt.com/ws/market"
    hedged = True
    funds = {**Face.funds, SPOT_USDT: 10_000}
    default_options = {"refuse_subscriptions": False, "stops_without_ids": False}
    money_places = 8

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        self._sent: dict[str, tuple[int, Sides]] = {}  # Each subscribed book, as last pushed.
        self._deltas_to_lose = 0
        self._stops = StopApi(self)

    def populate(self) -> None:
        catalogue.populate(self)

    def spare_instrument(self, number: int) -> Instrument:
        return catalogue.perpetual(f"X{number:03}", "USDT", "100", "0.01", "1", 200)

    def routes(self) -> list[web.RouteDef]:
        return [
            *PublicApi(self.engine).routes(),
            *PrivateApi(self.engine).routes(),
            *self._stops.routes(),
            *bills.routes(self.engine),
            *SpotApi(self.engine).routes(),
            web.get("/fstream.xt.com/ws/{side:market|user}", self._socket),
            web.get("/stream.xt.com/{side:public|private}", self._socket),
        ]

    def key_of(self, request: web.Request) -> str | None:
        return request.headers.get(KEY_HEADER)

    def refusal(self, code: int | str | None, message: str) -> web.Response:
        return protocol.failure(str(code or "refused"), message)

    def actions(self) -> Mapping[str, Callable[..., Any]]:
        return {
            "lose_book_update": self._lose_delta,
            "expire_listen_keys": self._expire_keys,
            "add_stop": self._stops.add_stop,
        }

    def _lose_delta(self) -> None:
        self._deltas_to_lose += 1

    def _expire_keys(self) -> None:
        """Pushes stop without a word, and the sockets stay up."""
        for account in self.engine.accounts.values():
            account.extra.pop("listen_key", None)
        for peer in self.peers:
            peer.account = None

    async def _socket(self, request: web.Request) -> web.StreamResponse:
        return await self.serve_socket(request, self._converse)

    async def _converse(self, peer: Peer) -> None:
        async for frame in peer.frames(PING_SECONDS):
            if frame == "ping":
                peer.send("pong")
                continue
            reply: rows.Row = {"code": 0, "msg": "success"}
            try:
                request = json.loads(frame)
                reply["id"] = request["id"]
                change = {"SUBSCRIBE": peer.topics.add, "UNSUBSCRIBE": peer.topics.discard}
                for stream in request["params"]:
                    topic = self._topic(peer, str(stream), str(request.get("listenKey")))
                    change[str(request["method"]).upper()](topic)
            except (ValueError, LookupError, TypeError, Refused) as error:
                reply |= {"code": 1, "msg": f"refused: {error}"}
            peer.send(json.dumps(reply))

    def _topic(self, peer: Peer, stream: str, token: str) -> str:
        if self.options["refuse_subscriptions"]:
            raise ValueError("not now")
        topic, _, subject = stream.partition("@")
        side = peer.request.match_info["side"]
        if side in ("user", "private"):
            name, key = ("listen_key", subject) if side == "user" else ("spot_token", token)
            accounts = self.engine.accounts.values()
            owner = next((a for a in accounts if a.extra.get(name) == key), None)
            if owner is None or topic not in ACCOUNT_TOPICS:
                raise ValueError("invalid_listen_key")
            peer.account = owner
            return topic if side == "user" else SPOT + topic
        symbol, _, detail = subject.partition(",")
        market = find_market(self.engine, symbol, Kind.CASH if side == "public" else None)
        if topic not in MARKET_TOPICS or (topic == "kline" and detail not in rows.INTERVALS):
            raise ValueError("unknown stream")
        if topic == "depth_update":
            self._sent.setdefault(market.symbol, (market.version, _sides(market)))
        return _key(market.instrument, stream if topic == "kline" else f"{topic}@{symbol}")

    def _publish(self, topic: str, market: Market, data: Callable[[], rows.Row]) -> None:
        stream = f"{topic}@{wire_symbol(market.instrument)}"
        self.broadcast(_key(market.instrument, stream), lambda: _frame(stream, data()))

    def _tell(self, account: Account, topic: str, data: Callable[[], rows.Row]) -> None:
        self.push(account, topic, lambda: _frame(f"{topic}@{account.extra['listen_key']}", data()))

    def _tell_spot(self, account: Account, topic: str, data: Callable[[], rows.Row]) -> None:
        self.push(account, SPOT + topic, lambda: _frame(topic, data()))

    def on_book(self, market: Market) -> None:
        if market.symbol not in self._sent:
            return
        (version, before), after = self._sent[market.symbol], _sides(market)
        self._sent[market.symbol] = (market.version, after)
        if self._deltas_to_lose:
            self._deltas_to_lose -= 1
            return
        bids, asks = (
            rows.levels((p, new.get(p, ZERO)) for p in old | new if old.get(p) != new.get(p))
            for old, new in zip(before, after, strict=True)
        )
        delta: rows.Row = {"s": wire_symbol(market.instrument), "b": bids, "a": asks}
        if _is_spot(market.instrument):
            delta |= {"fi": version + 1, "i": market.version}
        else:
            delta |= {"pu": str(version), "fu": str(version + 1), "u": str(market.version)}
        self._publish("depth_update", market, lambda: delta | {"t": self._now})

    def on_trade(self, market: Market, trade: Trade) -> None:
        deal = spot_rows.deal if _is_spot(market.instrument) else rows.deal
        self._publish("trade", market, lambda: deal(market, trade))

    def on_ticker(self, market: Market) -> None:
        if _is_spot(market.instrument):
            self._publish("ticker", market, lambda: spot_rows.ticker(market, self._now))
        else:
            self._publish("ticker", market, lambda: rows.ticker(market, self._now))
            self._publish("agg_ticker", market, lambda: rows.combined_ticker(market, self._now))

    def on_second(self) -> None:
        self._stops.expire()
        for market in self.engine.markets.values():
            self.on_ticker(market)
        for key in {str(topic) for peer in self.peers for topic in peer.topics}:
            if "kline@" in key:
                self._push_kline(key)

    def _push_kline(self, key: str) -> None:
        stream, is_spot = key.removeprefix(SPOT), key.startswith(SPOT)
        symbol, interval = stream.partition("@")[2].split(",")
        market = find_market(self.engine, symbol, Kind.CASH if is_spot else None)
        # The bar before too, or its last moments would never be sent.
        for bar in market.candles.bars(rows.INTERVALS[interval], 2):
            data = (spot_rows.kline if is_spot else rows.kline)(market, bar) | {"i": interval}
            self.broadcast(key, partial(_frame, stream, data))

    def on_order(self, account: Account, order: Order) -> None:
        if _is_spot(order.instrument):
            self._tell_spot(account, "order", lambda: spot_rows.pushed_order(order))
        else:
            self._tell(account, "order", lambda: rows.pushed_order(order))

    def on_fill(self, account: Account, fill: Fill) -> None:
        if _is_spot(fill.order.instrument):
            self._tell_spot(account, "trade", lambda: spot_rows.pushed_fill(fill))
        else:
            self._tell(account, "trade", lambda: rows.pushed_fill(fill))

    def on_position(self, account: Account, position: Position) -> None:
        if _is_spot(position.instrument):
            coin = position.instrument.base
            self._tell_spot(account, "balance", lambda: spot_rows.pushed_balance(account, coin))
        else:
            self._tell(account, "position", lambda: rows.position(position))

    def on_balance(self, account: Account, currency: str) -> None:
        if currency == SPOT_USDT:
            self._tell_spot(account, "balance", lambda: spot_rows.pushed_balance(account, "USDT"))
        else:
            self._tell(account, "balance", lambda: rows.pushed_balance(account, currency))

    def on_notice(self, account: Account, notice: Notice) -> None:
        instrument = self.engine.market(notice.symbol).instrument
        legs = (account.position(instrument, leg) for leg in (Leg.LONG, Leg.SHORT))
        position = max(legs, key=lambda leg: (leg.warned, leg.open_value))
        self._tell(account, "notify", lambda: rows.pushed_notice(position, notice.kind))

    @property
    def _now(self) -> int:
        return self.engine.clock.now() // 1000
