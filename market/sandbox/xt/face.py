"""XT's `push.*` futures feed: public REST, and a socket that acknowledges anything."""

import json
import time
from typing import Any

from aiohttp import web

from market.sandbox.engine import Engine, Instrument, Market, Trade
from market.sandbox.face import Face
from market.sandbox.peer import Peer
from market.sandbox.xt import rest, rows
from market.sandbox.xt.pushes import BOOK_CHANNELS, PRICE_CHANNELS, Pushes

# Symbol, price, tick, contract size, and the house's usual size at one level.
CONTRACTS = (
    ("btc_usdt", "50000", "0.1", "0.0001", 1350),
    ("eth_usdt", "3000", "0.01", "0.01", 900),
    ("sol_usdt", "150", "0.01", "0.1", 400),
    ("btc_usd", "50000", "0.1", "100", 250),
)
# What `sub_<name>` subscribes to.
SUBSCRIPTIONS = {
    "symbol": ("deal", *BOOK_CHANNELS, *PRICE_CHANNELS),
    "kline": ("kline",),
    "depth": BOOK_CHANNELS,
    "ticker": ("ticker",),
    "agg_ticker": ("agg.ticker",),
    "index_price": ("index.price",),
    "mark_price": ("mark.price",),
}
SHORTEST_PRICE_GAP_SECONDS = 0.1


class XtFace(Face):
    name = "xt"
    label = "XT sandbox"
    kind = "xt"
    rest_path = rest.XT_PREFIX
    ws_path = "/ws/market"
    default_options = {"document": False, "white_label": False, "muted": "", "idle_seconds": 30}

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        self._pushes = Pushes(self)
        self._priced_at: dict[str, float] = {}

    def populate(self) -> None:
        for row in CONTRACTS:
            self.engine.add_instrument(rows.contract(*row))

    def spare_instrument(self, number: int) -> Instrument:
        return rows.contract(f"x{number:03}_usdt", "100", "0.01", "1", 200)

    def routes(self) -> list[web.RouteDef]:
        return [*rest.RestApi(self, self._pushes).routes(), web.get(self.ws_path, self._socket)]

    def refusal(self, code: int | str | None, message: str) -> web.Response:
        return rest.failure(code, message, white_label=self.options["white_label"])

    def on_book(self, market: Market) -> None:
        if any(("deep", market.symbol) in peer.topics for peer in self.peers):
            self._pushes.deltas(market)

    def on_trade(self, market: Market, trade: Trade) -> None:
        self._pushes.deal(market, trade)

    def on_ticker(self, market: Market) -> None:
        if time.monotonic() - self._priced_at.get(market.symbol, 0) > SHORTEST_PRICE_GAP_SECONDS:
            self._priced_at[market.symbol] = time.monotonic()
            self._pushes.prices(market)

    def on_second(self) -> None:
        for market in self.engine.markets.values():
            self._refresh(market)

    def _refresh(self, market: Market) -> None:
        self._pushes.prices(market)
        if any(("deep.full", market.symbol) in peer.topics for peer in self.peers):
            self._pushes.snapshot(market)

    async def _socket(self, request: web.Request) -> web.StreamResponse:
        return await self.serve_socket(request, self._converse)

    async def _converse(self, peer: Peer) -> None:
        async for frame in peer.frames(self.options["idle_seconds"]):
            if frame == "ping":
                peer.send("pong")
                continue
            try:
                request = json.loads(frame)
            except (ValueError, RecursionError):
                peer.send("Invalid parameter")
                return
            if isinstance(request, dict):
                self._obey(peer, request)

    def _obey(self, peer: Peer, request: dict[str, Any]) -> None:
        verb, _, name = str(request.get("req")).partition("_")
        if verb not in ("sub", "unsub") or name not in SUBSCRIPTIONS:
            return
        peer.send("succeed")
        if self.options["white_label"]:
            peer.send('{"code":0,"msg":"success"}')
        markets = self._markets(name, request.get("symbol")) if verb == "sub" else []
        detail = (str(request.get("type")),) if name == "kline" else ()
        # Each request replaces the last of its kind.
        peer.extra[name] = {
            (channel, market.symbol, *detail)
            for market in markets
            for channel in SUBSCRIPTIONS[name]
        }
        peer.topics = set().union(*peer.extra.values())
        for market in markets:
            self._refresh(market)

    def _markets(self, subscription: str, symbols: object) -> list[Market]:
        if subscription in ("symbol", "kline"):
            wanted = [str(symbols)]
        elif subscription == "depth":
            wanted = str(symbols).split(",")[:10]
        else:
            wanted = list(self.engine.markets) if symbols is None else str(symbols).split(",")
        return [self.engine.markets[symbol] for symbol in wanted if symbol in self.engine.markets]
