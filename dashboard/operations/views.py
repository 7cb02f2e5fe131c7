from dataclasses import dataclass
from datetime import UTC, datetime

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.utils.crypto import constant_time_compare
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from accounts.access import accesses
from accounts.keys import drift_warning
from accounts.models import Account
from accounts.worker.health import JobHealth
from dashboard.operations.health import Health
from dashboard.operations.heartbeat import heartbeat
from dashboard.operations.metrics import Metrics
from dashboard.web import Request
from market.models import Venue
from market.store import VOUCHED_SECONDS
from market.venues.budget.host import Usage

_TONES = {"live": "success", "stale": "warning", "error": "danger", "no worker": "danger"}


def _plain(*lines: str, status: int = 200) -> HttpResponse:
    text = "".join(f"{line}\n" for line in lines)
    return HttpResponse(text, content_type="text/plain; charset=utf-8", status=status)


@login_not_required
@never_cache
@require_safe
def healthz(request: HttpRequest) -> HttpResponse:
    problems = Health.take().problems
    return _plain(*problems, status=503) if problems else _plain("ok")


@login_not_required
@never_cache
@require_safe
def metrics(request: HttpRequest) -> HttpResponse:
    if not settings.METRICS_TOKEN:
        return _plain("Metrics are off. Set DESKWATCH_METRICS_TOKEN to turn them on.", status=404)
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not constant_time_compare(token, settings.METRICS_TOKEN):
        refusal = _plain("Send the token as: Authorization: Bearer TOKEN", status=401)
        refusal["WWW-Authenticate"] = "Bearer"
        return refusal
    figures = generate_latest(Metrics(Health.take()))
    return HttpResponse(figures, content_type=CONTENT_TYPE_PLAIN_0_0_4)


@dataclass
class Row:
    name: str
    venue: Venue
    state: str
    detail: str = ""
    job: JobHealth | None = None
    process: str = ""
    age_seconds: float | None = None

    @property
    def tone(self) -> str:
        return _TONES.get(self.state, "")


def _row(name: str, venue: Venue, source: str, health: Health) -> Row:
    if health.has_redis is False:
        return Row(name, venue, "unknown")
    if source not in health.jobs:
        return Row(name, venue, "no worker", "No worker is following this.")
    job, process = health.jobs[source]
    age = None if job.heard_seconds_ago is None else job.heard_seconds_ago + process.age_seconds
    if process.age_seconds > VOUCHED_SECONDS:
        state, detail = "stale", "Its worker has stopped reporting."
    elif job.status is None:
        state, detail = "idle", "Nobody is watching its markets."
    else:
        state, detail = job.status.state, job.status.detail
    detail = f"{detail} {drift_warning(job.clock_offset_seconds)}".strip()
    return Row(name, venue, state, detail, job, process.name, age)


def _budgets(sources: list[Venue | Account], health: Health) -> list[tuple[Venue, Usage]]:
    """One row for each venue that has a limit for the address, or has asked for silence."""
    told, rows = health.budgets, {}
    for each in sources:
        if (usage := told.get(each.source)) and (usage.uses or usage.pause):
            rows[each if isinstance(each, Venue) else each.venue] = usage
    return list(rows.items())


@require_safe
def status(request: Request) -> HttpResponse:
    health = Health.take()
    accounts = [access.account for access in accesses(request.user).values()]
    venues = [venue for venue in Venue.objects.all() if venue.has_public_data]
    processes = [(p, datetime.fromtimestamp(p.started_at, UTC)) for p in health.processes]
    context = {
        "now": timezone.now(),
        "problems": health.problems,
        "storage_problem": health.storage_problem,
        "heartbeat_problem": heartbeat.problem if request.user.is_admin else "",
        "accounts": [_row(a.name, a.venue, a.source, health) for a in accounts],
        "feeds": [_row(v.name, v, v.source, health) for v in venues],
        "budgets": _budgets([*venues, *accounts], health),
        "processes": processes if request.user.is_admin else [],
    }
    return render(request, "operations/status.html", context)
