"""Sums across accounts of one kind of money. Only live accounts go into a sum."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from django.template.loader import render_to_string
from django.urls import reverse

from accounts.equity.summary import Summary
from dashboard.figures import UNKNOWN, money
from dashboard.panels.overview.rates import RateBook, Worth
from dashboard.panels.ref import Seat
from market.topics import Snapshot
from market.valuation import total


@dataclass(frozen=True)
class Group:
    is_play_money: bool
    book: RateBook
    accounts: Sequence[tuple[Seat, Snapshot[Summary]]]

    @property
    def live(self) -> list[tuple[Seat, Summary]]:
        return [(seat, s.data) for seat, s in self.accounts if s.status.is_live and s.data]

    @property
    def not_live(self) -> list[str]:
        return [seat.name for seat, s in self.accounts if not (s.status.is_live and s.data)]


@lru_cache(maxsize=4096)
def _fixed_parts(seat: Seat) -> dict[str, str]:
    """The parts of a row that do not change from one second to the next."""
    names = ("name", "mode", "chart")
    parts = {n: render_to_string(f"overview/row_{n}.html", {"seat": seat}) for n in names}
    return {**parts, "desk_url": reverse("desk", args=[seat.id])}


class Row:
    def __init__(self, seat: Seat, snapshot: Snapshot[Summary], book: RateBook) -> None:
        self.seat, self.status, self.summary = seat, snapshot.status, snapshot.data
        summary, source = snapshot.data, seat.market.source
        self.is_live = self.status.is_live and summary is not None
        self.day = day = summary.today if summary else None
        self.equity = book.worth(summary.equity, source) if summary else None
        self.unrealised = book.worth(summary.unrealised, source) if summary else None
        self.today = book.worth(day.pnl, source) if day and not day.uncounted else None
        self.fixed = _fixed_parts(seat)


def _summed(worths: Iterable[Worth | None]) -> Worth | None:
    known = [worth for worth in worths if worth]
    if not known:
        return None
    result = Worth(known[0].currency)
    for worth in known:
        result.add(worth)
    return result


class Totals:
    def __init__(self, group: Group) -> None:
        self.group = group
        self.rows = [Row(seat, snapshot, group.book) for seat, snapshot in group.accounts]
        live = [row for row in self.rows if row.is_live]
        self.equity = _summed(row.equity for row in live)
        self.unrealised = _summed(row.unrealised for row in live)
        self.today = _summed(row.today for row in live)
        sums = filter(None, (self.equity, self.unrealised, self.today))
        self.unrated = sorted({currency for each in sums for currency in each.unrated})
        self.without_today = [row.seat.name for row in live if row.today is None]
        days = [row.day for row in live if row.today and row.day]
        self.has_short_days = any(day.is_short for day in days)
        self.day_began = max((day.start for day in days), default=None)
        self.lacks_costs = any(day.lacks_costs for day in days)
        self.lacks_fees = any(day.lacks_fees for day in days)


@dataclass
class AssetExposure:
    asset: str
    worth: Worth
    long: Decimal | None = Decimal(0)
    short: Decimal | None = Decimal(0)
    held: Decimal | None = Decimal(0)

    @property
    def net(self) -> Decimal | None:
        return total([self.long, self.short, self.held])

    @property
    def columns(self) -> list[tuple[str, str]]:
        amounts = {"Long": self.long, "Short": self.short, "Wallet": self.held, "Net": self.net}
        return [(label, self._figure(amount)) for label, amount in amounts.items()]

    def _figure(self, amount: Decimal | None) -> str:
        if amount is None:
            return UNKNOWN
        return f"{int(amount):,}" if amount == int(amount) else money(amount, self.asset)


def exposures(group: Group) -> list[AssetExposure]:
    """Assets with positions come first. Rows go by name, so that they keep still."""
    found: dict[str, AssetExposure] = {}
    into = group.book.into
    for seat, summary in group.live:
        source = seat.market.source
        for stake in summary.stakes:
            row = found.setdefault(stake.asset, AssetExposure(stake.asset, Worth(into)))
            if stake.amount is None or stake.amount > 0:
                row.long = total([row.long, stake.amount])
            if stake.amount is None or stake.amount < 0:
                row.short = total([row.short, stake.amount])
            row.worth.add(group.book.worth({stake.worth_currency: stake.worth}, source))
        for currency, amount in summary.wallet.items():
            row = found.setdefault(currency, AssetExposure(currency, Worth(into)))
            row.held = total([row.held, amount])
            row.worth.add(group.book.worth({currency: amount}, source))
    return sorted(found.values(), key=lambda row: (row.long == row.short == 0, row.asset))
