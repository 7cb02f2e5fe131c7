"""What a person asked to see, and the index ranges that hold it."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from django import forms
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db.models import Model, QuerySet
from django.http import Http404, QueryDict
from django_filters import CharFilter, ChoiceFilter, DateFilter, FilterSet

from accounts.access import accesses
from accounts.instruments import nearest_names, symbols_named
from accounts.models import Account, FillRecord, NoticeRecord, OrderRecord, User
from dashboard.records.paging import END, START, Key, Selection
from market.models import SYMBOL_LENGTH, searchable
from market.types import FillKind, NoticeKind, OrderStatus, Side

FIRST_DAY, LAST_DAY = date(1970, 1, 1), date(2999, 12, 31)


def choice(label: str, values: Iterable[str], **options: Any) -> ChoiceFilter:
    choices = [(str(v), v.replace("partial", "part filled").replace("_", " ")) for v in values]
    choices = [(value, words.capitalize()) for value, words in choices]
    return ChoiceFilter(label=label, choices=choices, empty_label="Any", **options)


def day_field(label: str) -> forms.DateField:
    return forms.DateField(
        label=label,
        required=False,
        widget=forms.DateInput(attrs={"type": "date"}),
        input_formats=["%Y-%m-%d"],
        error_messages={"invalid": "Give a date as year-month-day, such as 2026-01-31."},
        validators=[MinValueValidator(FIRST_DAY), MaxValueValidator(LAST_DAY)],
    )


def _day(label: str) -> DateFilter:
    day = DateFilter(label=label, method="left_to_selection")
    day.field_class = lambda **options: day_field(label)
    return day


def account_labels(accounts: Collection[Account]) -> dict[str, str]:
    """By id as text. Two owners may have given their accounts one name."""
    names = [account.name for account in accounts]
    return {
        str(a.pk): f"{a.name} ({a.owner})" if names.count(a.name) > 1 else a.name for a in accounts
    }


def _zone(*names: str) -> ZoneInfo:
    for name in filter(None, names):
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return ZoneInfo(name)
    return ZoneInfo("UTC")


class RecordFilter(FilterSet):  # type: ignore[misc]
    """Raises `Http404` for an account that the person may not see."""

    model: type[Model]

    since = _day("From")
    until = _day("To")

    def __init__(self, query: QueryDict, user: User) -> None:
        super().__init__(query, self.model._default_manager.all())
        self.user = user
        self.zone = _zone(user.time_zone, query.get("tz", ""))
        self.accesses = accesses(user)
        self.accounts = {pk: access.account for pk, access in self.accesses.items()}
        self.ticked = set(filter(None, map(str.strip, query.getlist("account"))))
        if self.ticked - self.account_choices.keys():
            raise Http404("No such account.")
        self.form.order_fields([name for name in self.filters if name not in ("since", "until")])

    @cached_property
    def account_choices(self) -> dict[str, str]:
        return account_labels(self.accounts.values())

    def includes(self, account: int | str) -> bool:
        return not self.ticked or str(account) in self.ticked

    @property
    def chosen_accounts(self) -> list[Account]:
        return [account for pk, account in self.accounts.items() if self.includes(pk)]

    def left_to_selection(self, rows: QuerySet[Any], name: str, value: Any) -> QuerySet[Any]:
        return rows

    def ranges(self) -> list[QuerySet[Any]]:
        raise NotImplementedError

    def select(self) -> Selection | None:
        """None if the form has errors."""
        if not self.is_valid():
            return None
        since, until = self.form.cleaned_data["since"], self.form.cleaned_data["until"]
        if since and until and since > until:
            self.form.add_error("until", "This is before the first day. Swap the two dates.")
            return None
        low = self._midnight(since) if since else START
        high = self._midnight(until + timedelta(days=1)) if until else END
        ranges = self.ranges()
        return Selection(ranges, low, high) if self.is_valid() else None

    def _midnight(self, day: date) -> Key:
        return Key(datetime.combine(day, time(), self.zone), 0)


class HistoryFilter(RecordFilter):
    instrument = CharFilter(
        label="Instrument",
        method="left_to_selection",
        max_length=SYMBOL_LENGTH,
        widget=forms.SearchInput(attrs={"placeholder": "Name or symbol", "size": 16}),
    )

    def ranges(self) -> list[QuerySet[Any]]:
        accounts, text = self.chosen_accounts, self.form.cleaned_data["instrument"]
        if not text:
            return [self.qs.filter(account=account.pk) for account in accounts]
        symbols = self._symbols_by_source(text, accounts)
        return [
            self.qs.filter(account=account.pk, symbol=symbol)
            for account in accounts
            for symbol in symbols.get(account.market_source, [text])
        ]

    def _symbols_by_source(self, text: str, accounts: list[Account]) -> dict[str, list[str]]:
        sources = {account.market_source for account in accounts}
        symbols = symbols_named(sources, text)
        if symbols or self.queryset.filter(account__in=accounts, symbol=text).exists():
            return symbols
        names = nearest_names(sources, text)
        if len(names) == 1 and searchable(text) in searchable(names[0]):
            return symbols_named(sources, names[0])
        hint = f"Try {', '.join(names)}." if names else "Check the spelling."
        self.form.add_error("instrument", f"No instrument is called “{text}”. {hint}")
        return {}


class OrderFilter(HistoryFilter):
    model = OrderRecord

    side = choice("Side", Side)
    status = choice("Status", OrderStatus)


class FillFilter(HistoryFilter):
    model = FillRecord

    side = choice("Side", Side)
    kind = choice("Kind", FillKind)


class NoticeFilter(HistoryFilter):
    model = NoticeRecord

    kind = choice("Kind", NoticeKind)
    status = choice("Status", ["unacknowledged", "acknowledged"], method="with_status")

    def with_status(self, rows: QuerySet[Any], name: str, value: str) -> QuerySet[Any]:
        keep = rows.exclude if value == "acknowledged" else rows.filter
        return keep(acknowledged_by="")
