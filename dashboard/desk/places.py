"""Where a desk can be: at an account, or at a venue whose market data is public."""

from urllib.parse import urlencode

from django.http import Http404
from django.shortcuts import get_object_or_404
from django.urls import reverse

from accounts.models import Account
from market.models import Venue


def venue_of(where: Account | Venue) -> Venue:
    return where.venue if isinstance(where, Account) else where


def desk_url(where: Account | Venue, symbol: str = "") -> str:
    page = reverse("desk" if isinstance(where, Account) else "market-desk", args=[where.pk])
    return f"{page}?{urlencode({'symbol': symbol})}" if symbol else page


def public_venues() -> list[Venue]:
    return [venue for venue in Venue.objects.all() if venue.has_public_data]


def public_venue(venue_id: int) -> Venue:
    venue = get_object_or_404(Venue, pk=venue_id)
    if not venue.has_public_data:
        raise Http404("This venue's quotes need an account.")
    return venue
