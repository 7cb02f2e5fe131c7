"""Logging in on either socket, and answering its packets."""

import secrets
from collections.abc import Callable, Mapping
from typing import Any

from market.sandbox.engine import Account
from market.sandbox.face import Face
from market.sandbox.longport import codec
from market.sandbox.longport.codec import Body, Failure, Fields
from market.sandbox.peer import Peer

CONNECTION_LIMIT = 10
TICKETS_KEPT = 1000
SESSION_MILLISECONDS = 3_600_000
RESPONSE, PUSH = 2, 3
AUTH, RESUME = 2, 3
UNREADABLE, SESSION_EXPIRED, DUPLICATE = 3, 5, 6

Commands = Mapping[int, Callable[[Peer, Body], Fields]]


class Sessions:
    def __init__(self, face: Face) -> None:
        self._face = face
        # One-time tokens and session ids, each good for its own command once.
        self._tickets: dict[tuple[int, str], Account] = {}

    def socket_token(self, account: Account) -> dict[str, Any]:
        online = len(self.peers_of(account))
        return {"otp": self._issue(AUTH, account), "limit": CONNECTION_LIMIT, "online": online}

    def peers_of(self, account: Account) -> list[Peer]:
        return [peer for peer in self._face.peers if peer.account is account]

    def push_packet(self, command: int, fields: Fields) -> bytes:
        return codec.packet(PUSH, bytes([command]), fields, self._face.options)

    def dismiss(self, peer: Peer, code: int) -> None:
        peer.send(self.push_packet(0, {1: code}))
        peer.account = None
        peer.close()

    async def converse(self, commands: Commands, peer: Peer) -> None:
        async for frame in peer.frames():
            request = codec.read_request(frame)
            if request is None:
                return self.dismiss(peer, UNREADABLE)
            try:
                status, fields = 0, self._answer(commands, peer, request)
            except Failure as failure:
                status, fields = failure.status, failure.fields
            header = bytes([request.command]) + request.id + bytes([status])
            peer.send(codec.packet(RESPONSE, header, fields, self._face.options))

    def _answer(self, commands: Commands, peer: Peer, request: codec.Request) -> Fields:
        try:
            body = Body(request.body)
            if request.command in (AUTH, RESUME):
                return self._log_in(peer, self._tickets.pop((request.command, body.text(1)), None))
            if peer.account is None:
                raise Failure(5, 401, "not logged in")
            return commands[request.command](peer, body)
        except (KeyError, ValueError):
            raise Failure(3, 301600, "invalid request") from None

    def _log_in(self, peer: Peer, account: Account | None) -> Fields:
        if account is None or account.extra.get("expired"):
            raise Failure(5, 401, "token invalid")
        if self._face.options["limits"] and "quote" in peer.request.path:
            for other in self.peers_of(account):
                if other is not peer and other.request.path == peer.request.path:
                    self.dismiss(other, DUPLICATE)
        peer.account = account
        expires = self._face.engine.clock.now() // 1000 + SESSION_MILLISECONDS
        online = len(self.peers_of(account))
        return {1: self._issue(RESUME, account), 2: expires, 3: CONNECTION_LIMIT, 4: online}

    def _issue(self, command: int, account: Account) -> str:
        if len(self._tickets) >= TICKETS_KEPT:
            del self._tickets[next(iter(self._tickets))]
        ticket = secrets.token_hex(12)
        self._tickets[command, ticket] = account
        return ticket
