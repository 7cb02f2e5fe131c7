"""Builds each of an account's topics from the worker's state."""

import heapq
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from typing import Any, TypeVar

from msgspec import structs

from accounts.topics import (
    ASSETS,
    EXPOSURE,
    FILLS,
    HISTORY,
    NOTICES,
    ORDERS,
    POSITIONS,
    ActiveOrders,
    Exposure,
    Notices,
    OrderRow,
    Working,
    split_working,
)
from accounts.worker.ledger import HISTORY_ROWS, Standing
from market.catalogue import Catalogue
from market.follower import AccountFollower
from market.hub import Subscription
from market.state.account import FINISHED_ORDERS_KEPT, RecentFill
from market.state.by_order import ByOrder
from market.state.equity import EquityCheck
from market.topics import Snapshot, TopicKind, worst
from market.types import AccountPart, Fill, InstrumentKind, Order, Ticker
from market.valuation import Asset, Holding, value_assets, value_positions
from market.venues.stream import State, Status

T = TypeVar("T")
_LONG_AGO = datetime.min.replace(tzinfo=UTC)


def _placed(order: Order) -> tuple[datetime, str]:
    return order.created_at or _LONG_AGO, order.id


def _filled(fill: Fill) -> tuple[datetime, str]:
    return fill.time, fill.id


