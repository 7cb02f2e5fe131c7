"""A book or a ticker, asked for once."""

from functools import reduce

from market.state.market import merge_ticker
from market.types import Book, Ticker
from market.venues.ccxt import convert
from market.venues.ccxt.quirks.base import Row
from market.venues.ccxt.session import Session


async def book(session: Session, symbol: str) -> Book:
    depth = session.quirks.book_depth
    # Exchanges allow only certain depths, and the checked ones all take this one.
    limit = depth if session.quirks.is_checked else None
    with session.translating():
        return convert.book(await session.read("fetchOrderBook", symbol, limit), depth)


async def ticker_rows(session: Session, symbol: str) -> list[Row]:
    """Two, where the mark has a call of its own."""
    market, has = session.exchange.markets[symbol], session.exchange.has
    rows = [await session.read("fetchTicker", symbol)]
    if market["contract"] and has.get("fetchMarkPrice") and not rows[0].get("markPrice"):
        rows.append(await session.read("fetchMarkPrice", symbol))
    return rows


async def ticker(session: Session, symbol: str) -> Ticker:
    rows, market = await ticker_rows(session, symbol), session.exchange.markets[symbol]
    with session.translating():
        return reduce(
            merge_ticker, (convert.ticker(session.quirks.ticker(r, market)) for r in rows)
        )
