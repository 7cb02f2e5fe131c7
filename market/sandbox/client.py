"""A synchronous client for the control API. It works from any thread or process."""

import json
from collections.abc import Sequence
from contextlib import closing
from decimal import Decimal
from http.client import HTTPConnection
from typing import Any
from urllib.parse import urlsplit

Number = Decimal | str | int
Levels = Sequence[tuple[Number, Number]]


class ControlError(Exception):
    pass


class Control:
    """Steers one face. An account is a name or a key; amounts come back as Decimal or int."""

    def __init__(self, url: str, face: str = "ccfox") -> None:
        self.url = url
        self.face = face

    def call(self, action: str, /, **arguments: Any) -> Any:
        with closing(HTTPConnection(urlsplit(self.url).netloc, timeout=30)) as connection:
            body = json.dumps(arguments, default=str).encode()
            connection.request("POST", f"/{self.face}/{action}", body)
            reply = connection.getresponse()
            text = reply.read().decode()
        if reply.status != 200:
            raise ControlError(text if reply.status >= 500 else json.loads(text)["error"])
        return json.loads(text, parse_float=Decimal)

    def fault(self, kind: str, **settings: Any) -> None:
        """Arm a fault. The settings are `account` and the fields of `Fault`."""
        self.call("fault", kind=kind, **settings)

    def chaos(self, seed: int = 1, rate: float = 0.2) -> None:
        self.call("chaos", seed=seed, rate=rate)

    def release(self) -> None:
        self.call("release")

    def clear_faults(self) -> None:
        self.call("clear_faults")

    def drop_sockets(self, account: str | None = None, *, public: bool = False) -> Any:
        return self.call("drop_sockets", account=account, public=public)

    def down(self) -> None:
        self.call("down")

    def up(self) -> None:
        self.call("up")

    def silence(self) -> None:
        self.call("silence")

    def resume(self) -> None:
        self.call("resume")

    def skew(self, seconds: float) -> None:
        self.call("skew", seconds=seconds)

    def send_frame(self, frame: str | bytes) -> Any:
        if isinstance(frame, bytes):
            return self.call("send_frame", hex=frame.hex())
        return self.call("send_frame", text=frame)

    def send_garbage(self) -> None:
        self.send_frame('42["broken",{"')
        self.send_frame(b"\xff\x00\xfe garbage")

    def send_oversized(self, size: int = 32 * 2**20) -> None:
        self.call("send_frame", text="x", repeat=size)

    def set_options(self, **options: Any) -> None:
        self.call("set_options", **options)

    def create_account(self, name: str | None = None, **settings: Any) -> Any:
        """The settings are `funds`, `hedged` and `credentials`."""
        return self.call("create_account", name=name, **settings)

    def deposit(self, account: str, currency: str, amount: Number) -> None:
        self.call("deposit", account=account, currency=currency, amount=amount)

    def add_instruments(self, count: int) -> Any:
        return self.call("add_instruments", count=count)

    def list_instrument(self, base: str = "NEW") -> Any:
        return self.call("list_instrument", base=base)

    def set_market_maximum(self, symbol: str, quantity: Number | None) -> None:
        self.call("set_market_maximum", symbol=symbol, quantity=quantity)

    def set_price(
        self, symbol: str, price: Number, mark: Number | None = None, index: Number | None = None
    ) -> None:
        self.call("set_price", symbol=symbol, price=price, mark=mark, index=index)

    def set_mark(
        self, symbol: str, mark: Number | None = None, index: Number | None = None
    ) -> None:
        self.call("set_mark", symbol=symbol, mark=mark, index=index)

    def gap(self, symbol: str, price: Number) -> None:
        self.call("gap", symbol=symbol, price=price)

    def set_book(
        self,
        symbol: str,
        bids: Levels | None = None,
        asks: Levels | None = None,
        refill: Number = 0,
    ) -> None:
        self.call("set_book", symbol=symbol, bids=bids, asks=asks, refill=refill)

    def refill_book(self, symbol: str, quantity: Number) -> None:
        self.call("refill_book", symbol=symbol, quantity=quantity)

    def set_rate(self, messages_per_second: float | None, symbols: list[str] | None = None) -> None:
        self.call("set_rate", messages_per_second=messages_per_second, symbols=symbols)

    def halt(self, symbol: str, halted: bool = True) -> None:
        self.call("halt", symbol=symbol, halted=halted)

    def place(
        self,
        account: str,
        symbol: str,
        side: str,
        quantity: Number,
        price: Number | None = None,
        **flags: Any,
    ) -> Any:
        """The flags are `leverage` and the keywords of `Engine.place`, such as `reduce_only`."""
        order = {"symbol": symbol, "side": side, "quantity": quantity, "price": price}
        return self.call("place", account=account, **order, **flags)

    def place_stop(
        self,
        account: str,
        symbol: str,
        side: str,
        quantity: Number | None,
        trigger: Number | None = None,
        **terms: Any,
    ) -> Any:
        """The terms are `take_profit`, which makes a pair, and the fields of `Stop`."""
        stop = {"symbol": symbol, "side": side, "quantity": quantity, "trigger": trigger}
        return self.call("place_stop", account=account, **stop, **terms)

    def cancel_stop(self, stop_id: str) -> Any:
        return self.call("cancel_stop", stop_id=stop_id)

    def lose_stop(self, stop_id: str) -> None:
        self.call("lose_stop", stop_id=stop_id)

    def pay_funding(self, symbol: str, rate: Number | None = None) -> None:
        self.call("pay_funding", symbol=symbol, rate=rate)

    def charge_interest(self, account: str, currency: str, amount: Number) -> None:
        self.call("charge_interest", account=account, currency=currency, amount=amount)

    def fill(self, order_id: str, quantity: Number | None = None, symbol: str | None = None) -> Any:
        return self.call("fill", order_id=order_id, quantity=quantity, symbol=symbol)

    def cancel(self, order_id: str, symbol: str | None = None) -> Any:
        return self.call("cancel", order_id=order_id, symbol=symbol)

    def deleverage(self, account: str, symbol: str, **settings: Any) -> None:
        self.call("deleverage", account=account, symbol=symbol, **settings)

    def notice(self, account: str, text: str, **settings: Any) -> None:
        self.call("notice", account=account, text=text, **settings)

    def orders(self, account: str) -> Any:
        return self.call("orders", account=account)

    def open_orders(self, account: str) -> Any:
        return [order for order in self.orders(account) if order["status"] == "open"]

    def stops(self, account: str) -> Any:
        return self.call("stops", account=account)

    def waiting_stops(self, account: str) -> Any:
        return [stop for stop in self.stops(account) if stop["status"] == "waiting"]

    def ledger(self, account: str) -> Any:
        return self.call("ledger", account=account)

    def fills(self, account: str) -> Any:
        return self.call("fills", account=account)

    def positions(self, account: str) -> Any:
        return self.call("positions", account=account)

    def balances(self, account: str) -> Any:
        return self.call("balances", account=account)

    def book(self, symbol: str) -> Any:
        return self.call("book", symbol=symbol)

    def requests(self, method: str | None = None, path: str = "", key: str | None = None) -> Any:
        return self.call("requests", method=method, path=path, key=key)

    def status(self) -> Any:
        return self.call("status")
