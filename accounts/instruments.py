"""Finds the instrument that a person named."""

from contextlib import suppress

from accounts.connections import ask_venue
from accounts.models import Account
from market.models import SYMBOL_LENGTH, Listing, Venue, searchable
from market.types import Instrument
from market.venues.base import Feature
from market.venues.errors import VenueError

MOST_NEAR_MATCHES = 200


class UnknownInstrument(ValueError):
    pass


def market_source(where: Account | Venue) -> str:
    return where.market_source if isinstance(where, Account) else where.source


def find_instrument(where: Account | Venue, text: str) -> Instrument:
    """By symbol, else by name however it is punctuated, else by asking a venue that lists few."""
    source, text = market_source(where), text.strip()
    unknown = UnknownInstrument(f"The venue lists no instrument “{text[:SYMBOL_LENGTH]}”.")
    if not searchable(text) or len(text) > SYMBOL_LENGTH or not text.isprintable():
        raise unknown
    with suppress(Listing.DoesNotExist):
        return Listing.objects.get(source=source, symbol=text).instrument
    near = Listing.objects.search(source, text)[:MOST_NEAR_MATCHES]
    same = [row for row in near if searchable(text) in map(searchable, (row.name, row.symbol))]
    if len(same) > 1:
        same = [row for row in same if row.rank is not None] or same
    if len(same) > 1:
        names = ", ".join(f"{row.name} ({row.symbol})" for row in same[:5])
        raise UnknownInstrument(f"“{text}” could be any of {names}. Give its symbol.")
    if same:
        return same[0].instrument
    if isinstance(where, Account) and Feature.SYMBOL_LOOKUP in where.venue.capabilities.features:
        try:
            found = ask_venue(where, lambda adapter: adapter.instrument(text))
        except VenueError as error:
            raise UnknownInstrument(str(error)) from None
        Listing.objects.add(source, found)
        return found
    raise unknown
