"""Reads the stops that an exchange keeps in lists of their own, as most do.

Such an order's id starts with its kind, as in `stop-123`. An exchange may give an ordinary order
the same number, and the process that cancels one need not be the one that listed it.
"""

import asyncio
from collections import Counter, deque
from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import UTC, datetime
from functools import cached_property

from msgspec import structs

from market.types import Notice, NoticeKind, Order, OrderKey, OrderRequest, OrderType
from market.venues.ccxt.library import exchange_id
from market.venues.ccxt.pages import read_active
from market.venues.ccxt.quirks.base import Quirks, Row, Scope
from market.venues.ccxt.session import Session
from market.venues.ccxt.stops import stop_api_for
from market.venues.ccxt.stops.base import Lookup, StopApi
from market.venues.ccxt.stops.convert import separate_stop
from market.venues.errors import NotAvailable, Unreachable, VenueError
from market.venues.lists import Partial, caveat_of

# After so many failures to learn how a stop ended, it stops holding up the other orders.
MOST_FAILED_LOOKUPS = 4
MOST_PARENT_LOOKUPS = 10
KEYS_KEPT = 2000


def address(quirks: Quirks, order_id: str) -> tuple[str, Row]:
    """The exchange's own id, and for a stop order the parameters that reach it."""
    kind, _, number = order_id.partition("-")
    return (number, dict(quirks.stop_kinds[kind])) if kind in quirks.stop_kinds else (order_id, {})


class Stops:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.warning: Notice | None = None  # Set while a list cannot be read.
        # Told of our own writes. The id is empty where it is not known.
        self.listeners: list[Callable[[OrderKey], None]] = []
        self._last_read: dict[int, list[Order]] = {}  # By the list's place among the lists.
        self._confirmed_kinds: set[str] = set()
        self._failed_lookups = Counter[OrderKey]()
        self._cancelled = deque[OrderKey](maxlen=KEYS_KEPT)
        self._placed = deque[OrderKey](maxlen=KEYS_KEPT)
        self._parents: dict[OrderKey, list[Order]] = {}  # By the order that was set off.

    @cached_property
    def api(self) -> StopApi:
        return stop_api_for(exchange_id(self._session.config.kind))

    def is_stop(self, key: OrderKey) -> bool:
        return bool(address(self._session.quirks, key.id)[1])

    def note_write(self, key: OrderKey, *, is_cancelled: bool = False) -> None:
        (self._cancelled if is_cancelled else self._placed).append(key)
        for listener in self.listeners:
            listener(key)

    async def active(self, barred: Collection[str]) -> list[Order]:
        """A list that fails gives what it last held, marked as unconfirmed."""
        failures: dict[str, VenueError] = {}
        cut: dict[str, str] = {}

        async def read(place: int, kind: str, scope: Scope) -> list[Order]:
            try:
                with self._session.translating():
                    rows = await read_active(self._session, scope)
                    orders = [self.read(kind, row, is_listed_active=True) for row in rows]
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
        key = OrderKey(symbol, order_id)
        is_listed = any(o.key == key for held in self._last_read.values() for o in held)
        try:
            order = await self.look_up(key)
        except NotAvailable:
            if is_listed:  # Under load, Binance denies knowing a stop that is live.
                raise Unreachable("The venue lists that stop, but does not find it.") from None
            raise
        except VenueError:
            self._failed_lookups[key] += 1
            may_have_fired = key not in self._cancelled
            is_worth_retrying = may_have_fired and self._failed_lookups[key] < MOST_FAILED_LOOKUPS
            # A list that was just read without it shows that it has ended, if not how.
            is_gone = not is_listed and order_id.partition("-")[0] in self._confirmed_kinds
            if is_worth_retrying or not is_gone:
                raise
            del self._failed_lookups[key]
            raise NotAvailable("The venue does not know that order.") from None
        del self._failed_lookups[key]
        return order

    async def look_up(self, key: OrderKey) -> Order:
        number, params = address(self._session.quirks, key.id)
        with self._session.translating():
            row = await self._session.ask("fetchOrder", number, key.symbol, params)
            if row.get("id"):
                return self.read(key.id.partition("-")[0], row)
        raise NotAvailable("The venue does not know that order.")

    def read(self, kind: str, row: Row, *, is_listed_active: bool = False) -> Order:
        row, condition = self._session.quirks.stop(row), self.api.condition(row["info"])
        return separate_stop(kind, row, condition, is_listed_active=is_listed_active)

    async def parents(self, orders: list[Row]) -> list[Order]:
        """The stops that set off the latest of these. One may have come and gone unseen."""
        keys = [OrderKey(row["symbol"], row["id"]) for row in orders]
        children: dict[Lookup, list[OrderKey]] = {}
        for row in sorted(orders, key=lambda row: row["timestamp"] or 0, reverse=True):
            key, lookup = OrderKey(row["symbol"], row["id"]), self.api.parent_of(row)
            if lookup and key not in self._parents:
                children.setdefault(lookup, []).append(key)
        for lookup in list(children)[:MOST_PARENT_LOOKUPS]:
            with suppress(VenueError):  # The next search asks again.
                self._parents |= dict.fromkeys(children[lookup], await self._find(lookup))
        found = {stop.key: stop for key in keys for stop in self._parents.get(key, ())}
        self._parents = dict(list(self._parents.items())[-KEYS_KEPT:])
        return list(found.values())

    async def parents_of_pushed(self, key: OrderKey) -> list[Order]:
        """A push says less of its order than the order's own row does."""
        if key in self._parents:
            return self._parents[key]
        with self._session.translating():
            return await self.parents([await self._session.ask("fetchOrder", key.id, key.symbol)])

    async def _find(self, lookup: Lookup) -> list[Order]:
        session = self._session
        for order_id in lookup.ids:
            with suppress(NotAvailable):
                return [await self.look_up(OrderKey(lookup.symbol, order_id))]
        with session.translating():
            past = await self.api.past_stops(session.exchange, session.ask, lookup.symbol)
            return [order for each in past if (order := self.read(*each)).is_triggered]

    async def id_of_new(self, request: OrderRequest, sent_after: datetime) -> str:
        """For a stop that was taken with no id in the reply. Empty unless just one fits."""
        kind = "trailing" if request.type is OrderType.TRAILING else "trigger"
        session = self._session
        params = session.quirks.stop_kinds[kind] | {"size": session.quirks.page_size}
        with session.translating():
            rows = await session.ask("fetchOpenOrders", request.symbol, None, None, params)
            listed = [self.read(kind, row, is_listed_active=True) for row in rows]
        fitting = [
            order.id
            for order in listed
            if _terms(order) == _terms(request)
            and order.client_id in ("", request.client_id)
            and order.key not in self._placed
            and order.created_at
            and order.created_at >= sent_after
        ]
        return fitting[0] if len(fitting) == 1 else ""


def _terms(order: Order | OrderRequest) -> tuple[object, ...]:
    level = order.trail_percent or order.trigger
    return order.type, order.side, order.quantity, order.price, order.closing, level


def _warning(error: VenueError) -> Notice:
    return Notice(
        id=f"stops-unread-{datetime.now(UTC):%Y%m%d%H}",
        kind=NoticeKind.WARNING,
        title="Stop orders could not be read",
        text=f"{error} Those last seen are marked unconfirmed. Until they can be read again, "
        "Cancel all and Flatten may miss others: check at the venue.",
    )
