"""Reads a list that an exchange gives a page at a time."""

from datetime import UTC, datetime

from market.venues.ccxt.quirks.base import Row, Scope
from market.venues.ccxt.scopes import within
from market.venues.ccxt.session import Session
from market.venues.lists import Partial

HISTORY_PAGES_AT_ONCE = 5
MOST_ACTIVE_PAGES = 40


class Pages:
    """Newest first, back to `since`. Given a start, some exchanges drop the newest rows."""

    def __init__(
        self,
        session: Session,
        call: tuple[str, ...],
        symbol: str | None,
        scope: Scope,
        since: datetime | None = None,
    ) -> None:
        quirks = session.quirks
        self._session = session
        self._scope = scope
        self._since = since
        self._method = call[0]
        self._arguments: tuple[object, ...] = (*call[1:], symbol)
        self._limit = quirks.positions_page_size
        if call != ("fetchPositions",):
            # A limit would only make ccxt cut short a list of active orders that comes whole.
            self._limit = quirks.page_size if since or quirks.pages_active_orders(scope) else None
            self._arguments += (None, self._limit)
        self._due: list[Row] = [{}]  # The parameters of the pages still to be read.
        self._older = quirks.older_windows(since, datetime.now(UTC)) if since else []
        self._seen: set[object] = set()
        self._count = 0
        self._has_gap = False

    @property
    def has_more(self) -> bool:
        return bool(self._due or self._older)

    @property
    def is_whole(self) -> bool:
        return not self.has_more and not self._has_gap

    async def read(self, most_pages: int) -> list[Row]:
        """The first call keeps to the span that the exchange gives unasked."""
        if self._count:
            self._due, self._older = [*self._due, *self._older], []
        found: list[Row] = []
        for _ in range(most_pages):
            if not self._due:
                break
            asked = self._due.pop(0)
            with within(self._session.exchange, self._scope):
                rows = await self._session.ask(
                    self._method, *self._arguments, self._scope.params | asked
                )
            self._count += 1
            self._due[:0] = self._after(asked, rows)
            found += rows
        return found

    def _after(self, asked: Row, rows: list[Row]) -> list[Row]:
        quirks, known = self._session.quirks, len(self._seen)
        if not rows or self._limit is None:
            return []
        self._seen.update((r["symbol"], r.get("id"), r["side"], r.get("order")) for r in rows)
        if self._since and any(is_before(row, self._since) for row in rows):
            self._older = []
            return []
        is_full = len(rows) >= self._limit
        if len(self._seen) == known:  # One that ignores the cursor gives the same page for ever.
            self._has_gap |= is_full
            return []
        if not is_full and not quirks.tells_last_page:
            return []
        if quirks.pages_by_time:
            return self._around(asked, rows)
        page = quirks.next_page(rows, self._count)
        self._has_gap |= page is None and not quirks.tells_last_page
        return [asked | page] if page else []

    def _around(self, asked: Row, rows: list[Row]) -> list[Row]:
        """What a full page leaves of its span, whichever end the exchange filled it from."""
        times = [row["timestamp"] for row in rows]
        if asked:
            spans = [(max(times), asked["endTime"]), (asked["startTime"], min(times))]
        elif self._since:
            start = self._older[0]["endTime"] if self._older else _milliseconds(self._since)
            spans = [(min(start, *times), min(times))]
        else:
            spans = []
        pages = [{"startTime": start, "endTime": end} for start, end in spans]
        self._has_gap |= not pages or asked in pages
        return [page for page in pages if page != asked]


async def read_whole(session: Session, method: str, scope: Scope, what: str) -> list[Row]:
    pages = Pages(session, (method,), None, scope)
    rows = await pages.read(MOST_ACTIVE_PAGES)
    if pages.is_whole:
        return rows
    caveat = f"Cut short: the account has more {what} than can be listed."
    return Partial(rows, caveat, is_cut_short=True)


async def read_active(session: Session, scope: Scope) -> list[Row]:
    return await read_whole(session, "fetchOpenOrders", scope, "active orders")


def is_before(row: Row, since: datetime) -> bool:
    return bool(row["timestamp"] and row["timestamp"] < _milliseconds(since))


def _milliseconds(moment: datetime) -> int:
    return int(moment.timestamp() * 1000)
