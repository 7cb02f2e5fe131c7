"""The Markets page, its favourites, and the way from one of its rows to a desk."""

from dataclasses import replace
from typing import Any

from django.db import transaction
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_GET, require_POST
from django_htmx.http import trigger_client_event

from accounts.access import accesses
from accounts.instruments import market_source
from accounts.models import Account, User
from dashboard.desk.places import desk_url, public_venue
from dashboard.live.first_load import render_panels
from dashboard.panels.listing import LONGEST_SEARCH, View
from dashboard.panels.ref import PanelRef, Viewpoint
from dashboard.web import Request, toast
from market.models import SYMBOL_LENGTH, Listing, Venue
from market.venues.base import Feature

MOST_FAVOURITES = 100
# What is left of a panel's option after the longest search and sort.
LONGEST_FAVOURITES = 3400


def _my_account(user: User, venue: Venue) -> Account | None:
    """The one last used, else the one on which the person may do most."""
    mine = accesses(user, venue=venue).values()
    best = max(mine, key=lambda a: (a.account.pk == user.last_account_id, a.role), default=None)
    return best.account if best else None


def _chosen(request: Request, venues: list[Venue]) -> Venue | None:
    if asked := request.GET.get("venue"):
        if found := next((venue for venue in venues if str(venue.pk) == asked), None):
            return found
        raise Http404("No such venue.")
    last = request.user.last_account
    usual = last.venue_id if last else None
    return max(venues, key=lambda v: (_has_markets(v), v.pk == usual), default=None)


def _has_markets(venue: Venue) -> bool:
    return Feature.MARKETS in venue.capabilities.features


@require_GET
def markets(request: Request) -> HttpResponse:
    venues = list(Venue.objects.all())
    venue = _chosen(request, venues)
    where = venue if venue is None or venue.has_public_data else _my_account(request.user, venue)
    has_markets = venue is not None and _has_markets(venue)
    context: dict[str, Any] = {"venues": venues, "venue": venue, "has_markets": has_markets}
    if where and has_markets:
        favourites = tuple(request.user.favourites.get(market_source(where), ()))
        view = replace(View.parse(request.GET.urlencode()), favourites=favourites, has_stars=True)
        refs = [
            PanelRef.of_market("markets", where, option=view.option),
            PanelRef.of_market("statistics", where),
        ]
        panels = render_panels(request.user, refs)
        context |= {"view": view, "longest_search": LONGEST_SEARCH, "panels": panels}
    elif venue and where:
        context["desk_url"] = desk_url(_my_account(request.user, venue) or venue)
    return render(request, "markets/markets.html", context)


@require_GET
def my_desk(request: Request, venue_id: int) -> HttpResponse:
    """A pushed row is shared, so it cannot itself link to each person's own account."""
    venue = public_venue(venue_id)
    where = _my_account(request.user, venue) or venue
    return redirect(desk_url(where, request.GET.get("symbol", "")[:SYMBOL_LENGTH]))


@require_POST
def favourite(request: Request, source: str) -> HttpResponse:
    viewpoint = Viewpoint.of(request.user)
    seen = [*viewpoint.markets.values(), *(seat.market for seat in viewpoint.seats.values())]
    if source not in {market.source for market in seen}:
        raise Http404("No such venue.")
    symbol, is_wanted = request.GET.get("symbol", ""), "remove" not in request.GET
    listed = Listing.objects.filter(source=source)
    if is_wanted and not (symbol.isprintable() and listed.filter(symbol=symbol).exists()):
        return toast(request, "The venue does not list that instrument. Reload the page.", "error")
    with transaction.atomic():
        user = User.objects.select_for_update().get(pk=request.user.pk)
        # One that the venue has dropped has no row to unstar it in, and would take up a place.
        held = user.favourites.get(source, [])
        dropped = listed.filter(symbol__in=held, rank=None).values_list("symbol", flat=True)
        symbols = [each for each in held if each != symbol] + [symbol] * is_wanted
        if is_wanted and _is_too_many(symbols):
            symbols = [each for each in symbols if each not in dropped]
        if is_wanted and _is_too_many(symbols):
            return toast(request, "There is no room for more favourites. Unstar one.", "error")
        user.favourites[source] = symbols
        user.save(update_fields=["favourites"])
    reply = HttpResponse(status=204)
    return trigger_client_event(reply, "deskwatch:favourites", {"symbols": symbols})


def _is_too_many(symbols: list[str]) -> bool:
    option = View(favourites=tuple(symbols)).option
    return len(symbols) > MOST_FAVOURITES or len(option) > LONGEST_FAVOURITES
