"""Reads an account, across every wallet and market that has to be asked separately."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import TypeVar

from msgspec import structs

from market.types import Balance, Fill, Leg, Order, Position, spot_wallet
from market.venues.base import Recent
from market.venues.ccxt import convert
from market.venues.ccxt.pages import is_before, read_active, read_pages
from market.venues.ccxt.quirks.base import Row, Scope
from market.venues.ccxt.session import Session
from market.venues.ccxt.stops import Stops, address
from market.venues.errors import BadCredentials, NotAvailable, Unsupported
from market.venues.wire.values import readable_rows

SIDES_KEPT = 5000
MOST_SIDE_LOOKUPS = 20

T = TypeVar("T")


class Account:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.stops = Stops(session)
        self.barred: set[str] = set()  # Labels of the scopes that this key may not read.
        self.has_unstreamed_funds = False
        self._readable: set[str] = set()
        self._sides: dict[str, str] = {}  # By order id, for exchanges whose fills have none.

    async def balances(self) -> list[Balance]:
        session = self._session

        async def read(scope: Scope) -> tuple[Scope, set[str], list[Balance]]:
            paths: set[str] = set()
            reply = await session.ask("fetchBalance", dict(scope.params), paths=paths)
            details = session.quirks.wallet_details(session.exchange, reply)
            rows = (
                convert.balance(c, reply[c] | details.get(c, {})) for c in reply.get("total", ())
            )
            return scope, paths, [row for row in rows if row.total != 0]

        wallets = await self._each(session.quirks.wallets(session.exchange), read)
        self.has_unstreamed_funds = any(rows and not s.is_streamed for s, _, rows in wallets)
        found: dict[str, Balance] = {}
        seen: list[tuple[set[str], set[str]]] = []
        for scope, paths, rows in wallets:
            # An exchange with one wallet for everything gives it again for each scope.
            identity = (paths, {row.currency for row in rows})
            if identity not in seen:
                found |= _named_apart(scope, rows, found) if seen else {r.currency: r for r in rows}
            seen.append(identity)
        return list(found.values())

    async def positions(self) -> list[Position]:
        session, quirks = self._session, self._session.quirks
        if not session.exchange.has.get("fetchPositions") or not any(
            market["contract"] for market in session.exchange.markets.values()
        ):
            return []
        scopes = [scope for scope in quirks.holdings(session.exchange) if not scope.is_spot]
        replies = await self._each(scopes, lambda s: quirks.positions(session.ask, dict(s.params)))
        distinct = {
            (row["symbol"], row["side"], row.get("marginMode")): row
            for rows in replies
            for row in rows
        }
        held = filter(None, (convert.position(quirks.position(row)) for row in distinct.values()))
        return [
            position
            if position.symbol in session.listing.by_symbol
            else structs.replace(position, warning="Deskwatch cannot trade this market.")
            for position in _one_for_each_leg(list(held))
        ]

    async def active_orders(self) -> list[Order]:
        session = self._session
        scopes = session.quirks.holdings(session.exchange)
        replies = await self._each(scopes, lambda scope: read_active(session, scope))
        orders = [self.read_order(row, is_listed_active=True) for rows in replies for row in rows]
        orders += await self.stops.active(self.barred)
        found = {(order.symbol, order.id): order for order in orders if order}
        return [order for order in found.values() if order.status.is_active]

    async def order(self, symbol: str, order_id: str) -> Order:
        if address(self._session.quirks, order_id)[1]:
            return await self.stops.order(symbol, order_id)
        row = await self._session.ask("fetchOrder", order_id, symbol)
        order = self.read_order(row) if row.get("id") else None
        if order is None:
            raise NotAvailable("The venue does not know that order.")
        return order

    def read_order(self, row: Row, *, is_listed_active: bool = False) -> Order | None:
        corrected = self._session.quirks.order(self._session.exchange, row)
        if corrected is None:
            return None
        order = convert.order(corrected, is_listed_active=is_listed_active)
        self._sides[order.id] = order.side
        if len(self._sides) > SIDES_KEPT:
            del self._sides[next(iter(self._sides))]
        return order

    def read_fill(self, row: Row) -> Fill | None:
        row = row | {"side": row["side"] or self._sides.get(row["order"])}
        corrected = self._session.quirks.fill(self._session.exchange, row)
        return None if corrected is None else convert.fill(corrected)

    async def default_leverage(self, symbol: str) -> Decimal | None:
        """`None` where the legs or margin modes differ: either figure could be the wrong one."""
        session = self._session
        if not session.exchange.markets[symbol]["contract"]:
            return None
        told = await session.quirks.leverages(session.exchange, session.ask, symbol)
        leverages = set(map(convert.positive, told))
        return leverages.pop() if len(leverages) == 1 else None

    async def recent_orders(self, since: datetime, symbols: Sequence[str]) -> Recent[Order]:
        exchange, quirks = self._session.exchange, self._session.quirks
        history = await self._history(
            lambda s: quirks.past_order_calls(exchange, s), since, symbols
        )
        return _converted(history, self.read_order)

    async def recent_fills(self, since: datetime, symbols: Sequence[str]) -> Recent[Fill]:
        calls = [("fetchMyTrades",)] if self._session.exchange.has.get("fetchMyTrades") else []
        history = await self._history(lambda scope: calls, since, symbols)
        rows = [row for row in history.rows if not is_before(row, since)]

        def sideless() -> list[tuple[str, str]]:
            lacking = (r for r in rows if not r["side"] and r["order"] not in self._sides)
            return list({(row["symbol"], row["order"]) for row in lacking if row["order"]})

        if len(sideless()) > 1:
            await self.recent_orders(since, symbols)
        for symbol, order_id in sideless()[:MOST_SIDE_LOOKUPS]:
            try:
                await self.order(symbol, order_id)
            except NotAvailable:
                continue
        return _converted(Recent(rows, history.is_complete), self.read_fill)

    async def _history(
        self,
        calls: Callable[[Scope], Sequence[tuple[str, ...]]],
        since: datetime,
        symbols: Sequence[str],
    ) -> Recent[Row]:
        session, quirks = self._session, self._session.quirks
        scopes = quirks.histories(session.exchange)
        known = [symbol for symbol in symbols if symbol in session.exchange.markets]

        async def read(scope: Scope, symbols: Sequence[str | None]) -> list[tuple[list[Row], bool]]:
            pages = (read_pages(session, c, s, scope, since) for c in calls(scope) for s in symbols)
            return await asyncio.gather(*pages)

        try:
            if quirks.history_needs_symbol:
                parts = await read(Scope("any"), known)
            else:
                parts = [
                    p for each in await self._each(scopes, lambda s: read(s, [None])) for p in each
                ]
        except Unsupported:  # ccxt's way of saying that this exchange needs a symbol.
            parts = await read(Scope("any"), known)
        days = quirks.history_days
        is_in_reach = days is None or datetime.now(UTC) - since <= timedelta(days=days)
        is_complete = is_in_reach and bool(calls(scopes[0])) and all(whole for _, whole in parts)
        return Recent([row for rows, _ in parts for row in rows], is_complete)

    async def _each(
        self, scopes: Sequence[Scope], read: Callable[[Scope], Awaitable[T]]
    ) -> list[T]:
        """A key may be good for futures and not for spot. Any other failure fails the whole."""
        results = await asyncio.gather(*map(read, scopes), return_exceptions=True)
        found = [result for result in results if not isinstance(result, BaseException)]
        for scope, result in zip(scopes, results, strict=True):
            if not isinstance(result, BaseException):
                self._readable.add(scope.label)
                self.barred.discard(scope.label)
            elif found and isinstance(result, BadCredentials) and scope.label not in self._readable:
                self.barred.add(scope.label)
            else:
                raise result
        return found


def _named_apart(
    scope: Scope, rows: list[Balance], others: dict[str, Balance]
) -> dict[str, Balance]:
    def name(coin: str) -> str:
        if scope.is_spot:
            return spot_wallet(coin)
        return f"{coin} ({scope.label})" if coin in others else coin

    if scope.is_spot:
        # Without a row that says "none", a spot order would be sized by the futures wallet.
        lacking = (coin for coin in others if coin.isalnum())
        rows = [
            *(Balance(currency=c, total=Decimal(0), available=Decimal(0)) for c in lacking),
            *rows,
        ]
    return {name(r.currency): structs.replace(r, currency=name(r.currency)) for r in rows}


def _converted(history: Recent[Row], read: Callable[[Row], T | None]) -> Recent[T]:
    rows = readable_rows(history.rows, read)
    is_complete = history.is_complete and len(rows) == len(history.rows)
    return Recent(list(dict.fromkeys(row for row in rows if row is not None)), is_complete)


def _one_for_each_leg(positions: list[Position]) -> list[Position]:
    """Two rows with one symbol and leg would hide each other."""
    directions = defaultdict(set)
    for position in positions:
        directions[position.symbol].add(position.quantity > 0)
    legs = defaultdict(list)
    for position in positions:
        is_two_way = len(directions[position.symbol]) == 2
        leg = (Leg.LONG if position.quantity > 0 else Leg.SHORT) if is_two_way else position.leg
        legs[position.symbol, leg].append(structs.replace(position, leg=leg))
    return [rows[0] if len(rows) == 1 else _combined(*rows) for rows in legs.values()]


def _combined(first: Position, *others: Position) -> Position:
    rows = (first, *others)
    profits = [row.unrealised_pnl for row in rows]
    return Position(
        symbol=first.symbol,
        leg=first.leg,
        quantity=sum((row.quantity for row in others), first.quantity),
        mark_price=first.mark_price,
        unrealised_pnl=None if None in profits else sum(filter(None, profits), Decimal(0)),
        warning="A cross and an isolated position, added up. Each is liquidated separately.",
    )
