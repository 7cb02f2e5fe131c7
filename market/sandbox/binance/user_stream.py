"""One account's listen key, and what is pushed under it."""

import json
import secrets
import time
from collections.abc import Iterable

from market.sandbox.binance import account_rows, order_rows
from market.sandbox.engine import Account, Cause, Fill, Order, Position, Stop
from market.sandbox.peer import Peer
from market.sandbox.perpetuals.face import PerpetualsFace
from market.sandbox.perpetuals.wire import Row

TOPIC = "user"


def frame(peer: Peer, stream: str, event: Row) -> str:
    is_combined = peer.request.match_info["form"] == "stream"
    return json.dumps({"stream": stream, "data": event} if is_combined else event)


class UserStream:
    def __init__(self, face: PerpetualsFace, account: Account) -> None:
        self._face = face
        self._account = account

    @property
    def key(self) -> str:
        key: str = self._account.extra.get("listen_key", "")
        return key

    @property
    def peers(self) -> list[Peer]:
        return [p for p in self._face.peers if p.account is self._account and TOPIC in p.topics]

    def open(self) -> str:
        """A key that is still alive is given again, and lives longer."""
        renewed = {"listen_key": self.key or secrets.token_hex(32), "renewed": time.monotonic()}
        self._account.extra |= renewed
        return self.key

    def end_if_due(self) -> None:
        lifetime = self._face.options["listen_key_seconds"]
        if self.key and time.monotonic() - self._account.extra["renewed"] > lifetime:
            self.end()

    def end(self, *, silently: bool = False) -> None:
        """The sockets stay up, and hear nothing more."""
        if not silently:
            self._send({"e": "listenKeyExpired", "E": self._face.now, "listenKey": self.key})
        for peer in self.peers:
            peer.topics.discard(TOPIC)
        self._account.extra.pop("listen_key", None)

    def tell(self, event: str, **fields: object) -> None:
        self._send({"e": event, "T": self._face.now, "E": self._face.now, **fields})

    def tell_order(self, order: Order) -> None:
        if order.filled != order.extra.get("told_filled", 0):
            return  # One push tells of the order and its fill.
        execution = order_rows.status(order)
        if order.is_open:
            execution = "NEW" if order.updated == order.created else "AMENDMENT"
        self._tell_order(order, execution)

    def tell_fill(self, fill: Fill) -> None:
        fill.order.extra["told_filled"] = fill.order.filled
        is_trade = fill.order.cause is Cause.TRADE
        self._tell_order(fill.order, "TRADE" if is_trade else "CALCULATED", fill)

    def tell_stop(self, stop: Stop) -> None:
        row = order_rows.pushed_stop(stop)
        if row["X"] in ("TRIGGERED", "REJECTED"):
            self.tell("ALGO_UPDATE", o=row | {"X": "TRIGGERING", "ai": ""})
        self.tell("ALGO_UPDATE", o=row)

    def tell_change(self, why: str, positions: Iterable[Position], currency: str = "USDT") -> None:
        engine, account = self._face.engine, self._account
        if self.peers:
            asset = account_rows.asset(engine, account, currency)
            wallet = {"wb": asset["walletBalance"], "cw": asset["crossWalletBalance"], "bc": "0"}
            held = [account_rows.pushed_position(engine, account, p) for p in positions]
            self.tell("ACCOUNT_UPDATE", a={"m": why, "B": [{"a": currency, **wallet}], "P": held})

    def tell_margin_call(self, symbol: str) -> None:
        engine, account = self._face.engine, self._account
        held = [p for p in account.open_positions() if p.instrument.symbol == symbol]
        self._send(
            {
                "e": "MARGIN_CALL",
                "E": self._face.now,
                "cw": account_rows.asset(engine, account, "USDT")["crossWalletBalance"],
                "p": [account_rows.endangered_position(engine, account, p) for p in held],
            }
        )

    def _tell_order(self, order: Order, execution: str, fill: Fill | None = None) -> None:
        self.tell("ORDER_TRADE_UPDATE", o=order_rows.pushed_order(order, execution, fill))
        if not order.is_open and (stop := self._account.stops.get(order.stop_id)):
            self.tell_stop(stop)

    def _send(self, event: Row) -> None:
        for peer in self.peers:
            peer.push(frame(peer, self.key, event))
