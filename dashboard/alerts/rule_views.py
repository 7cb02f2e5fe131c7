"""An account's alert rules, and its owner's choice of destinations."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from django.contrib import messages
from django.db import transaction
from django.db.models import F, QuerySet
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.http import require_GET, require_http_methods, require_POST

from accounts.access import Access, accesses
from accounts.alerts.deliveries import withdraw
from accounts.alerts.kind import Condition, Scene
from accounts.alerts.kinds import KINDS
from accounts.alerts.models import Destination, Rule
from accounts.alerts.rules import start_rule
from accounts.connections import Connection
from accounts.models import Account, AuditEntry, Role
from dashboard.alerts.forms import RuleForm
from dashboard.web import Request, dialog, for_account, problems_reply
from market.hub import hub
from market.loop import on_loop
from market.models import Listing

DELIVERY_ROWS = 15
SUGGESTED_INSTRUMENTS = 1000


@dataclass(frozen=True)
class Row:
    rule: Rule
    description: str
    state: str
    tone: str
    fired_at: datetime | None
    blind_spots: list[str]


def _rules_of(account: Account) -> QuerySet[Rule]:
    """A rule can outlive its kind, after a downgrade or a kind that was only tried out."""
    return account.alert_rules.filter(kind__in=KINDS)


def _row(rule: Rule, scene: Scene) -> Row:
    """A rule that cannot fire for want of data does not call itself armed."""
    kind = KINDS[rule.kind]
    needs_data = not isinstance(kind, Condition) or kind.needs_live_data
    has_data = rule.is_on and kind.has_data(scene)
    blind_spots = kind.blind_spots(rule, scene) if has_data else []
    if not rule.is_on:
        state = "Off", ""
    elif rule.account.idle_reason and not has_data:
        state = "Account paused", "warning"
    elif needs_data and not has_data:
        state = "No live data", "warning"
    elif rule.tripped:
        state = "Fired", "warning"
    else:
        state = ("Not watching all", "warning") if blind_spots else ("Armed", "success")
    fired_at = datetime.fromtimestamp(rule.recent_firings[-1], UTC) if rule.recent_firings else None
    return Row(rule, kind.describe(rule), *state, fired_at, blind_spots)


def _standing(account: Account) -> dict[str, Any]:
    connection, rules = Connection.to_account(account), _rules_of(account)
    topics = {r.pk: KINDS[r.kind].topics(r, connection) if r.is_on else () for r in rules}
    wanted = list({topic for each in topics.values() for topic in each})
    snapshots = dict(zip(wanted, on_loop(hub.read_all(wanted, seconds=0.5)), strict=True))
    return {
        "account": account,
        "editions": " ".join(f"{rule.pk}.{rule.edition}" for rule in rules),
        "rows": [_row(rule, Scene([snapshots[t] for t in topics[rule.pk]])) for rule in rules],
        "deliveries": account.deliveries.select_related("destination")[:DELIVERY_ROWS],
    }


@require_GET
def alerts(request: Request) -> HttpResponse:
    visible = {str(pk): access for pk, access in accesses(request.user).items()}
    if not visible and not request.GET.get("account"):
        return render(request, "alerts/no_accounts.html")
    access = visible.get(request.GET.get("account") or next(iter(visible)))
    if access is None:
        raise Http404("No such account.")
    context = {
        "access": access,
        "accesses": visible.values(),
        "kinds": KINDS,
        "chosen": list(access.account.destinations.values_list("name", flat=True)),
        "offered": Destination.objects.values("pk", "name") if access.is_owner else (),
    }
    return render(request, "alerts/rules.html", context | _standing(access.account))


@require_GET
@for_account(Role.VIEWER)
def states(request: Request, access: Access) -> HttpResponse:
    """The parts of the page that change by themselves; the whole list only if its rules have."""
    context = _standing(access.account)
    is_outdated = request.GET.get("editions") != context["editions"]
    return render(
        request, "alerts/states.html", context | {"access": access, "is_outdated": is_outdated}
    )


def _done(request: Request, account: Account, action: str, detail: str, said: str) -> HttpResponse:
    AuditEntry.objects.record(request.user, account, action, detail)
    messages.success(request, said)
    return redirect(f"{reverse('alerts')}?account={account.pk}")


def _changed(request: Request, rule: Rule, action: str, said: str) -> HttpResponse:
    description = KINDS[rule.kind].describe(rule)
    return _done(request, rule.account, action, description, f"{said}: {description}.")


@require_http_methods(["GET", "POST"])
@for_account(Role.TRADER)
def add_rule(request: Request, access: Access, kind: str) -> HttpResponse:
    if kind not in KINDS:
        raise Http404("There is no such kind of alert.")
    return _edit(request, Rule(account=access.account, kind=kind), "add alert")


@require_http_methods(["GET", "POST"])
@for_account(Role.TRADER)
def edit_rule(request: Request, access: Access, rule_id: int) -> HttpResponse:
    return _edit(request, get_object_or_404(_rules_of(access.account), pk=rule_id), "change alert")


def _edit(request: Request, rule: Rule, action: str) -> HttpResponse:
    if request.method == "GET":
        listed = Listing.objects.search(rule.account.market_source)
        names = listed.values_list("name", flat=True)[:SUGGESTED_INSTRUMENTS]
        return dialog(request, "alerts/rule_form.html", {"form": RuleForm(rule), "names": names})
    form = RuleForm(rule, request.POST)
    if not form.is_valid():
        return problems_reply(request, form.errors)
    return _changed(request, start_rule(rule), action, "Saved")


@require_POST
@for_account(Role.TRADER)
def switch_rule(request: Request, access: Access, rule_id: int) -> HttpResponse:
    """The request names the state that it wants, so that repeating it changes nothing."""
    rules = _rules_of(access.account)
    rule = get_object_or_404(rules, pk=rule_id)
    if request.POST.get("to") == "off":
        rules.filter(pk=rule_id).update(is_on=False, edition=F("edition") + 1)
        return _changed(request, rule, "turn alert off", "Turned off")
    if not rule.is_on:
        rule.is_on = True
        start_rule(rule)
    return _changed(request, rule, "turn alert on", "Turned on")


@require_POST
@for_account(Role.TRADER)
def remove_rule(request: Request, access: Access, rule_id: int) -> HttpResponse:
    rule = get_object_or_404(_rules_of(access.account), pk=rule_id)
    rule.delete()
    return _changed(request, rule, "remove alert", "Removed")


@require_POST
@for_account(Role.OWNER)
def choose_destinations(request: Request, access: Access) -> HttpResponse:
    account, ticked = access.account, set(request.POST.getlist("destination"))
    chosen = [each for each in Destination.objects.all() if str(each.pk) in ticked]
    if len(chosen) < len(ticked):
        problem = "One of these destinations has been removed. Reload the page and choose again."
        return problems_reply(request, {"destination": [problem]})
    with transaction.atomic():
        account.destinations.set(chosen)
        withdraw(account.deliveries.exclude(destination__in=chosen))
    names = ", ".join(destination.name for destination in chosen) or "no destination"
    return _done(request, account, "choose destinations", names, f"Alerts go to {names}.")
