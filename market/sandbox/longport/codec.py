"""Protobuf by field number, and the packet around it.

It uses neither the adapter's schema nor the protobuf library, so their mistakes cannot agree.
"""

import gzip
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

Fields = Mapping[int, Any]  # A value is an int, text, bytes, `Fields`, or a list of those.
_NUMBER, _BYTES = 0, 2


class Failure(Exception):
    """An error response."""

    def __init__(self, status: int, code: int, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.fields = {1: code, 2: message}


def _varint(number: int) -> bytes:
    out = bytearray()
    while number > 0x7F:
        out.append(number & 0x7F | 0x80)
        number >>= 7
    out.append(number)
    return bytes(out)


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    number = 0
    for offset, byte in enumerate(data[at : at + 10]):
        number |= (byte & 0x7F) << 7 * offset
        if byte < 0x80:
            return number, at + offset + 1
    raise ValueError("a number is cut short")


def encode(fields: Fields) -> bytes:
    out = bytearray()
    for number, value in fields.items():
        for item in value if isinstance(value, list) else [value] if value else ():
            if isinstance(item, int):
                out += _varint(number << 3 | _NUMBER) + _varint(item)
                continue
            if not isinstance(item, bytes):
                item = item.encode() if isinstance(item, str) else encode(item)
            out += _varint(number << 3 | _BYTES) + _varint(len(item)) + item
    return bytes(out)


class Body:
    """A request's fields. Raises `ValueError` where they are malformed."""

    def __init__(self, data: bytes) -> None:
        # Numbers are kept as their bytes, which makes packed and unpacked lists alike.
        self._values: defaultdict[int, list[bytes]] = defaultdict(list)
        at = 0
        while at < len(data):
            tag, start = _read_varint(data, at)
            size, at = _read_varint(data, start)
            if tag & 7 == _BYTES:
                start, at = at, at + size
            if tag & 7 not in (_NUMBER, _BYTES) or at > len(data):
                raise ValueError("a field is malformed")
            self._values[tag >> 3].append(data[start:at])

    def texts(self, number: int) -> list[str]:
        return [value.decode() for value in self._values[number]]

    def text(self, number: int) -> str:
        return ["", *self.texts(number)][-1]

    def numbers(self, number: int) -> list[int]:
        data, at, found = b"".join(self._values[number]), 0, []
        while at < len(data):
            value, at = _read_varint(data, at)
            found.append(value)
        return found

    def number(self, number: int) -> int:
        return [0, *self.numbers(number)][-1]


class Request(NamedTuple):
    command: int
    id: bytes
    body: bytes


def read_request(frame: str | bytes) -> Request | None:
    if isinstance(frame, str) or len(frame) < 11 or frame[0] != 1:
        return None
    is_whole = int.from_bytes(frame[8:11]) == len(frame) - 11
    return Request(frame[1], frame[2:6], frame[11:]) if is_whole else None


def packet(kind: int, header: bytes, fields: Fields, options: Mapping[str, Any]) -> bytes:
    body, trailer = encode(fields), b""
    if options["gzip"]:
        kind, body = kind | 0x20, gzip.compress(body, 1)
    if options["verify"]:
        kind, trailer = kind | 0x10, bytes(range(24))
    return bytes([kind]) + header + len(body).to_bytes(3) + body + trailer
