"""How long things are kept or waited for, and how much one person may open."""

from django.core.exceptions import ImproperlyConfigured

from dashboard.settings import environment as env
from market.venues.errors import VenueError
from market.venues.wire.proxy import checked_proxy


def _days(name: str, default: float, fewest: int) -> float:
    days = env.number(name, default, least=0)
    if days and not fewest <= days <= 36_500:
        raise ImproperlyConfigured(f"{name} must be from {fewest} to 36500, or 0 for ever.")
    return days


KEEP_NOTICES_DAYS = _days("DESKWATCH_KEEP_NOTICES_DAYS", 365, fewest=1)
# An intent is what recognises a repeated submit, so it must outlive any confirmation by far.
KEEP_INTENTS_DAYS = _days("DESKWATCH_KEEP_INTENTS_DAYS", 90, fewest=7)
# Workers read up to 30 days back from a venue, and would take younger rows for new ones.
KEEP_HISTORY_DAYS = _days("DESKWATCH_KEEP_HISTORY_DAYS", 0, fewest=35)

SOCKETS_PER_PERSON = int(env.number("DESKWATCH_SOCKETS_PER_PERSON", 200, least=1))
# Longer than a venue accepts a signed request, so that an order cannot arrive after the search.
UNKNOWN_ORDER_SECONDS = env.number("DESKWATCH_UNKNOWN_ORDER_SECONDS", 90, least=1)

try:
    checked_proxy(env.text("DESKWATCH_PROXY"))  # The adapters read it for themselves.
except VenueError as error:
    raise ImproperlyConfigured(str(error)) from None
