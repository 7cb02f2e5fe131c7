"""What a client says on a socket, and the public pushes that start with a snapshot."""

import json
import uuid
from collections.abc import Hashable
from contextlib import suppress

from market.sandbox.bybit import market_rows as rows
from market.sandbox.bybit.gate import is_signed
from market.sandbox.engine import Market, Refused
from market.sandbox.peer import Peer
from market.sandbox.perpetuals.books import Update
from market.sandbox.perpetuals.face import PerpetualsFace
from market.sandbox.perpetuals.keys import rights_of
from market.sandbox.perpetuals.wire import Row, wire_symbol

DEPTHS = ("1", "50", "200", "1000")
ACCOUNT_TOPICS = ("order", "execution", "position", "wallet")
IDLE_SECONDS = 600


class Sockets:
    def __init__(self, face: PerpetualsFace) -> None:
        self._face = face
        self._tickers: dict[str, Row] = {}  # As last pushed.

    async def converse(self, peer: Peer) -> None:
        connection = str(uuid.uuid4())
        async for text in peer.frames(IDLE_SECONDS):
            reply: Row = {"success": True, "ret_msg": "", "conn_id": connection}
            snapshots: list[str] = []
            try:
                message = json.loads(text)
                reply |= {"req_id": message.get("req_id", ""), "op": message["op"]}
                if message["op"] == "ping" and "category" in peer.request.match_info:
                    reply["ret_msg"] = "pong"
                elif message["op"] == "ping":
                    reply = {"op": "pong", "args": [str(self._face.now)], "conn_id": connection}
                elif message["op"] == "auth":
                    self._log_in(peer, *message["args"])
                else:
                    snapshots = self._subscribe(peer, message["op"], message["args"])
            except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
                reply |= {"success": False, "ret_msg": str(error)}
            for frame in (json.dumps(reply), *snapshots):
                peer.send(frame)

    def _log_in(self, peer: Peer, key: str, expires: int, signature: str) -> None:
        account = self._face.engine.account_with_key(key)
        if account is None or rights_of(account).has_expired(self._face.engine.clock.now()):
            raise ValueError("Invalid apikey")
        if int(expires) <= self._face.now:
            raise ValueError("Params Error")
        if not is_signed(account, f"GET/realtime{expires}", signature):
            raise ValueError("Invalid sign")
        peer.account = account

    def _subscribe(self, peer: Peer, operation: str, names: list[str]) -> list[str]:
        topics = {name: self._topic(peer, name) for name in names}
        if not {"subscribe": True, "unsubscribe": False}[operation]:
            peer.topics -= set(topics.values())
            return []
        if repeated := [name for name, topic in topics.items() if topic in peer.topics]:
            raise ValueError(f"error:already subscribed,topic:{repeated[0]}")
        snapshots = [frame for topic in topics.values() if (frame := self._snapshot(topic))]
        peer.topics |= set(topics.values())
        return snapshots

    def _topic(self, peer: Peer, name: str) -> Hashable:
        category = peer.request.match_info.get("category", "private")
        if category == "private" and peer.account is None:
            raise ValueError("Request not authorized")
        with suppress(Refused):
            match category, *name.split("."):
                case ("private", topic) | ("private", topic, "linear") if topic in ACCOUNT_TOPICS:
                    return name
                case "linear", "publicTrade" | "tickers" as channel, symbol:
                    return channel, self._face.market_called(symbol).symbol
                case "linear", "orderbook", depth, symbol if depth in DEPTHS:
                    return "orderbook", self._face.market_called(symbol).symbol, int(depth)
                case "linear", "kline", interval, symbol if interval in rows.INTERVALS:
                    return "kline", self._face.market_called(symbol).symbol, interval
        raise ValueError(f"error:handler not found,topic:{name}")

    def _snapshot(self, topic: Hashable) -> str | None:
        match topic:
            case "orderbook", str(symbol), int(depth):
                market = self._face.engine.market(symbol)
                return self.book_frame(market, self._face.books.snapshot(market, depth), "snapshot")
            case "tickers", str(symbol):
                market = self._face.engine.market(symbol)
                self.push_ticker(market)  # So that all subscribers start the next delta alike.
                self._tickers[symbol] = self._ticker(market)
                return self.frame(market, "tickers", self._tickers[symbol], cs=market.version)
        return None

    def frame(
        self, market: Market, channel: str, data: object, kind: str = "snapshot", **more: int
    ) -> str:
        topic = f"{channel}.{wire_symbol(market.instrument)}"
        return json.dumps({"topic": topic, "type": kind, "ts": self._face.now, "data": data} | more)

    def book_frame(self, market: Market, update: Update, kind: str) -> str:
        data = rows.book(market.instrument, update)
        return self.frame(market, f"orderbook.{update.depth}", data, kind, cts=self._face.now)

    def _ticker(self, market: Market) -> Row:
        direction = {"tickDirection": rows.tick_direction(market.trades[-1])}
        return rows.ticker(market, self._face.next_funding) | direction

    def push_ticker(self, market: Market) -> None:
        """A delta has the mark, and otherwise only what changed."""

        def encode() -> str:
            old, new = self._tickers[market.symbol], self._ticker(market)
            self._tickers[market.symbol] = new
            always = ("symbol", "markPrice")
            delta = {name: new[name] for name in new if name in always or new[name] != old[name]}
            return self.frame(market, "tickers", delta, "delta", cs=market.version)

        self._face.broadcast(("tickers", market.symbol), encode)
