"""Rows under their subtotals. Only live positions go into a sum, of one kind of money."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from dashboard.panels.all_positions.choices import Choices
from dashboard.panels.all_positions.rows import HeldRow, Holder, Row, SortKey, ordered
from dashboard.panels.overview.rates import Worth
from market.topics import worst
from market.valuation import total
from market.venues.stream import Status


@dataclass
class Subtotal:
    name: str  # Empty for all of one kind of money.
    key: str
    rows: list[Row]
    holders: Sequence[Holder]  # All that could have a position here.
    is_of_asset: bool = False

    @cached_property
    def held(self) -> list[HeldRow]:
        return [row for row in self.rows if isinstance(row, HeldRow)]

    @cached_property
    def counted(self) -> list[HeldRow]:
        return [row for row in self.held if row.status.is_live]

    @property
    def orders(self) -> int:
        return len(self.rows) - len(self.held)

    @property
    def is_partial(self) -> bool:
        """An account that is not live may hold any asset by now."""
        return any(not h.has_live_positions or h.positions.status.caveat for h in self.holders)

    @property
    def size(self) -> Decimal | None:
        amount = total(row.stake.amount for row in self.counted) if self.counted else None
        return amount and round(amount, 8)

    @cached_property
    def value(self) -> Worth | None:
        return self._sum((row, row.stake.worth_currency, row.stake.worth) for row in self.counted)

    @cached_property
    def pnl(self) -> Worth | None:
        return self._sum((row, row.settle, row.position.unrealised_pnl) for row in self.counted)

    def _sum(self, parts: Iterable[tuple[HeldRow, str, Decimal | None]]) -> Worth | None:
        if not self.counted:
            return None
        book = self.counted[0].holder.book
        worth, sums = Worth(book.into), defaultdict[tuple[str, str], Decimal](Decimal)
        for row, currency, amount in parts:
            if amount is None or not currency:
                worth.unknown.add(row.name)
            else:
                sums[row.holder.seat.market.source, currency] += amount
        for (source, currency), amount in sums.items():
            worth.add(book.worth({currency: amount}, source))
        return worth

    def sort_key(self, column: str) -> SortKey:
        worth = self.value if column == "value" else self.pnl
        if worth is None or worth.converted is None:
            return None
        return "", abs(worth.converted) if column == "value" else worth.converted


@dataclass(frozen=True)
class Trouble:
    """Accounts whose rows cannot be taken as all that there is, for one reason."""

    key: str
    names: list[str]
    status: Status
    is_unknown: bool


def _sorted(rows: Sequence[Row], choices: Choices) -> list[Row]:
    keyed = ((row.sort_key(choices.column), row) for row in rows)
    return sorted(ordered(keyed, choices.is_descending), key=lambda row: not row.is_position)


class Section:
    """All that is shown of one kind of money."""

    def __init__(self, is_play_money: bool, holders: Sequence[Holder], choices: Choices) -> None:
        self.is_play_money, self.book = is_play_money, holders[0].book
        self.money = "play" if is_play_money else "real"
        self._holders, self._choices = holders, choices
        rows = [row for holder in holders for row in holder.rows(choices) if row.matches(choices)]
        self.total = Subtotal("", "", _sorted(rows, choices), holders)

    def groups(self) -> list[Subtotal]:
        choices, groups = self._choices, dict[str, Subtotal]()
        if not choices.group:
            return [self.total]
        is_by_asset = choices.group == "asset"
        for row in self.total.rows:
            key = row.asset if is_by_asset else row.holder.seat.source
            if key not in groups:
                name = key if is_by_asset else row.holder.label
                holders = self._holders if is_by_asset else [row.holder]
                groups[key] = Subtotal(name, key, [], holders, is_by_asset)
            groups[key].rows.append(row)
        found = list(groups.values())
        if choices.column in ("value", "pnl"):
            return ordered(((g.sort_key(choices.column), g) for g in found), choices.is_descending)
        if choices.column in ("instrument", "account"):
            is_by_name = choices.column == ("instrument" if is_by_asset else "account")
            found.sort(
                key=lambda g: g.name.casefold(), reverse=is_by_name and choices.is_descending
            )
        return found  # Otherwise each stands where its first row would.

    def troubles(self) -> list[Trouble]:
        """Whatever the search, since what is not known might have matched it."""
        alike = defaultdict(list)
        for holder in self._holders:
            parts = (holder.positions, holder.orders)
            status = worst(part.status for part in parts)
            is_unknown = any(part.data is None for part in parts)
            if is_unknown or status.caveat or not status.is_live:
                reason = status.state, status.detail or status.caveat, is_unknown
                alike[reason].append((holder, status))
        return [
            Trouble(
                found[0][0].seat.source,
                [holder.label for holder, _ in found],
                worst(status for _, status in found),
                is_unknown,
            )
            for (_, _, is_unknown), found in alike.items()
        ]

    def unconfirmed(self) -> Iterator[tuple[Holder, object]]:
        for holder in self._holders:
            for submit in holder.orders.data.unconfirmed if holder.orders.data else ():
                yield holder, submit
