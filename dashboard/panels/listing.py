"""Every instrument of a venue, and the venue's turnover, coin prices and fiat rates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache
from itertools import islice
from operator import attrgetter
from urllib.parse import parse_qs, urlencode

from django.urls import reverse

from dashboard.figures import decimals_of
from dashboard.panels.base import Context, PanelKind, Scope, Snapshots, Topics, Variant, worst_of
from market.models import searchable
from market.topics import MARKETS, RATES
from market.types import Instrument, Ticker
from market.venues.base import Feature
from market.venues.stream import State, Status

MOST_ROWS = 100
LONGEST_SEARCH = 40
RATE_DIGITS = 6
NAME = "name"
# Every other column is the attribute of `Ticker` that it shows.
COLUMNS = {
    NAME: "Instrument",
    "last": "Last",
    "change": "Change",
    "volume": "Volume",
    "funding_rate": "Funding",
    "open_interest": "Open interest",
    "signal": "Signal",
}
# Left out where the venue gives them for no instrument at all.
OPTIONAL_COLUMNS = ("funding_rate", "open_interest", "signal")
NOT_OFFERED = Status(State.ERROR, "This venue does not publish a list of all its markets.")


@dataclass(frozen=True)
class View:
    """The panel's option. Favourites travel in it, since a rendering knows no person."""

    search: str = ""
    sort: str = ""  # A column, after a minus sign for falling order.
    only_favourites: bool = False
    favourites: tuple[str, ...] = ()
    has_stars: bool = False  # Only the Markets page keeps `favourites` up to date.

    @classmethod
    def parse(cls, option: str) -> "View":
        given = parse_qs(option)
        search, sort = given.get("q", [""])[0], given.get("sort", [""])[0]
        return cls(
            search.strip()[:LONGEST_SEARCH],
            sort if sort.removeprefix("-") in COLUMNS else "",
            "only" in given,
            tuple(given.get("f", ())),
            "stars" in given,
        )

    @property
    def option(self) -> str:
        parts = {
            "q": self.search,
            "sort": self.sort,
            "only": int(self.only_favourites),
            "stars": int(self.has_stars),
            "f": self.favourites,
        }
        return urlencode({name: value for name, value in parts.items() if value}, doseq=True)

    def after_click_on(self, column: str) -> "View":
        """Names start from A and figures from the largest. A third click undoes the sort."""
        first, second = (column, f"-{column}") if column == NAME else (f"-{column}", column)
        return replace(self, sort={first: second, second: ""}.get(self.sort, first))


@lru_cache(maxsize=20_000)
def _search_text(*words: str) -> str:
    return " ".join(map(searchable, words))


def _matching(
    tickers: Sequence[Ticker], instruments: Mapping[str, Instrument], view: View
) -> Sequence[Ticker]:
    def words(symbol: str) -> tuple[str, ...]:
        known = instruments.get(symbol)
        return (symbol, known.name, known.description) if known else (symbol,)

    if view.only_favourites:
        favourites = set(view.favourites)
        tickers = [ticker for ticker in tickers if ticker.symbol in favourites]
    if wanted := searchable(view.search):
        tickers = [ticker for ticker in tickers if wanted in _search_text(*words(ticker.symbol))]
    return tickers


def _name(ticker: Ticker, instruments: Mapping[str, Instrument]) -> str:
    return known.name if (known := instruments.get(ticker.symbol)) else ticker.symbol


def _sorted(
    tickers: Sequence[Ticker], instruments: Mapping[str, Instrument], view: View
) -> list[Ticker]:
    """What is unknown comes last in either direction."""
    column, is_falling = view.sort.removeprefix("-"), view.sort.startswith("-")
    if not column:
        favourites = set(view.favourites)
        return sorted(tickers, key=lambda ticker: ticker.symbol not in favourites)
    if column == NAME:
        return sorted(tickers, key=lambda t: _name(t, instruments).casefold(), reverse=is_falling)
    figure = attrgetter(column)
    known = sorted((t for t in tickers if figure(t) is not None), key=figure, reverse=is_falling)
    return known + [ticker for ticker in tickers if figure(ticker) is None]


def _topics(variant: Variant) -> Topics:
    market = variant.market
    if Feature.MARKETS not in market.capabilities.features:
        return {}
    return {"markets": MARKETS.of(market.source), "rates": RATES.of(market.source)}


def _markets(variant: Variant, snapshots: Snapshots) -> Context:
    if not snapshots:
        return {"status": NOT_OFFERED}
    ref, view, markets = variant.ref, View.parse(variant.ref.option), snapshots["markets"]
    tickers, instruments = markets.data.tickers if markets.data else (), markets.instruments
    matching = _matching(tickers, instruments, view)
    directions = {view.sort: "ascending", view.sort[1:]: "descending"}
    desk_route = "desk" if ref.account else "my-desk"
    absent = {c for c in OPTIONAL_COLUMNS if all(getattr(t, c) is None for t in tickers)}
    return {
        "view": view,
        "absent": absent,
        "headings": [
            (label, ref.with_option(view.after_click_on(column).option), directions.get(column))
            for column, label in COLUMNS.items()
            if column not in absent
        ],
        "rows": [
            (t, instruments.get(t.symbol), _name(t, instruments), t.symbol in view.favourites)
            for t in _sorted(matching, instruments, view)[:MOST_ROWS]
        ],
        "matching": len(matching),
        "listed": len(tickers),
        "desk": reverse(desk_route, args=[ref.account or ref.venue]),
        "favourite": reverse("favourite", args=[variant.market.source]),
        # Not the usual id, which changes with the option: a row that is starred must hold still.
        "id": f"markets-{variant.market.source}",
    }


def _rate(value: Decimal) -> str:
    """A rate has no tick, and one worked out by division has no end."""
    rounded = Decimal(f"{value:.{max(2, RATE_DIGITS - 1 - value.adjusted())}f}")
    return f"{rounded:,.{max(2, decimals_of(rounded))}f}"


def _statistics(variant: Variant, snapshots: Snapshots) -> Context:
    if not snapshots:
        return {"status": NOT_OFFERED}
    rates = snapshots["rates"].data
    coins, fiat = (rates.coins, rates.fiat) if rates else ({}, {})
    shown = sorted(islice(coins.items(), MOST_ROWS))
    return {
        "status": worst_of(snapshots),
        "coins_left_out": len(coins) - len(shown),
        "coins": [(name, _rate(usd)) for name, usd in shown if usd],
        "fiat": [(name, _rate(usd), _rate(1 / usd)) for name, usd in sorted(fiat.items()) if usd],
    }


KINDS = (
    PanelKind("markets", "Markets", Scope.MARKET, _topics, _markets),
    PanelKind("statistics", "Market statistics", Scope.MARKET, _topics, _statistics),
)
