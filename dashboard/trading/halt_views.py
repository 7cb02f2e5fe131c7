"""Stop everything: halts every account that a person may trade, and may empty them too."""

from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlencode

from django.core.exceptions import PermissionDenied
from django.db import DatabaseError
from django.http import HttpResponse
from django.views.decorators.http import require_GET, require_http_methods

from accounts.access import Access, accesses
from accounts.models import Account, Aim, AimKind, AimState, Mode
from accounts.trading import flatten
from accounts.trading.actions import refusal
from accounts.trading.aims.flatten import Terms
from accounts.trading.halting import halt
from dashboard.trading.exit_forms import StopEverythingForm
from dashboard.trading.flatten_views import Standing, polled_dialog
from dashboard.web import Request, dialog, problems_reply

NOT_HALTED = "Not halted: the database cannot be written."
WAIT_SECONDS = 1.0


@dataclass(frozen=True)
class Row:
    account: Account
    standing: Standing | None
    problem: str

    @property
    def rank(self) -> int:
        """Whatever needs a person comes first."""
        state = self.standing.aim.state if self.standing else AimState.DONE
        if self.problem or state in (AimState.FAILED, AimState.CANCELLED):
            return 0
        return 1 if state == AimState.ACTIVE else 2


def _tradable(request: Request) -> list[Access]:
    if found := [access for access in accesses(request.user).values() if access.can_trade]:
        return found
    raise PermissionDenied("You may not trade on any account.")


@require_http_methods(["GET", "POST"])
def stop_everything(request: Request) -> HttpResponse:
    mine = _tradable(request)
    if request.method == "GET":
        context = {"accounts": [each.account for each in mine], "form": StopEverythingForm()}
        return dialog(request, "exits/stop_everything.html", context)
    form = StopEverythingForm(request.POST)
    if not form.is_valid():
        return problems_reply(request, form.errors)
    then, aims = form.cleaned_data["then"], []
    for access in mine:
        with suppress(DatabaseError):  # Its row says that it is not halted.
            halt(access)
    if then:
        terms = Terms(then == "flatten", form.cleaned_data["beyond_distance"])
        for access in mine:
            with suppress(flatten.NotStarted):  # Its row says why.
                aims.append(flatten.start(access, form.cleaned_data["token"], terms)[0])
    flatten.wait_for(aims, WAIT_SECONDS)
    return _results(request, aims, empties=bool(then))


@require_GET
def stop_everything_progress(request: Request) -> HttpResponse:
    named = filter(str.isprintable, request.GET.getlist("aim"))
    mine = [access.account for access in _tradable(request)]
    aims = list(Aim.objects.filter(kind=AimKind.FLATTEN, account__in=mine, token__in=list(named)))
    flatten.wait_for(aims, seconds=0)
    return _results(request, aims, empties=True)


def _results(request: Request, aims: list[Aim], *, empties: bool) -> HttpResponse:
    by_account, rows = {aim.account_id: aim for aim in aims}, []
    for access in _tradable(request):
        aim, problems = by_account.get(access.account.pk), []
        if access.account.mode != Mode.HALTED:
            problems.append(NOT_HALTED if request.method == "POST" else "It is not halted.")
        if empties and aim is None:
            problems.append(f"Nothing was cancelled or closed. {refusal(access)}")
        rows.append(Row(access.account, Standing.of(aim) if aim else None, " ".join(problems)))
    context = {
        "rows": sorted(rows, key=lambda row: row.rank),
        "troubled": sum(row.rank == 0 for row in rows),
        "is_under_way": any(aim.is_active for aim in aims),
        "query": urlencode([("aim", aim.token) for aim in aims]),
    }
    return polled_dialog(request, "exits/stopped_everything.html", context)
