"""The team's day and fixed rates, each owner's daily summaries, and the notes on trades."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_GET, require_http_methods, require_POST

from accounts.access import Access
from accounts.ledger.days import DayStart, day_start, set_day_start
from accounts.ledger.models import ClosedTrade, DailySummary, FixedRate
from accounts.models import AuditEntry, Role
from accounts.pnl.daily_summary import want_summary
from accounts.pnl.rates import DOLLAR
from dashboard.forms import AmountField
from dashboard.people.forms import zone_choices
from dashboard.web import Request, dialog, for_account, for_admin
from market.decimals import plain

LONGEST_NOTE = 1000


class DayForm(forms.Form):
    hour = forms.TypedChoiceField(
        label="Starts at", coerce=int, choices=[(h, f"{h:02}:00") for h in range(24)]
    )
    zone = forms.ChoiceField(label="Time zone", choices=lambda: zone_choices()[1:])


class RateForm(forms.Form):
    currency = forms.RegexField(
        r"^[A-Za-z0-9]+\Z",
        max_length=20,
        strip=True,
        error_messages={"invalid": "Give the currency's code, such as HKD."},
        widget=forms.TextInput(attrs={"size": 8}),
    )
    dollars = AmountField(label="US dollars for one")

    def clean_currency(self) -> str:
        currency: str = self.cleaned_data["currency"].upper()
        if currency == DOLLAR:
            raise forms.ValidationError("Rates are in US dollars, so that one is always 1.")
        return currency


class NoteForm(forms.Form):
    note = forms.CharField(
        max_length=LONGEST_NOTE, required=False, widget=forms.Textarea(attrs={"rows": 4})
    )


def _page(request: Request, **refused: forms.Form) -> HttpResponse:
    start = day_start()
    wanted = set(DailySummary.objects.values_list("account", flat=True))
    owned = request.user.accounts.prefetch_related("destinations")
    context: dict[str, Any] = {
        "start": start,
        "day_form": DayForm(initial={"hour": start.hour, "zone": start.zone}),
        "rate_form": RateForm(),
        "rates": FixedRate.objects.all(),
        "owned": [(account, account.pk in wanted) for account in owned],
    }
    return render(request, "pnl/settings.html", context | refused, status=400 if refused else 200)


@require_GET
def settings(request: Request) -> HttpResponse:
    return _page(request)


@require_POST
@for_admin
def set_day(request: Request) -> HttpResponse:
    form = DayForm(request.POST)
    if not form.is_valid():
        return _page(request, day_form=form)
    start = DayStart(**form.cleaned_data)
    set_day_start(start)
    AuditEntry.objects.record(request.user, None, "set the day's start", str(start))
    messages.success(request, f"The day now starts at {start}. Past days are being added up again.")
    return redirect("pnl-settings")


@require_POST
@for_admin
def set_rate(request: Request) -> HttpResponse:
    if removed := request.POST.get("remove", "").replace("\0", ""):
        if FixedRate.objects.filter(currency=removed).delete()[0]:
            AuditEntry.objects.record(request.user, None, "remove fixed rate", removed)
        return redirect("pnl-settings")
    form = RateForm(request.POST)
    if not form.is_valid():
        return _page(request, rate_form=form)
    currency, dollars = form.cleaned_data["currency"], form.cleaned_data["dollars"]
    values = {"dollars": dollars, "set_by": request.user.username}
    FixedRate.objects.update_or_create(currency=currency, defaults=values)
    AuditEntry.objects.record(
        request.user, None, "set fixed rate", f"1 {currency} = {plain(dollars)} USD"
    )
    return redirect("pnl-settings")


@require_POST
@for_account(Role.OWNER)
def set_summary(request: Request, access: Access) -> HttpResponse:
    is_wanted = request.POST.get("wanted") == "yes"
    want_summary(access.account, is_wanted)
    AuditEntry.objects.record(
        request.user, access.account, "set daily summary", "on" if is_wanted else "off"
    )
    return redirect("pnl-settings")


@require_http_methods(["GET", "POST"])
@for_account(Role.TRADER)
def note(request: Request, access: Access, trade_id: int) -> HttpResponse:
    trade = get_object_or_404(ClosedTrade, account=access.account, pk=trade_id)
    form = NoteForm(
        request.POST if request.method == "POST" else None, initial={"note": trade.note}
    )
    if not form.is_valid():
        return dialog(request, "pnl/note_form.html", {"form": form, "trade": trade})
    trade.note = form.cleaned_data["note"]
    trade.noted_by = request.user.username if trade.note else ""
    trade.save(update_fields=["note", "noted_by"])
    AuditEntry.objects.record(request.user, access.account, "note trade", trade.note)
    return render(request, "pnl/note_saved.html", {"trade": trade, "may_note": True})
