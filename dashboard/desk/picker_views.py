"""Searching a desk's instruments."""

from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_GET
from django_htmx.http import HttpResponseClientRefresh

from accounts.access import Access
from accounts.instruments import listings_named, market_source, nearest_names, usual_spelling
from accounts.models import Account, Role
from dashboard.desk.places import desk_url, public_venue, venue_of
from dashboard.web import Request, for_account
from market.models import Listing, Venue
from market.venues.base import Feature

PICKER_ROWS = 40


def _picker(request: Request, where: Account | Venue) -> HttpResponse:
    text = request.GET.get("symbol", "").strip()
    source = market_source(where)
    named = listings_named(source, text)
    near = Listing.objects.search(source, usual_spelling(text))[: PICKER_ROWS + 1]
    found = named + [row for row in near if row not in named]
    if "HX-Request" not in request.headers:  # Enter was pressed: open the first match.
        # The desk asks which was meant of a name that fits several.
        is_clear = found and text and len(named) < 2
        return redirect(desk_url(where, found[0].symbol if is_clear else text))
    if found and "waiting" in request.GET:
        return HttpResponseClientRefresh()
    if text and not found:
        found = list(Listing.objects.filter(source=source, name__in=nearest_names([source], text)))
    context = {
        "is_nearest": found and not (named or near),
        "instruments": [listing.instrument for listing in found[:PICKER_ROWS]],
        "has_more": len(found) > PICKER_ROWS,
        "text": text,
        "can_look_up": Feature.SYMBOL_LOOKUP in venue_of(where).capabilities.features,
        "desk_url": desk_url(where),
    }
    return render(request, "desk/instruments.html", context)


@require_GET
@for_account(Role.VIEWER)
def account_instruments(request: Request, access: Access) -> HttpResponse:
    return _picker(request, access.account)


@require_GET
def market_instruments(request: Request, venue_id: int) -> HttpResponse:
    return _picker(request, public_venue(venue_id))
