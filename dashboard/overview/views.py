from django.http import HttpResponse, HttpResponseBadRequest
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET
from msgspec import json

from accounts.access import Access, accesses
from accounts.equity import history
from accounts.models import Role
from dashboard.desk.places import public_venues
from dashboard.live.first_load import render_panels
from dashboard.overview.team_views import TEAM_SPANS
from dashboard.panels.overview import DEFAULT_SPAN, SPANS
from dashboard.panels.ref import PanelRef
from dashboard.web import Request, for_account
from market.models import Venue

# One venue that is slow to connect must not hold up the page for all the others.
WAIT_SECONDS = 0.5
LONGEST_CURRENCY = 40


@require_GET
def overview(request: Request) -> HttpResponse:
    user, mine = request.user, accesses(request.user)
    if not mine:
        venues = {"venues": public_venues(), "has_venues": Venue.objects.exists()}
        return render(request, "overview/empty.html", venues)
    charted = user.last_account_id if user.last_account_id in mine else next(iter(mine))
    refs = [
        PanelRef("overview", option=user.currency),
        PanelRef("exposure", option=user.currency),
        PanelRef("equity", account=charted, option=user.currency),
    ]
    panels = render_panels(user, refs, WAIT_SECONDS)
    kinds = {"play" if each.account.venue.is_play_money else "real" for each in mine.values()}
    context = {
        **{ref.kind: panel for ref, panel in zip(refs, panels, strict=True)},
        "kinds_of_money": sorted(kinds, reverse=True),
        "team_spans": TEAM_SPANS,
    }
    return render(request, "overview/overview.html", context)


@require_GET
@for_account(Role.VIEWER)
def equity(request: Request, access: Access) -> HttpResponse:
    span, alone = request.GET.get("span", ""), request.GET.get("currency", "")
    span = span if span in SPANS else DEFAULT_SPAN
    alone = alone if alone.isprintable() and len(alone) <= LONGEST_CURRENCY else ""
    option = f"{request.user.currency},{span},{alone}"
    ref = PanelRef("equity", account=access.account.pk, option=option)
    context = {
        "access": access,
        "accounts": [each.account for each in accesses(request.user).values()],
        "panel": render_panels(request.user, [ref], WAIT_SECONDS)[0],
    }
    return render(request, "overview/equity.html", context)


@require_GET
@never_cache
@for_account(Role.VIEWER)
def equity_points(request: Request, access: Access) -> HttpResponse:
    span = request.GET.get("span", DEFAULT_SPAN)
    if span not in SPANS:
        return HttpResponseBadRequest(f"The span must be one of {', '.join(SPANS)}.")
    points = history.points(access.account.pk, timezone.now(), SPANS[span])
    return HttpResponse(json.encode(points), content_type="application/json")
