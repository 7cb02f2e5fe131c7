"""Subscriptions. Each stream is served under one of three paths, and is silent under the others."""

import json
from collections.abc import Callable, Hashable
from contextlib import suppress

from market.sandbox.binance.market_rows import INTERVALS
from market.sandbox.binance.user_stream import TOPIC, UserStream, frame
from market.sandbox.engine import Refused
from market.sandbox.peer import Peer
from market.sandbox.perpetuals.face import PerpetualsFace
from market.sandbox.perpetuals.wire import Row

CHANNELS = {
    "public": ("depth", "bookTicker"),
    "market": ("aggTrade", "ticker", "miniTicker", "markPrice", "kline"),
}


async def converse(face: PerpetualsFace, peer: Peer) -> None:
    request = peer.request
    peer.extra["streams"] = {}  # By topic, as the client spelled them.
    named = request.query.get("listenKey") or request.query.get("streams")
    for stream in (named or request.match_info["tail"]).split("/"):
        _change(face, peer, stream, is_wanted=True)
    async for text in peer.frames():
        try:
            message = json.loads(text)
            is_wanted = {"SUBSCRIBE": True, "UNSUBSCRIBE": False}[message["method"]]
            for stream in message["params"]:
                _change(face, peer, str(stream), is_wanted=is_wanted)
            reply = {"result": None, "id": message.get("id")}
        except (ValueError, LookupError, TypeError, RecursionError):
            reply = {"error": {"code": 2, "msg": "Invalid request"}}
        peer.send(json.dumps(reply))


def _change(face: PerpetualsFace, peer: Peer, stream: str, *, is_wanted: bool) -> None:
    with suppress(Refused):
        if topic := _topic(face, peer, stream):
            peer.extra["streams"][topic] = stream
            (peer.topics.add if is_wanted else peer.topics.discard)(topic)


def _topic(face: PerpetualsFace, peer: Peer, stream: str) -> Hashable | None:
    path = peer.request.match_info["path"]
    if path == "private":
        for account in face.engine.accounts.values():
            if stream and UserStream(face, account).key == stream:
                peer.account = account
                return TOPIC
        return None
    name, _, rest = stream.partition("@")
    channel, _, interval = rest.partition("@")[0].partition("_")
    if channel not in CHANNELS[path] or name != name.lower():
        return None
    market = face.market_called(name.upper())
    if channel == "depth":
        face.books.snapshot(market)
    if channel == "kline":
        return (channel, market.symbol, interval) if interval in INTERVALS else None
    return channel, market.symbol


def publish(face: PerpetualsFace, topic: Hashable, encode: Callable[[], Row]) -> None:
    if peers := [peer for peer in face.peers if topic in peer.topics]:
        event = encode()
        for peer in peers:
            peer.send(frame(peer, peer.extra["streams"][topic], event))
