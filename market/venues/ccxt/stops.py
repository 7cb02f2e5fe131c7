"""Orders that wait for a trigger, which most exchanges keep in lists of their own.

Such an order's id starts with its kind, as in `stop-123`. An exchange may give an ordinary order
the same number, and the process that cancels one need not be the one that listed it.
"""

import asyncio
from collections.abc import Collection
from datetime import UTC, datetime

from msgspec import structs

from market.decimals import plain
from market.types import Notice, NoticeKind, Order, OrderStatus, OrderType
from market.venues.ccxt import convert
from market.venues.ccxt.pages import read_active
from market.venues.ccxt.quirks.base import Quirks, Row, Scope
from market.venues.ccxt.session import Session
from market.venues.errors import NotAvailable, VenueError
from market.venues.lists import Partial, caveat_of
from market.venues.wire.values import to_text

TRIGGERS = {"stopLossPrice": "stop", "takeProfitPrice": "target"}


def address(quirks: Quirks, order_id: str) -> tuple[str, Row]:
    """The exchange's own id, and for a stop order the parameters that reach it."""
    kind, _, number = order_id.partition("-")
    return (number, dict(quirks.stop_kinds[kind])) if kind in quirks.stop_kinds else (order_id, {})


class Stops:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.warning: Notice | None = None  # Set while a list cannot be read.
        self._last_read: dict[int, list[Order]] = {}  # By the list's place among the lists.
        self._confirmed_kinds: set[str] = set()

    async def active(self, barred: Collection[str]) -> list[Order]:
        """A list that fails gives what it last held, marked as unconfirmed."""
        failures: dict[str, VenueError] = {}
        cut: dict[str, str] = {}

        async def read(place: int, kind: str, scope: Scope) -> list[Order]:
            try:
                with self._session.translating():
                    rows = await read_active(self._session, scope)
                    orders = [self._order(kind, row, is_listed_active=True) for row in rows]
            except VenueError as error:
                failures[kind] = error
                held = self._last_read.get(place, ())
                return [structs.replace(o, note=f"Unconfirmed. {o.note}") for o in held]
            self._last_read[place] = orders
            if caveat := caveat_of(rows):
                cut[kind] = caveat
            return orders

        lists = self._session.quirks.stop_lists(self._session.exchange)
        found = await asyncio.gather(
            *(read(place, *each) for place, each in enumerate(lists) if each[1].label not in barred)
        )
        self._confirmed_kinds = {kind for kind, _ in lists} - failures.keys() - cut.keys()
        self.warning = next(map(_warning, failures.values()), None)
        stops = [order for orders in found for order in orders]
        return Partial(stops, min(cut.values()), is_cut_short=True) if cut else stops

    async def order(self, symbol: str, order_id: str) -> Order:
        kind, (number, params) = order_id.partition("-")[0], address(self._session.quirks, order_id)
        try:
            with self._session.translating():
                row = await self._session.ask("fetchOrder", number, symbol, params)
                if row.get("id"):
                    return self._order(kind, row)
        except VenueError:
            is_listed = any(o.id == order_id for held in self._last_read.values() for o in held)
            # A list that was just read without it shows that it has ended, if not how.
            if is_listed or kind not in self._confirmed_kinds:
                raise
        raise NotAvailable("The venue does not know that order.")

    def _order(self, kind: str, row: Row, *, is_listed_active: bool = False) -> Order:
        row = self._session.quirks.stop(row)
        # What a stop sets off is an order of its own, and the fills belong to that one.
        unfilled = {"amount": row["amount"] or 0, "filled": 0, "average": None}
        order = convert.order(row | unfilled, is_listed_active=is_listed_active)
        note = _terms(row)
        if not order.quantity:
            note += ", whole position" if order.closing else ", size not given"
        if row["status"] == "closed":
            order, note = structs.replace(order, status=OrderStatus.ENDED), f"Triggered. {note}"
        return structs.replace(order, id=f"{kind}-{order.id}", type=OrderType.OTHER, note=note)


def _terms(row: Row) -> str:
    if fraction := convert.positive(row.get("trailingFraction")):
        return f"Trails by {plain(fraction * 100)}%"
    if distance := convert.positive(row.get("trailingAmount")):
        return f"Trails by {plain(distance)}"
    if price := convert.positive(row.get("triggerPrice")):
        return f"Triggers at {plain(price)}"
    prices = {word: convert.positive(row.get(name)) for name, word in TRIGGERS.items()}
    terms = ", ".join(f"{word} {plain(price)}" for word, price in prices.items() if price)
    return (terms or to_text(row["type"]).replace("_", " ") or "conditional").capitalize()


def _warning(error: VenueError) -> Notice:
    return Notice(
        id=f"stops-unread-{datetime.now(UTC):%Y%m%d%H}",
        kind=NoticeKind.WARNING,
        title="Stop orders could not be read",
        text=f"{error} Those last seen are marked unconfirmed. Until they can be read again, "
        "Cancel all and Flatten may miss others: check at the venue.",
    )
