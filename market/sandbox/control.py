"""The control API: `POST /<face>/<action>` with the action's arguments as a JSON object."""

import inspect
import json
import random
from collections.abc import Mapping
from functools import partial
from typing import Any

import msgspec
from aiohttp import web

from market.sandbox import truth
from market.sandbox.engine import (
    BUY,
    SELL,
    Account,
    Leg,
    NoticeKind,
    Reason,
    Refused,
    Source,
    StopKind,
    to_decimal,
)
from market.sandbox.faults import Chaos, Fault
from market.sandbox.market_actions import MarketActions, Number, optional
from market.sandbox.venue import Venue

Row = dict[str, Any]
SIDES = {"buy": BUY, "sell": SELL}
MAX_INSTRUMENTS = 5000
MAX_FRAME_BYTES = 128 * 2**20

_encoder = msgspec.json.Encoder(decimal_format="number")


class Actions(MarketActions):
    """Each public method is an action. An account is given by its name or its key."""

    def __init__(self, venue: Venue) -> None:
        super().__init__(venue)
        self._venue = venue
        self._faults = venue.face.faults

    def fault(self, kind: str, account: str | None = None, **settings: Any) -> None:
        if account is not None:
            settings["key"] = self._account(account).credentials["key"]
        self._faults.armed.append(Fault(kind, **settings))

    def chaos(self, seed: int, rate: float) -> None:
        self._faults.chaos = Chaos(random.Random(seed), float(rate))

    def release(self) -> None:
        self._faults.release()

    async def clear_faults(self) -> None:
        self._faults.clear()
        self.skew(0)
        await self.up()

    def drop_sockets(self, account: str | None = None, public: bool = False) -> int:
        owner = self._account(account) if account else None
        peers = [
            peer for peer in self._face.peers if peer.account is owner or not (owner or public)
        ]
        for peer in peers:
            peer.drop()
        return len(peers)

    def down(self) -> None:
        self._venue.port.down()

    async def up(self) -> None:
        await self._venue.port.up()

    def silence(self) -> None:
        self._faults.speaking.clear()

    def resume(self) -> None:
        self._faults.speaking.set()

    def skew(self, seconds: float) -> None:
        self._engine.clock.skew_seconds = float(to_decimal(seconds))

    def send_frame(self, text: str = "", hex: str = "", repeat: int = 1) -> int:
        frame = bytes.fromhex(hex) if hex else text
        if len(frame) * repeat > MAX_FRAME_BYTES:
            raise ValueError(f"a frame is at most {MAX_FRAME_BYTES} bytes")
        frame *= repeat
        for peer in self._face.peers:
            peer.send(frame)
        return len(self._face.peers)

    def set_options(self, **options: Any) -> None:
        self._face.set_options(options)

    def create_account(
        self,
        name: str | None = None,
        funds: Mapping[str, Number] | None = None,
        hedged: bool | None = None,
        credentials: Mapping[str, str] | None = None,
    ) -> Row:
        name = name or f"account{len(self._engine.accounts) + 1}"
        amounts = None if funds is None else {c: to_decimal(a) for c, a in funds.items()}
        account = self._face.open_account(name, amounts, hedged=hedged, credentials=credentials)
        return {"name": name, "id": account.id, "credentials": account.credentials}

    def deposit(self, account: str, currency: str, amount: Number) -> None:
        self._face.check_currencies([currency])
        self._engine.deposit(self._account(account), currency, to_decimal(amount))

    def add_instruments(self, count: int) -> list[str]:
        first = len(self._engine.markets)
        if first + count > MAX_INSTRUMENTS:
            raise ValueError(f"a face has at most {MAX_INSTRUMENTS} instruments")
        spares = map(self._face.spare_instrument, range(first, first + count))
        markets = [self._engine.add_instrument(instrument) for instrument in spares]
        for market in markets:
            market.candles.sums_up_past = False
        return [market.symbol for market in markets]

    def set_rate(self, messages_per_second: float | None, symbols: list[str] | None = None) -> None:
        if messages_per_second is not None and not 0 <= messages_per_second <= 100_000:
            raise ValueError("the rate is from 0 to 100,000 messages a second")
        self._venue.maker.set_rate(messages_per_second, symbols)

    def halt(self, symbol: str, halted: bool = True) -> None:
        market = self._engine.market(symbol)
        market.halted = halted
        self._face.on_ticker(market)

    def place(
        self,
        account: str,
        symbol: str,
        side: str,
        quantity: Number,
        price: Number | None = None,
        leverage: Number | None = None,
        **flags: Any,
    ) -> Row:
        order = self._engine.place(
            self._account(account),
            symbol,
            SIDES.get(side, 0),
            to_decimal(quantity),
            optional(price),
            margin_rate=1 / to_decimal(leverage) if leverage else None,
            **flags,
        )
        return truth.order(order)

    def place_stop(
        self,
        account: str,
        symbol: str,
        side: str,
        quantity: Number | None,
        trigger: Number | None = None,
        kind: str = "stop",
        source: str = "last",
        take_profit: Number | None = None,
        **terms: Any,
    ) -> Row:
        for name in terms.keys() & {"price", "trail_percent", "trail_distance", "activation"}:
            terms[name] = optional(terms[name])
        closes = terms.get("reduce_only", False) or quantity is None
        terms.setdefault("ends_with_position", closes and self._face.stops_end_with_position)
        draft = partial(
            self._engine.draft_stop, self._account(account), symbol, SIDES.get(side, 0),
            quantity=optional(quantity), source=Source(source), **terms,
        )  # fmt: skip
        stop, target = draft(kind=StopKind(kind), trigger=optional(trigger)), None
        if take_profit is not None:
            target = draft(kind=StopKind.TAKE_PROFIT, trigger=to_decimal(take_profit), price=None)
        return truth.stop(self._engine.place_stops(stop, target))

    def cancel_stop(self, stop_id: str) -> Row:
        owner = self._owner(stop_id)
        return truth.stop(self._engine.cancel_stop(owner, stop_id, with_partner=True))

    def lose_stop(self, stop_id: str) -> None:
        self._engine.lose_stop(self._owner(stop_id), stop_id)

    def charge_interest(self, account: str, currency: str, amount: Number) -> None:
        self._face.check_currencies([currency])
        self._engine.charge_interest(self._account(account), currency, to_decimal(amount))

    def fill(self, order_id: str, quantity: Number | None = None, symbol: str | None = None) -> Row:
        return truth.order(self._engine.fill(*self._resting(order_id, symbol), optional(quantity)))

    def cancel(self, order_id: str, symbol: str | None = None) -> Row:
        return truth.order(self._engine.cancel(*self._resting(order_id, symbol)))

    def deleverage(
        self, account: str, symbol: str, leg: str = "net", bankrupt: bool = False
    ) -> None:
        owner = self._account(account)
        position = owner.position(self._engine.market(symbol).instrument, Leg[leg.upper()])
        self._engine.deleverage(owner, position, bankrupt=bankrupt)

    def notice(
        self,
        account: str,
        text: str,
        title: str = "Notice",
        kind: str = "warning",
        symbol: str | None = None,
    ) -> None:
        market = self._engine.market(symbol or next(iter(self._engine.markets)))
        self._engine.notify(self._account(account), NoticeKind(kind), market.symbol, title, text)

    def orders(self, account: str) -> list[Row]:
        return [truth.order(order) for order in self._account(account).orders.values()]

    def stops(self, account: str) -> list[Row]:
        return [truth.stop(stop) for stop in self._account(account).stops.values()]

    def ledger(self, account: str) -> list[Row]:
        return [truth.entry(entry) for entry in self._account(account).ledger]

    def fills(self, account: str) -> list[Row]:
        return [truth.fill(fill) for fill in self._account(account).fills]

    def positions(self, account: str) -> list[Row]:
        owner = self._account(account)
        return [truth.position(self._engine, owner, held) for held in owner.open_positions()]

    def balances(self, account: str) -> Row:
        return {balance.currency: balance for balance in self._account(account).balances()}

    def book(self, symbol: str) -> Row:
        return truth.book(self._engine.market(symbol))

    def requests(
        self, method: str | None = None, path: str = "", key: str | None = None
    ) -> list[Row]:
        return [
            entry
            for entry in self._venue.requests
            if (method or entry["method"]).upper() == entry["method"]
            and entry["path"].endswith(path)
            and key in (None, entry["key"])
        ]

    def status(self) -> Row:
        return {
            "sockets": [
                {
                    "account": peer.account.name if peer.account else None,
                    "topics": sorted(map(truth.topic, peer.topics)),
                }
                for peer in self._face.peers
            ],
            "sockets_opened": self._face.sockets_opened,
            "held": len(self._faults.held),
            "armed": self._faults.armed,
            "request_counts": dict(self._venue.request_counts),
        }

    def _account(self, name_or_key: str) -> Account:
        engine = self._engine
        account = engine.accounts.get(name_or_key) or engine.account_with_key(name_or_key)
        if account is None:
            raise Refused(Reason.UNKNOWN_ACCOUNT)
        return account

    def _resting(self, venue_id: str, symbol: str | None) -> tuple[Account, str]:
        found = [
            (account, order.id)
            for account in self._engine.accounts.values()
            for order in account.open_orders.values()
            if order.venue_id == venue_id and symbol in (None, order.instrument.symbol)
        ]
        if len(found) > 1:
            raise ValueError(f"several symbols have an order {venue_id}, so give the symbol")
        if not found:
            raise Refused(Reason.UNKNOWN_ORDER)
        return found[0]

    def _owner(self, stop_id: str) -> Account:
        for account in self._engine.accounts.values():
            if stop_id in account.waiting_stops:
                return account
        raise Refused(Reason.UNKNOWN_ORDER)


def control_app(venues: Mapping[str, Venue]) -> web.Application:
    async def describe(request: web.Request) -> web.Response:
        return web.json_response({"faces": [venue.describe() for venue in venues.values()]})

    async def act(request: web.Request) -> web.Response:
        face, name = request.match_info["face"], request.match_info["action"]
        if "Origin" in request.headers:
            return web.json_response({"error": "web pages may not use this API"}, status=403)
        if face not in venues:
            return web.json_response({"error": f"no face {face} is running"}, status=404)
        action = venues[face].face.actions().get(name) or getattr(Actions(venues[face]), name, None)
        if action is None or name.startswith("_"):
            return web.json_response({"error": f"no action is called {name}"}, status=404)
        try:
            result = action(**json.loads(await request.read() or "{}"))
            if inspect.isawaitable(result):
                result = await result
        except (Refused, ArithmeticError, LookupError, TypeError, ValueError) as error:
            return web.json_response({"error": f"{name}: {error}"}, status=400)
        return web.Response(body=_encoder.encode(result), content_type="application/json")

    app = web.Application()
    app.add_routes([web.get("/", describe), web.post("/{face}/{action}", act)])
    return app
