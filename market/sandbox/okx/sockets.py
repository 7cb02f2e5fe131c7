"""One client on the public, private or business socket."""

import json
import secrets
from collections.abc import Callable
from contextlib import suppress

from market.sandbox.engine import Account, Market, Refused
from market.sandbox.okx import account_rows, market_rows
from market.sandbox.okx.protocol import LARGEST_SKEW_SECONDS, find_market, is_signed
from market.sandbox.peer import Peer
from market.sandbox.perpetuals.books import Update
from market.sandbox.perpetuals.face import PerpetualsFace
from market.sandbox.perpetuals.keys import rights_of
from market.sandbox.perpetuals.limits import Meter
from market.sandbox.perpetuals.wire import BadParameter, Failure, Params, Row

Topic = tuple[str, str, str]  # The channel, then the instId and the instType, or "".

IDLE_SECONDS = 30
MOST_REQUESTS_AN_HOUR = 480
BOOK_DEPTH = 400
FIGURES: dict[str, Callable[[Market, int], Row]] = {
    "tickers": market_rows.ticker,
    "mark-price": market_rows.mark_price,
    "index-tickers": market_rows.index_ticker,
    "funding-rate": market_rows.funding_rate,
    "open-interest": market_rows.open_interest,
    "books5": lambda m, now: market_rows.book(m.bids.levels(5), m.asks.levels(5), m.version, now),
}
_MARKET_CHANNELS = {
    "public": {*FIGURES, "books", "trades"},
    "private": set(),
    "business": {f"candle{name}" for name in market_rows.BARS},
}
_ACCOUNT_CHANNELS = {
    "public": set(),
    "private": {"account", "positions", "orders", "liquidation-warning"},
    "business": {"orders-algo", "algo-advance"},
}


def frame(topic: Topic, data: object, account: Account | None = None, **more: object) -> str:
    parts = zip(("channel", "instId", "instType"), topic, strict=True)
    arg = {name: part for name, part in parts if part}
    if account:
        arg["uid"] = account_rows.uid(account)
    return json.dumps({"arg": arg, **more, "data": data})


def market_of(face: PerpetualsFace, topic: Topic) -> Market:
    return find_market(face, topic[1] + ("-SWAP" if topic[0] == "index-tickers" else ""))


def covers(topic: Topic, name: str) -> bool:
    return topic[1] in ("", name) and topic[2] in ("", "ANY", "SWAP")


def send_account_snapshot(face: PerpetualsFace, peer: Peer, topic: Topic) -> None:
    """Sent past the push faults, so that a timer cannot use up one meant for an order."""
    if (account := peer.account) is None or topic[0] not in ("account", "positions"):
        return
    data = [account_rows.balance(face.engine, account)]
    if topic[0] == "positions":
        held = (account_rows.position(face.engine, account, p) for p in account.open_positions())
        data = [row for row in held if covers(topic, row["instId"])]
    peer.send(frame(topic, data, account, eventType="snapshot", curPage=1, lastPage=True))


class Session:
    def __init__(self, face: PerpetualsFace, peer: Peer) -> None:
        self._face, self._peer = face, peer
        self._side = peer.request.match_info["side"]
        self._name = secrets.token_hex(4)
        self._requests = Meter(MOST_REQUESTS_AN_HOUR, 3600)

    async def run(self) -> None:
        async for text in self._peer.frames(IDLE_SECONDS):
            if text == "ping":
                self._peer.send("pong")
                continue
            try:
                self._answer(json.loads(text))
            except Failure as error:
                self._send("error", code=str(error.code), msg=error.message)
            except (ValueError, LookupError, TypeError, RecursionError, BadParameter):
                self._send("error", code="60012", msg="Invalid request")

    def _send(self, event: str, **fields: object) -> None:
        self._peer.send(json.dumps({"event": event, **fields, "connId": self._name}))

    def _answer(self, request: Row) -> None:
        operation = request["op"]
        if operation not in ("login", "subscribe", "unsubscribe"):
            raise BadParameter("op")
        if self._face.is_over(self._requests):
            raise Failure(60014, "Requests too frequent")
        if operation == "login":
            self._peer.account = self._signer(Params(request["args"][0]))
            self._send("login", code="0", msg="")
            return
        echo = {"id": request["id"]} if "id" in request else {}
        for arg in request["args"]:
            topic = self._topic(Params(arg))
            self._send(operation, **echo, arg=arg)
            if operation == "subscribe":
                self._peer.topics.add(topic)
                self._send_snapshot(topic)
            else:
                self._peer.topics.discard(topic)

    def _signer(self, given: Params) -> Account:
        engine, sent = self._face.engine, given.text("timestamp")
        account = engine.account_with_key(given.text("apiKey"))
        if account is None or rights_of(account).has_expired(engine.clock.now()):
            raise Failure(60005, "Invalid apiKey")
        if given.text("passphrase") != account.credentials["passphrase"]:
            raise Failure(60024, "Wrong passphrase")
        if not abs(float(sent) - self._face.now / 1000) <= LARGEST_SKEW_SECONDS:
            raise Failure(60006, "Timestamp request expired")
        if not is_signed(account, f"{sent}GET/users/self/verify", given.text("sign")):
            raise Failure(60007, "Invalid sign")
        return account

    def _topic(self, arg: Params) -> Topic:
        channel, name = arg.text("channel"), arg.text("instId", "")
        if channel in _ACCOUNT_CHANNELS[self._side]:
            if self._peer.account is None:
                raise Failure(60011, "Please log in")
            return channel, name, "" if channel == "account" else arg.text("instType")
        topic = channel, name, ""
        with suppress(Refused):
            if channel in _MARKET_CHANNELS[self._side] and market_of(self._face, topic):
                return topic
        raise Failure(60018, f"Wrong URL or channel:{channel},instId:{name} doesn't exist.")

    def _send_snapshot(self, topic: Topic) -> None:
        face, channel = self._face, topic[0]
        if channel == "books":
            whole = face.books.snapshot(market_of(face, topic), BOOK_DEPTH)
            self._peer.send(book_frame(topic, whole, face.now, is_whole=True))
        elif channel in FIGURES:
            self._peer.send(frame(topic, [FIGURES[channel](market_of(face, topic), face.now)]))
        else:
            send_account_snapshot(face, self._peer, topic)


def book_frame(topic: Topic, update: Update, now: int, *, is_whole: bool = False) -> str:
    """OKX has retired the checksum, and always sends 0."""
    book = market_rows.book(update.bids, update.asks, update.version, now)
    book |= {"checksum": 0, "prevSeqId": -1 if is_whole else update.previous}
    return frame(topic, [book], action="snapshot" if is_whole else "update")
