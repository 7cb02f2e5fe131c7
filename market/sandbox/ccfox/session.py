"""One Socket.IO 2 conversation: handshake, pings, authentication and subscriptions."""

import json
from contextlib import suppress
from typing import Any

from market.sandbox.ccfox import pushes as topics
from market.sandbox.ccfox.protocol import Rejected, Row, authenticate, event, market_of
from market.sandbox.ccfox.public import interval_of
from market.sandbox.ccfox.pushes import Pushes
from market.sandbox.engine import Refused, next_id
from market.sandbox.face import Face
from market.sandbox.peer import Peer

OVERVIEWS = (topics.TICKERS, topics.STAT, topics.COINS, topics.FIAT, topics.CLOCK)


class Session:
    def __init__(self, face: Face, pushes: Pushes, peer: Peer) -> None:
        self._engine = face.engine
        self._options = face.options
        self._pushes = pushes
        self._peer = peer

    async def run(self) -> None:
        peer = self._peer
        interval, timeout = self._options["ping_interval_ms"], self._options["ping_timeout_ms"]
        hello = {"sid": next_id(), "upgrades": [], "pingInterval": interval, "pingTimeout": timeout}
        peer.send("0" + json.dumps(hello, separators=(",", ":")))
        peer.send("40")
        async for frame in peer.frames(idle_seconds=(interval + timeout) / 1000):
            if frame in ("1", "41"):
                return
            if isinstance(frame, str) and frame.startswith("2"):
                peer.send("3" + frame[1:])
            elif isinstance(frame, str) and frame.startswith("42"):
                # A malformed event gets no answer.
                with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
                    self._on_event(*json.loads(frame[2:]))

    def _on_event(self, name: str, message: Row) -> None:
        request = name, message["header"]["type"]
        if request == ("auth", 1001):
            self._authenticate(message["body"])
        elif request == ("subscribe", 1003):
            self._answer("subscribe", 1004)
            for entry in message["body"]["topics"]:
                self._subscribe(entry["topic"], (entry.get("params") or {}).get("symbols"))

    def _answer(self, name: str, kind: int, code: int = 0, message: str = "success") -> None:
        body = {"code": code, "msg": message}
        self._peer.send(event(name, {"header": {"type": kind}, "body": body}))

    def _authenticate(self, body: Row) -> None:
        key, expires, signature = map(body.get, ("apiKey", "expires", "signature"))
        try:
            self._peer.account = authenticate(
                self._engine, key, expires, signature, "GETGET/realtime"
            )
        except Rejected as error:
            self._answer("auth", 1002, error.code, str(error))
        else:
            self._answer("auth", 1002)

    def _subscribe(self, topic: str, symbols: list[Any] | None) -> None:
        peer, account = self._peer, self._peer.account
        if topic in OVERVIEWS:
            peer.topics.add(topic)
            for frame in self._pushes.overview(topic):
                peer.send(frame)
        elif topic in (topics.MATCH, topics.NOTICE) and account:
            peer.topics.add(topic)
            if topic == topics.NOTICE and account.notices:
                peer.push(self._pushes.notices(*account.notices))
        elif topic == topics.TICK and symbols is None:
            peer.topics.add(topic)
        else:
            for entry in symbols or ():
                with suppress(Refused):
                    self._subscribe_contract(topic, entry)

    def _subscribe_contract(self, topic: str, entry: Row) -> None:
        peer, market = self._peer, market_of(self._engine, entry["symbol"])
        if topic == topics.KLINE:
            for interval in filter(None, map(interval_of, entry["ranges"])):
                peer.topics.add((topic, market.symbol, interval))
                peer.send(self._pushes.candles(market, interval))
        elif topic in (topics.DEPTH, topics.TICKER, topics.TICK):
            peer.topics.add((topic, market.symbol))
            if topic == topics.DEPTH:
                peer.send(self._pushes.depth(market))
            elif topic == topics.TICKER:
                peer.send(self._pushes.ticker(market))
