"""An account's orders and positions for getting out: from the venue itself if ours are not live."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from accounts.connections import ask_venue
from accounts.models import Account
from accounts.stops.held import held_records, is_held
from accounts.topics import EXPOSURE, ORDERS
from market.hub import hub
from market.loop import on_loop
from market.types import Instrument, InstrumentKind, Order, Position, Side
from market.venues.base import Adapter
from market.venues.errors import VenueError
from market.venues.lists import caveat_of, is_cut_short

T = TypeVar("T")


@dataclass(frozen=True)
class Current(Generic[T]):
    rows: Sequence[T]
    doubt: str = ""  # Why the rows may be out of date; empty if they are not.


def _asked(
    account: Account, ask: Callable[[Adapter], Awaitable[Sequence[T]]], last_known: Sequence[T]
) -> Current[T]:
    try:
        rows = ask_venue(account, ask)
    except VenueError as error:
        return Current(last_known, str(error))
    return Current(rows, caveat_of(rows) if is_cut_short(rows) else "")


def current_orders(account: Account, *, ask: bool = False) -> Current[Order]:
    """`ask` goes to the venue even when ours are live, for orders that no push has told of yet."""
    published = on_loop(hub.read(ORDERS.of(account.source)))
    rows = published.data.rows if published.data else ()
    found = Current([row.order for row in rows if not is_held(row.order)])
    if ask or published.status.caveat or not published.status.is_live:
        found = _asked(account, lambda adapter: adapter.active_orders(), found.rows)
    held = [record.order for record in held_records(account.pk)]
    return Current([*found.rows, *held], found.doubt)


def current_positions(account: Account, *, ask: bool = False) -> Current[Position]:
    published = on_loop(hub.read(EXPOSURE.of(account.source)))
    ours = published.data.positions if published.data else ()
    if published.status.is_live and not ask:
        return Current(ours)
    found = _asked(account, lambda adapter: adapter.positions(), ours)
    return Current([position for position in found.rows if position.quantity], found.doubt)


def current_holding(account: Account, instrument: Instrument, side: Side) -> Current[Position]:
    """By the venue's own word, what an order on `side` built: a position, or coins in a wallet."""
    if instrument.kind is InstrumentKind.SPOT:
        wallet = _asked(account, lambda adapter: adapter.balances(), ())
        coins = instrument.in_wallet({b.currency: b.total for b in wallet.rows}, instrument.base)
        whole_lots = (coins or 0) // instrument.lot * instrument.lot
        held = Current([Position(symbol=instrument.symbol, quantity=whole_lots)], wallet.doubt)
    else:
        held = current_positions(account, ask=True)
    rows = [p for p in held.rows if p.symbol == instrument.symbol and p.quantity * side.sign > 0]
    return Current(rows, held.doubt)