class AccountViews:
    def __init__(self, follower: AccountFollower, catalogue: Catalogue) -> None:
        self.tickers: dict[str, Subscription[Ticker]] = {}
        self.placed_by = ByOrder[str]()
        self._follower = follower
        self._state = follower.state
        self._catalogue = catalogue
        self._ours = ActiveOrders((), ())  # What only the database knows.
        self._notices = Notices()
        self._equity = EquityCheck()

    def by_topic(self) -> dict[TopicKind[Any], Callable[[], Snapshot[Any]]]:
        return {
            POSITIONS: self.positions,
            ASSETS: self.assets,
            ORDERS: self.orders,
            HISTORY: self.history,
            FILLS: self.fills,
            NOTICES: self.notices,
            EXPOSURE: self.exposure,
        }

    def take(self, standing: Standing) -> bool:
        """False if it tells nothing new."""
        ours = ActiveOrders(standing.held, standing.unconfirmed, standing.is_flattening)
        is_same = (self._ours, self._notices) == (ours, standing.notices)
        self._ours, self._notices = ours, standing.notices
        if len(self.placed_by) > 2 * FINISHED_ORDERS_KEPT + len(self._state.active):
            for key in self.placed_by.by_key():
                if not self._state.order(key):
                    del self.placed_by[key]
        self.placed_by.update(standing.placed_by.by_key())
        return bool(standing.placed_by) or not is_same

    def _snapshot(self, status: Status, data: T | None, symbols: Iterable[str]) -> Snapshot[T]:
        return Snapshot(status, data, self._catalogue.known(symbols))

    def _status(self, *parts: AccountPart) -> Status:
        return worst(map(self._follower.status, parts))

    def _with_prices(self, status: Status) -> Status:
        """A figure that rests on a price is only as live as that price."""
        if not status.is_live:
            return status
        statuses = [status]
        for position in self._state.positions.values():
            prices = self.tickers[position.symbol].snapshot
            if prices.data is None:
                # The venue's own mark stands in, and is as old as the last reload.
                statuses.append(structs.replace(status, polled=position.mark_price is not None))
            elif prices.status.is_live:
                statuses.append(prices.status)
            else:
                detail = f"Prices are stale. {prices.status.detail}"
                statuses.append(Status(State.STALE, detail, prices.status.since))
        return worst(statuses)

    def _holdings(self) -> tuple[Holding, ...] | None:
        if not self._follower.is_loaded(AccountPart.POSITIONS) and not self._state.positions:
            return None
        tickers = filter(None, (each.snapshot.data for each in self.tickers.values()))
        marks = {t.symbol: t.reference_price for t in tickers if t.reference_price}
        positions = [self._state.positions[key] for key in sorted(self._state.positions)]
        instruments = self._catalogue.known(self.tickers)
        return value_positions(
            positions, self._state.balances, instruments, marks, self._state.ranks
        )

    def positions(self) -> Snapshot[tuple[Holding, ...]]:
        status = self._with_prices(self._status(AccountPart.POSITIONS))
        return self._snapshot(status, self._holdings(), self.tickers)

    def assets(self) -> Snapshot[tuple[Asset, ...]]:
        status = self._with_prices(self._status(AccountPart.BALANCES))
        if not self._follower.is_loaded(AccountPart.BALANCES):
            return Snapshot(status)
        # PnL and equity go blank rather than rest on positions that have stopped moving alone.
        is_in_step = self._status(AccountPart.POSITIONS).is_live or not status.is_live
        holdings = self._holdings() if is_in_step else None
        balances = [self._state.balances[currency] for currency in sorted(self._state.balances)]
        instruments = self._catalogue.known(self.tickers)
        assets = value_assets(balances, holdings, instruments)
        is_settled = status.is_live and not (self._state.unpositioned or self._state.unbalanced)
        if gap := self._equity.caveat(assets, holdings or (), instruments, is_settled=is_settled):
            status = structs.replace(status, caveat=f"{status.caveat} {gap}".strip())
        return Snapshot(status, assets)

    def _rows(self, orders: Iterable[Order]) -> tuple[OrderRow, ...]:
        return tuple(OrderRow(order, self.placed_by.get(order.key, "")) for order in orders)

    def orders(self) -> Snapshot[ActiveOrders]:
        rows = [*self._rows(self._state.active.values()), *self._ours.rows]
        rows.sort(key=lambda row: _placed(row.order), reverse=True)
        is_known = self._follower.is_loaded(AccountPart.ORDERS) or rows or self._ours.unconfirmed
        data = structs.replace(self._ours, rows=tuple(rows)) if is_known else None
        symbols = {row.order.symbol for row in rows}
        return self._snapshot(self._status(AccountPart.ORDERS), data, symbols)

    def history(self) -> Snapshot[tuple[OrderRow, ...]]:
        orders = heapq.nlargest(HISTORY_ROWS, self._state.finished.values(), key=_placed)
        is_known = self._follower.is_loaded(AccountPart.FILLS) or orders
        status = self._status(AccountPart.ORDERS, AccountPart.FILLS)
        return self._snapshot(
            status, self._rows(orders) if is_known else None, {o.symbol for o in orders}
        )

    def fills(self) -> Snapshot[tuple[Fill, ...]]:
        fills = tuple(heapq.nlargest(HISTORY_ROWS, self._state.fills.values(), key=_filled))
        is_known = self._follower.is_loaded(AccountPart.FILLS) or fills
        status = self._status(AccountPart.FILLS)
        return self._snapshot(status, fills if is_known else None, {f.symbol for f in fills})

    def notices(self) -> Snapshot[Notices]:
        symbols = {row.symbol for row in self._notices.rows}
        return self._snapshot(self._follower.stream.status, self._notices, symbols)

    def exposure(self) -> Snapshot[Exposure]:
        parts = (AccountPart.POSITIONS, AccountPart.ORDERS)
        if not all(map(self._follower.is_loaded, parts)):
            return Snapshot(self._status(*parts))
        state = self._state
        # One that closes is cut to the position when it fires, and so takes nothing from others.
        held = (row.order for row in self._ours.rows if not row.order.closing)
        resting, protective = split_working([*state.active.values(), *held])
        wallet = {c: b.total for c, b in state.balances.items() if b.total is not None}
        exposure = Exposure(
            datetime.now(UTC),
            tuple(state.positions.values()),
            wallet if self._status(AccountPart.BALANCES).is_live else None,
            (*resting, *(Working(f.symbol, f.side, f.quantity) for f in self._just_filled())),
            self._catalogue.adapter.clock.offset_seconds,
            protective,
        )
        status = self._status(*parts)
        if status.is_live and any(map(self._follower.is_cut_short, parts)):
            status = Status(State.STALE, status.caveat)  # No limit can be checked on half a list.
        return Snapshot(status, exposure)

    def _just_filled(self) -> list[RecentFill]:
        """A spot fill shows in the balances, and any other in the positions."""
        state = self._state
        known = self._catalogue.known(f.symbol for f in (*state.unpositioned, *state.unbalanced))
        spot = {symbol for symbol, each in known.items() if each.kind is InstrumentKind.SPOT}
        return [
            *(fill for fill in state.unpositioned if fill.symbol not in spot),
            *(fill for fill in state.unbalanced if fill.symbol in spot),
        ]
