"""The administrator's list of venues. Nobody else enters an address that the server will call."""

from django.contrib import messages
from django.db.models import Count, ProtectedError
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_GET, require_http_methods, require_POST

from accounts.models import AuditEntry
from dashboard.venues.forms import VenueForm
from dashboard.web import Request, for_admin
from market.models import Listing, Venue
from market.venues.registry import offers


@require_GET
@for_admin
def venue_list(request: Request) -> HttpResponse:
    kinds = offers()
    current = [offer for offer in kinds.values() if not offer.is_superseded]
    venues = Venue.objects.annotate(account_count=Count("accounts")).order_by("id")
    context = {"rows": [(v, kinds.get(v.kind)) for v in venues], "offers": current}
    return render(request, "venues/list.html", context)


@require_http_methods(["GET", "POST"])
@for_admin
def add_venue(request: Request) -> HttpResponse:
    offer = offers().get(request.GET.get("kind", ""))
    if offer is None:
        raise Http404("There is no such kind of venue.")
    return _edit(request, Venue(kind=offer.kind, name=offer.label))


@require_http_methods(["GET", "POST"])
@for_admin
def edit_venue(request: Request, venue_id: int) -> HttpResponse:
    return _edit(request, get_object_or_404(Venue, pk=venue_id))


def _edit(request: Request, venue: Venue) -> HttpResponse:
    is_new, endpoint = venue.pk is None, venue.endpoint
    form = VenueForm(venue, data=request.POST or None)
    if not form.is_valid():
        context = {"form": form, "venue": venue, "offer": offers().get(venue.kind)}
        return render(request, "venues/edit.html", context)
    form.save()
    money = "play money" if venue.is_play_money else "real money"
    detail = ", ".join(
        filter(None, [venue.name, venue.kind, venue.region, *venue.addresses, money])
    )
    AuditEntry.objects.record(request.user, None, "add venue" if is_new else "change venue", detail)
    if not is_new and venue.endpoint != endpoint:
        Listing.objects.filter(source=venue.source).update(rank=None)
        if paused := venue.accounts.count():
            messages.warning(request, f"Accounts paused until their owners confirm: {paused}.")
    messages.success(request, f"{venue.name} is saved.")
    return redirect("venues")


@require_POST
@for_admin
def remove_venue(request: Request, venue_id: int) -> HttpResponse:
    venue = get_object_or_404(Venue, pk=venue_id)
    try:
        venue.delete()
    except ProtectedError:
        messages.error(request, f"{venue.name} has accounts. Their owners must remove them first.")
    else:
        AuditEntry.objects.record(request.user, None, "remove venue", venue.name)
        messages.success(request, f"{venue.name} was removed.")
    return redirect("venues")
