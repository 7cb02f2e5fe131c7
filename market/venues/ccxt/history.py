"""Searches an account's finished orders and its fills."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import TypeVar

from market.venues.base import Recent
from market.venues.ccxt.coverage import Coverage
from market.venues.ccxt.new_markets import NewMarkets
from market.venues.ccxt.pages import HISTORY_PAGES_AT_ONCE, Pages
from market.venues.ccxt.quirks.base import Row, Scope
from market.venues.ccxt.session import Session
from market.venues.errors import Unsupported

T = TypeVar("T")
Calls = Callable[[Scope], Sequence[tuple[str, ...]]]
# Gives what could be read of these rows, and whether that was all of them.
Convert = Callable[[list[Row]], Awaitable[Recent[T]]]
_Part = tuple[Pages, list[Row]]


class History:
    def __init__(self, session: Session, coverage: Coverage, markets: NewMarkets) -> None:
        self._session = session
        self._coverage = coverage
        self._markets = markets
        self._traded: tuple[datetime, Recent[str]] | None = None

    async def orders(
        self, since: datetime, symbols: Sequence[str], convert: Convert[T]
    ) -> Recent[T]:
        exchange, quirks = self._session.exchange, self._session.quirks
        # The search for fills follows at once, and need not pay for the same answer.
        self._traded = since, await self._traded_symbols(since)
        return await self._search(
            lambda scope: quirks.past_order_calls(exchange, scope),
            since,
            quirks.orders_kept,
            _with(self._traded[1], symbols),
            convert,
        )

    async def fills(
        self, since: datetime, symbols: Sequence[str], convert: Convert[T]
    ) -> Recent[T]:
        calls = [("fetchMyTrades",)] if self._session.exchange.has.get("fetchMyTrades") else []
        held, self._traded = self._traded, None
        traded = held[1] if held and held[0] == since else await self._traded_symbols(since)
        kept = self._session.quirks.fills_kept
        return await self._search(lambda _: calls, since, kept, _with(traded, symbols), convert)

    async def orders_of(self, symbols: Sequence[str], since: datetime, convert: Convert[T]) -> None:
        """Shows `convert` the latest orders, which need be of these symbols only."""
        exchange, quirks = self._session.exchange, self._session.quirks
        known = Recent(list(symbols), is_complete=False)
        await self._search(
            lambda s: quirks.past_order_calls(exchange, s), since, None, known, convert
        )

    async def _traded_symbols(self, since: datetime) -> Recent[str]:
        session = self._session
        found = await session.quirks.traded_markets(session.ask, since)
        await self._markets.learn(name for name in found.rows if not self._markets.is_listed(name))
        by_id = session.exchange.markets_by_id
        symbols = [by_id[name][0]["symbol"] for name in found.rows if name in by_id]
        return Recent(symbols, found.is_complete and len(symbols) == len(found.rows))

    async def _search(
        self,
        calls: Calls,
        since: datetime,
        kept: timedelta | None,
        symbols: Recent[str],
        convert: Convert[T],
    ) -> Recent[T]:
        session = self._session
        is_in_reach = kept is None or datetime.now(UTC) - since <= kept
        parts, is_everywhere = await self._markets.read(
            lambda: self._first_pages(calls, since, symbols),
            lambda found: [row["symbol"] for _, rows in found[0] for row in rows if row["symbol"]],
        )
        can_vouch = is_in_reach and is_everywhere and session.quirks.reads_are_checked
        return await self._round(parts, convert, can_vouch=can_vouch)

    async def _first_pages(
        self, calls: Calls, since: datetime, symbols: Recent[str]
    ) -> tuple[list[_Part], bool]:
        """Also says whether every market was asked about."""
        session, quirks = self._session, self._session.quirks

        async def read(scope: Scope, names: Sequence[str | None]) -> list[_Part]:
            return await _read(
                [Pages(session, c, n, scope, since) for c in calls(scope) for n in names]
            )

        if not quirks.history_needs_symbol:
            scopes = quirks.histories(session.exchange)
            try:
                found = await self._coverage.each("history", scopes, lambda s: read(s, [None]))
                return [part for parts in found for part in parts], all(found)
            except Unsupported:  # ccxt's way of saying that this exchange needs a symbol.
                symbols = Recent(symbols.rows, is_complete=False)
        known = [symbol for symbol in symbols.rows if symbol in session.exchange.markets]
        return await read(Scope("any"), known), symbols.is_complete

    async def _round(
        self, parts: list[_Part], convert: Convert[T], *, can_vouch: bool
    ) -> Recent[T]:
        found = await convert([row for _, rows in parts for row in rows])
        unfinished = [pages for pages, _ in parts if pages.has_more]
        can_vouch &= found.is_complete and all(p.is_whole or p.has_more for p, _ in parts)

        async def more() -> Recent[T]:
            with self._session.translating():
                return await self._round(await _read(unfinished), convert, can_vouch=can_vouch)

        return Recent(found.rows, can_vouch and not unfinished, more if unfinished else None)


def _with(traded: Recent[str], symbols: Sequence[str]) -> Recent[str]:
    return Recent(sorted({*traded.rows, *symbols}), traded.is_complete)


async def _read(lists: list[Pages]) -> list[_Part]:
    rows = await asyncio.gather(*(pages.read(HISTORY_PAGES_AT_ONCE) for pages in lists))
    return list(zip(lists, rows, strict=True))
