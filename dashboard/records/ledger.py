"""The filters of the ledger and of closed trades, whose days are the team's."""

from datetime import date
from functools import cached_property
from typing import Any

from django import forms
from django.db.models import QuerySet
from django_filters import CharFilter

from accounts.ledger.coverage import coverages
from accounts.ledger.days import DayStart, day_start
from accounts.ledger.models import ClosedTrade, Entry
from accounts.ledger.totals import KINDS_IN, NET
from accounts.models.user import USERNAME_LENGTH
from dashboard.records.filters import HistoryFilter, choice
from dashboard.records.paging import Key
from market.venues.ledger import EntryKind

NOBODY = "-"  # As an instrument or a trader, it asks for the entries that have none.
_KINDS = {
    "net": [kind for column in NET for kind in KINDS_IN[column]],
    **{column.value: kinds for column, kinds in KINDS_IN.items()},
    "purchases": [EntryKind.PURCHASE],
}


class _ByTeamDay(HistoryFilter):
    @cached_property
    def day_start(self) -> DayStart:
        return day_start()

    def _midnight(self, day: date) -> Key:
        return Key(self.day_start.start_of(day), 0)

    @property
    def coverages(self) -> list[tuple[str, Any]]:
        found = coverages(self.chosen_accounts)
        return [(self.account_choices[str(a.pk)], found.get(a.pk)) for a in self.chosen_accounts]

    @cached_property
    def noting(self) -> set[int]:
        return {pk for pk, access in self.accesses.items() if access.can_act}


class LedgerFilter(_ByTeamDay):
    model = Entry

    kind = choice("Kind", _KINDS, method="left_to_selection")
    trader = CharFilter(
        label="Trader",
        method="placed_by",
        max_length=USERNAME_LENGTH,
        widget=forms.TextInput(attrs={"placeholder": "Username", "size": 10}),
    )

    def placed_by(self, rows: QuerySet[Any], name: str, trader: str) -> QuerySet[Any]:
        return rows.filter(trader="" if trader == NOBODY else trader)

    def ranges(self) -> list[QuerySet[Any]]:
        asked = self.form.cleaned_data
        if asked["instrument"] == NOBODY:
            ranges = [self.qs.filter(account=a.pk, symbol="") for a in self.chosen_accounts]
        else:
            ranges = super().ranges()
        if not asked["kind"]:
            return ranges
        if asked["kind"] == "net":  # Most entries are, so the order of time finds them soon.
            return [rows.filter(kind__in=_KINDS["net"]) for rows in ranges]
        return [rows.filter(kind=kind) for rows in ranges for kind in _KINDS[asked["kind"]]]


class TradeFilter(_ByTeamDay):
    model = ClosedTrade
