"""Reads a list of orders or fills that an exchange gives a page at a time."""

from datetime import datetime

from market.venues.ccxt.quirks.base import Row, Scope
from market.venues.ccxt.session import Session
from market.venues.errors import Unreachable

MOST_HISTORY_PAGES = 5
MOST_ACTIVE_PAGES = 40


async def read_pages(
    session: Session,
    call: tuple[str, ...],
    symbol: str | None,
    scope: Scope,
    since: datetime | None,
) -> tuple[list[Row], bool]:
    """Newest first, back to `since`. Given a start, some exchanges drop the newest rows."""
    quirks, size = session.quirks, session.quirks.page_size
    found: list[Row] = []
    page: Row | None = {}
    for count in range(1, 1 + (MOST_HISTORY_PAGES if since else MOST_ACTIVE_PAGES)):
        # A limit would only make ccxt cut short a list of active orders that comes whole.
        limit = size if since or quirks.pages_active_orders(scope) else None
        rows = await session.ask(*call, symbol, None, limit, scope.params | (page or {}))
        found += rows
        if since and any(is_before(row, since) for row in rows):
            return found, True
        if limit is None or len(rows) < limit:
            return found, limit is not None or since is None
        if (page := quirks.next_page(rows, count)) is None:
            break
    return found, False


async def read_active(session: Session, scope: Scope) -> list[Row]:
    rows, is_whole = await read_pages(session, ("fetchOpenOrders",), None, scope, None)
    if not is_whole:
        raise Unreachable("The account has more active orders than can be listed.")
    return rows


def is_before(row: Row, since: datetime) -> bool:
    return bool(row["timestamp"] and row["timestamp"] < int(since.timestamp() * 1000))
