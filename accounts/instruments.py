"""Finds the instrument that a person named. Every page, file and API call asks here."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from difflib import get_close_matches

from django.db.models import Q

from accounts.connections import ask_venue
from accounts.models import Account
from market.models import SYMBOL_LENGTH, Listing, Venue, searchable
from market.types import Instrument, InstrumentKind
from market.venues.base import Feature
from market.venues.errors import VenueError

MOST_NEAR_MATCHES = 200
SUGGESTIONS = 3
_MARKET_FIRST = re.compile(r"(HK|US|SH|SZ|SG)\.(?!(?:HK|US|SH|SZ|SG)$)(.+)", re.IGNORECASE)
_PADDED = re.compile(r"^0+(?=[0-9]+(?:[. ]?HK)?$)", re.IGNORECASE)
_SAYS_PERPETUAL = re.compile(r"(?:[-_ ]?(?:swap|perp|perpetual|永续|永續)|\.p)$", re.IGNORECASE)
_EXPIRY = re.compile(r":.*-")


class UnknownInstrument(ValueError):
    pass


class AmbiguousInstrument(UnknownInstrument):
    def __init__(self, text: str, candidates: Sequence[Instrument]) -> None:
        names = " or ".join(
            f"{kind_name(each)} {each.name}" + f" ({each.symbol})" * (each.symbol != each.name)
            for each in candidates[:5]
        )
        super().__init__(f"“{text}” could be {names}. Give its symbol.")
        self.candidates = candidates


def kind_name(instrument: Instrument) -> str:
    if not instrument.kind.is_derivative:
        return instrument.kind.value
    form = "future" if _EXPIRY.search(instrument.symbol) else "perpetual"
    return f"inverse {form}" if instrument.kind is InstrumentKind.INVERSE else form


def market_source(where: Account | Venue) -> str:
    return where.market_source if isinstance(where, Account) else where.source


def usual_spelling(text: str) -> str:
    """`00700.HK` and `HK.00700` are `700.HK`."""
    text = unicodedata.normalize("NFKC", text).strip()
    if swapped := _MARKET_FIRST.fullmatch(text):
        text = f"{swapped[2]}.{swapped[1]}"
    return _PADDED.sub("", text)


def fitting(text: str, instruments: Sequence[Instrument], *, loosely: bool) -> list[Instrument]:
    """Those that go by this name. Only `loosely` does a stock's ticker do without its market."""
    text = usual_spelling(text)
    folded, wanted = text.casefold(), searchable(text)

    def is_spelt_out(each: Instrument) -> bool:
        return folded in (each.symbol.casefold(), each.name.casefold())

    def is_own_id(each: Instrument) -> bool:
        # BTCUSDT is what people call either market, whichever of them the venue calls so.
        return folded == each.venue_id.casefold() != (each.base + each.quote).casefold()

    def is_called_so(each: Instrument) -> bool:
        names = [each.symbol, each.name, each.venue_id]
        if not _EXPIRY.search(each.name):
            names.append(each.name.partition(":")[0])
        if loosely and each.kind is InstrumentKind.STOCK:
            names.append(each.base)
        return wanted in map(searchable, names)

    for test in (is_spelt_out, is_own_id, is_called_so) if wanted else ():
        if found := list(filter(test, instruments)):
            return found
    return []


def listings_named(source: str, text: str, *, loosely: bool = True) -> list[Listing]:
    """A symbol names one. Any other name may fit several, such as spot and a perpetual."""
    if len(text) > SYMBOL_LENGTH or not text.isprintable():
        return []
    listed = Listing.objects.filter(source=source)
    with suppress(Listing.DoesNotExist):
        return [listed.get(symbol=text)]
    wanted = searchable(usual_spelling(text))
    begins = Q(search_text__startswith=wanted) | Q(search_text__contains=f" {wanted}")
    near = Listing.objects.search(source, wanted).filter(begins)[:MOST_NEAR_MATCHES]
    rows = {row.symbol: row for row in (near if wanted else ())}
    found = fitting(text, [row.instrument for row in rows.values()], loosely=loosely)
    return [rows[each.symbol] for each in found]


def symbols_named(sources: Iterable[str], text: str) -> dict[str, list[str]]:
    """For looking through records: all that fit, by source. One name may differ on each venue."""
    symbols = defaultdict(list)
    for source in set(sources):
        for row in listings_named(source, text):
            symbols[source].append(row.symbol)
    return dict(symbols)


def nearest_names(sources: Iterable[str], text: str) -> list[str]:
    sources, text = set(sources), text[:SYMBOL_LENGTH]
    stem = _SAYS_PERPETUAL.sub("", text)
    meant = [
        row.name
        for source in sources
        for row in listings_named(source, searchable(stem))
        if stem == text or row.instrument.kind.is_derivative
    ]
    if meant or not (wanted := searchable(usual_spelling(text))):
        return sorted(set(meant))[:SUGGESTIONS]
    names = sorted(set(Listing.objects.filter(source__in=sources).values_list("name", flat=True)))
    by_pair = defaultdict(list)
    for name in names:
        by_pair[searchable(name.partition(":")[0])].append(name)
    # Names that hold it, else those with its letters in another order, else those most like it.
    close = sorted((pair for pair in by_pair if wanted in pair), key=len)
    close = close or [pair for pair in by_pair if sorted(pair) == sorted(wanted)]
    close = close or get_close_matches(wanted, by_pair, SUGGESTIONS, cutoff=0.7)
    return [name for pair in close for name in by_pair[pair]][:SUGGESTIONS]


def suggestion(sources: Iterable[str], text: str) -> str:
    """A sentence to put after a miss, with a space before it. Empty if nothing is near."""
    names = nearest_names(sources, text)
    return f" Did you mean {' or '.join(names)}?" if names else ""


def find_instrument(where: Account | Venue, text: str) -> Instrument:
    """Exactly one, never a guess. A venue that lists few is asked for what is not listed yet."""
    source, text = market_source(where), text.strip()
    unknown = f"The venue lists no instrument “{text[:SYMBOL_LENGTH]}”."
    if not searchable(text) or len(text) > SYMBOL_LENGTH or not text.isprintable():
        raise UnknownInstrument(unknown)
    same = listings_named(source, text, loosely=False)
    same = [row for row in same if row.rank is not None] or same
    if len(same) > 1:
        raise AmbiguousInstrument(text, [row.instrument for row in same])
    if same:
        return same[0].instrument
    if isinstance(where, Account) and Feature.SYMBOL_LOOKUP in where.venue.capabilities.features:
        asked = usual_spelling(text) if "." in text else text
        try:
            found = ask_venue(where, lambda adapter: adapter.instrument(asked))
        except VenueError as error:
            unknown = str(error)
        else:
            Listing.objects.add(source, found)
            return found
    raise UnknownInstrument(unknown + suggestion([source], text))
