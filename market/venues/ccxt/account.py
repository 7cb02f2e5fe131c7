"""Reads an account, across every wallet and market that has to be asked separately."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from typing import TypeVar

from msgspec import structs

from market.types import Balance, Fill, FillKind, Leg, Order, OrderKey, Position
from market.venues.base import Recent
from market.venues.ccxt import convert
from market.venues.ccxt.coverage import Coverage
from market.venues.ccxt.history import History
from market.venues.ccxt.new_markets import NewMarkets
from market.venues.ccxt.pages import is_before, read_active, read_whole
from market.venues.ccxt.quirks.base import Row
from market.venues.ccxt.session import Session
from market.venues.ccxt.stops.convert import with_condition
from market.venues.ccxt.stops.lists import Stops
from market.venues.ccxt.wallets import Wallets
from market.venues.errors import NotAvailable
from market.venues.wire.values import readable_rows

ORDERS_KEPT = 5000
MOST_SIDE_LOOKUPS = 20

T = TypeVar("T")


class Account:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._coverage = Coverage(session)
        self.stops = Stops(session)
        self.markets = NewMarkets(session)
        self.barred = self._coverage.barred
        self.has_held_position = asyncio.Event()
        self._wallets = Wallets(session, self._coverage, self.positions)
        self._history = History(session, self._coverage, self.markets)
        self._orders: dict[OrderKey, Order] = {}  # For what a fill does not say of itself.

    @property
    def has_unstreamed_funds(self) -> bool:
        return self._wallets.has_unstreamed_funds

    async def prepare(self) -> None:
        await self._session.quirks.prepare(self._session.exchange, self._session.ask)

    async def balances(self) -> list[Balance]:
        await self.prepare()
        return await self._wallets.balances()

    async def positions(self) -> list[Position]:
        exchange = self._session.exchange
        if not exchange.has.get("fetchPositions") or not any(
            market["contract"] for market in exchange.markets.values()
        ):
            return self._coverage.marked("positions", [])
        await self.prepare()
        return await self.markets.read(self._positions, lambda held: [p.symbol for p in held])

    async def _positions(self) -> list[Position]:
        session, quirks = self._session, self._session.quirks
        scopes = list(filter(quirks.holds_positions, quirks.holdings(session.exchange)))
        replies = await self._coverage.each(
            "positions", scopes, lambda s: read_whole(session, "fetchPositions", s, "positions")
        )
        distinct = {
            (row["symbol"], row["side"], row.get("marginMode"), row.get("id")): row
            for rows in replies
            for row in rows
        }
        rows = await quirks.positions(session.exchange, session.ask, list(distinct.values()))
        held = filter(None, (convert.position(quirks.position(row)) for row in rows))
        positions = [
            position
            if position.symbol in session.listing.by_symbol
            else structs.replace(position, warning="Deskwatch cannot trade this market.")
            for position in _one_for_each_leg(list(held))
        ]
        if positions:
            self.has_held_position.set()
        return self._coverage.marked("positions", positions, replies)

    async def active_orders(self) -> list[Order]:
        await self.prepare()
        return await self.markets.read(self._active_orders, lambda rows: [o.symbol for o in rows])

    async def _active_orders(self) -> list[Order]:
        session = self._session
        scopes = session.quirks.holdings(session.exchange)
        replies = await self._coverage.each("orders", scopes, lambda s: read_active(session, s))
        orders = [self.read_order(row, is_listed_active=True) for rows in replies for row in rows]
        stops = await self.stops.active(self.barred)
        found = {order.key: order for order in (*orders, *stops) if order}
        active = [order for order in found.values() if order.status.is_active]
        return self._coverage.marked("orders", active, [*replies, stops])

    async def order(self, symbol: str, order_id: str) -> Order:
        exchange = self._session.exchange
        await self.prepare()
        await self.markets.learn([symbol])
        if symbol not in exchange.markets and symbol in exchange.markets_by_id:
            raise NotAvailable("That order is now shown under its market's full name.")
        if self.stops.is_stop(OrderKey(symbol, order_id)):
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
        api = self.stops.api
        if api.lists_stops_as_orders and (condition := api.condition(row["info"])):
            order = with_condition(order, condition)
        self._orders[order.key] = order
        if len(self._orders) > ORDERS_KEPT:
            del self._orders[next(iter(self._orders))]
        return order

    def read_fill(self, row: Row) -> Fill | None:
        order = self._orders.get(_order_key(row))
        row = row | {"side": row["side"] or (order and order.side), "ownOrder": order}
        corrected = self._session.quirks.fill(self._session.exchange, row)
        if corrected is None:
            return None
        fill = convert.fill(corrected)
        is_forced = order and order.is_liquidation and fill.kind is FillKind.TRADE
        return structs.replace(fill, kind=FillKind.LIQUIDATION) if is_forced else fill

    async def default_leverage(self, symbol: str) -> Decimal | None:
        """`None` where the legs or margin modes differ: either figure could be the wrong one."""
        session = self._session
        if not session.exchange.markets[symbol]["contract"]:
            return None
        told = await session.quirks.leverages(session.exchange, session.ask, symbol)
        leverages = set(map(convert.positive, told))
        return leverages.pop() if len(leverages) == 1 else None

    async def recent_orders(self, since: datetime, symbols: Sequence[str]) -> Recent[Order]:
        async def read(rows: list[Row]) -> Recent[Order]:
            found = await self._read_orders(rows)
            parents = await self.stops.parents([row for row in rows if not is_before(row, since)])
            return Recent([*found.rows, *parents], found.is_complete)

        await self.prepare()
        return await self._history.orders(since, symbols, read)

    async def _read_orders(self, rows: list[Row]) -> Recent[Order]:
        return _converted(rows, self.read_order)

    async def recent_fills(self, since: datetime, symbols: Sequence[str]) -> Recent[Fill]:
        async def read(listed: list[Row]) -> Recent[Fill]:
            rows = [row for row in listed if not is_before(row, since)]
            await self._find_orders_of(rows, since)
            return _converted(rows, self.read_fill)

        await self.prepare()
        return await self._history.fills(since, symbols, read)

    async def _find_orders_of(self, fills: list[Row], since: datetime) -> None:
        """Some exchanges' fills have no side, and others' do not say that they were forced."""

        def unseen(rows: list[Row]) -> list[OrderKey]:
            return list({_order_key(row) for row in rows if row["order"]} - self._orders.keys())

        sideless = [row for row in fills if not row["side"]]
        if self._session.quirks.fills_need_orders:
            wanted = unseen(fills)
        else:
            wanted = unseen(sideless) if len(unseen(sideless)) > 1 else []
        if wanted:
            symbols = sorted({key.symbol for key in wanted})
            await self._history.orders_of(symbols, since, self._read_orders)
        for key in unseen(sideless)[:MOST_SIDE_LOOKUPS]:
            with suppress(NotAvailable):
                self._orders[key] = await self.order(*key)


def _order_key(fill: Row) -> OrderKey:
    return OrderKey(fill["symbol"], fill["order"])


def _converted(rows: list[Row], read: Callable[[Row], T | None]) -> Recent[T]:
    found = readable_rows(rows, read)
    distinct = dict.fromkeys(row for row in found if row is not None)
    return Recent(list(distinct), is_complete=len(found) == len(rows))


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
