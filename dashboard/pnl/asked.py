"""The report that a person asked for, and the links that lead on from it."""

from datetime import date, timedelta
from functools import cached_property
from typing import Any

from django import forms
from django.http import Http404, QueryDict
from django.urls import reverse
from django.utils import timezone
from django.utils.http import urlencode

from accounts.access import accesses
from accounts.ledger.days import ONE_DAY, day_start
from accounts.ledger.models import DayRates
from accounts.models import User
from accounts.pnl.live import Live, read_live
from accounts.pnl.rates import Converter
from accounts.pnl.report import Grouping, Period, Report, report
from dashboard.records.filters import account_labels, day_field
from market.loop import on_loop

PERIODS = {
    "today": "Today",
    "last-week": "Last week",
    "7d": "7 days",
    "30d": "30 days",
    "month": "This month",
    "90d": "90 days",
    "365d": "A year",
    "all": "All",
}
DEFAULT_PERIOD = "30d"
MOST_DAYS = 3660
LONGEST_CURRENCY = 20
# Rates that nobody is following take a moment to start, which is worth it if none are recorded.
WAIT_SECONDS, RATES_WAIT_SECONDS = 0.05, 2.0


def _named_period(name: str, today: date) -> Period:
    monday = today - timedelta(days=today.weekday())
    if name == "last-week":
        return Period(monday - timedelta(weeks=1), monday - ONE_DAY)
    if name.endswith("d"):
        return Period(today - timedelta(days=int(name[:-1]) - 1), today)
    return Period({"today": today, "month": today.replace(day=1)}.get(name), today)


class ReportForm(forms.Form):
    since = day_field("From")
    until = day_field("To")
    period = forms.ChoiceField(choices=PERIODS, required=False)
    by = forms.ChoiceField(choices=[(g.value, g.value) for g in Grouping], required=False)
    money = forms.ChoiceField(choices=[("real", "Real"), ("play", "Play")], required=False)
    currency = forms.CharField(max_length=LONGEST_CURRENCY, required=False)


class Asked:
    """Raises `Http404` for an account that the person may not see."""

    def __init__(self, query: QueryDict, user: User) -> None:
        self.accesses = accesses(user)
        self.visible = [access.account for access in self.accesses.values()]
        self.labels = account_labels(self.visible)
        self.ticked = set(filter(None, map(str.strip, query.getlist("account"))))
        if self.ticked - self.labels.keys():
            raise Http404("No such account.")
        self.start = day_start()
        self.today = self.start.day_of(timezone.now())
        self.form = ReportForm(query)
        self.form.is_valid()
        given = self._given = {
            name: value for name, value in self.form.cleaned_data.items() if value
        }
        has_dates = "since" in given or "until" in given
        self.period_name = "" if has_dates else given.get("period", DEFAULT_PERIOD)
        self.period = Period(given.get("since"), given.get("until"))
        if has_dates:
            self._check_dates()
        else:
            self.period = _named_period(self.period_name, self.today)
        self.grouping = Grouping(given.get("by", Grouping.INSTRUMENT))
        self.currency = given.get("currency", user.currency)
        chosen = [a for a in self.visible if not self.ticked or str(a.pk) in self.ticked]
        kinds = {account.venue.is_play_money for account in chosen}
        self.has_both_kinds = len(kinds) == 2
        self.is_play_money = given.get("money") == "play" if self.has_both_kinds else True in kinds
        self.accounts = [a for a in chosen if a.venue.is_play_money == self.is_play_money]

    def _check_dates(self) -> None:
        first, last = self.period.first, min(self.period.last or self.today, self.today)
        if first and first > self.today:
            self.form.add_error("since", "This day is still to come.")
        elif first and first > last:
            self.form.add_error("until", "This is before the first day. Swap the two dates.")
        elif first and (last - first).days >= MOST_DAYS:
            self.form.add_error("since", "A report covers ten years at most.")

    @cached_property
    def live(self) -> Live:
        has_rates = DayRates.objects.filter(day=self.today).exists()
        return on_loop(read_live(self.visible, WAIT_SECONDS if has_rates else RATES_WAIT_SECONDS))

    @cached_property
    def converter(self) -> Converter:
        return Converter(
            self.currency, self.visible, self.is_play_money, self.today, self.live.quoters
        )

    def report(self, grouping: Grouping) -> Report:
        """Any but the grouping that was asked for is for the pictures, which show only the net."""
        terms = (self.accounts, self.period, grouping, self.converter, self.live.days)
        return report(*terms, with_unrealised=grouping is self.grouping)

    def link(self, route: str = "pnl", **changes: Any) -> str:
        query = {"account": sorted(self.ticked), **self._given, **changes}
        return reverse(route, query={name: value for name, value in query.items() if value})

    def records_link(self, route: str, first: date, last: date) -> str:
        """To a History tab, for the report's accounts. Filters can be added after a `&`."""
        chosen = [] if len(self.accounts) == len(self.visible) else [a.pk for a in self.accounts]
        query: dict[str, Any] = {"since": first, "until": last, "account": chosen}
        return f"{reverse(route)}?{urlencode(query, doseq=True)}"
