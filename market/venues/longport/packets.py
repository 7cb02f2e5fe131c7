"""The binary frame around each protobuf message, and the commands that travel in it."""

import struct
from typing import NamedTuple

from market.venues.wire.values import BadMessage, inflate

REQUEST, RESPONSE, PUSH = 1, 2, 3
HEADER_BYTES = {REQUEST: 11, RESPONSE: 10, PUSH: 5}
KIND_MASK, VERIFY_FLAG, GZIP_FLAG = 0x0F, 0x10, 0x20
TRAILER_BYTES = 24  # A nonce and a signature, for which the venue publishes no check.
LARGEST_BODY_BYTES = 2**24
LARGEST_PACKET_BYTES = LARGEST_BODY_BYTES + HEADER_BYTES[REQUEST] + TRAILER_BYTES


class Command(NamedTuple):
    number: int
    request: str  # Names in the schema.
    response: str
    timeout_ms: int = 30_000


AUTH = Command(2, "Auth", "Session", 5000)

# The quote socket
PROFILE = Command(4, "Language", "Profile")
SUBSCRIBE = Command(6, "Subscribe", "Subscriptions")
UNSUBSCRIBE = Command(7, "Unsubscribe", "Empty")
TIMETABLES = Command(8, "Empty", "Timetables")
TRADING_DAYS = Command(9, "DaysQuery", "Days")
STATIC_INFO = Command(10, "Symbols", "Statics")
QUOTES = Command(11, "Symbols", "Quotes")
DEPTH = Command(14, "DepthQuery", "Depth")
TRADES = Command(17, "TradesQuery", "Trades")
CANDLES = Command(19, "CandlesQuery", "Candles")

# The trade socket
SUBSCRIBE_TOPICS = Command(16, "Topics", "TopicResults")


class Packet(NamedTuple):
    kind: int
    command: int
    body: bytes
    request_id: int = 0
    status: int = 0


def pack_request(command: Command, request_id: int, body: bytes) -> bytes:
    header = struct.pack(">BBIH", REQUEST, command.number, request_id, command.timeout_ms)
    return header + len(body).to_bytes(3) + body


def unpack(frame: bytes | str) -> Packet:
    if isinstance(frame, str) or not frame:
        raise BadMessage("a frame that is not a binary packet")
    flags = frame[0]
    kind = flags & KIND_MASK
    start = HEADER_BYTES.get(kind)
    if start is None:
        raise BadMessage(f"a packet of unknown type {kind}")
    end = start + int.from_bytes(frame[start - 3 : start])
    if len(frame) != end + (TRAILER_BYTES if flags & VERIFY_FLAG else 0):
        raise BadMessage("a packet whose length is not the stated one")
    body = frame[start:end]
    if flags & GZIP_FLAG and body:
        body = inflate(body, LARGEST_BODY_BYTES)
    if kind != RESPONSE:
        return Packet(kind, frame[1], body)
    return Packet(kind, frame[1], body, int.from_bytes(frame[2:6]), frame[6])
