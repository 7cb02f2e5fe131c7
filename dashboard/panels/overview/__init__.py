"""Panels about all of a person's accounts together, and about one account's past."""

from collections.abc import Iterable
from datetime import timedelta
from decimal import Decimal

from msgspec import json

from accounts.equity.summary import SUMMARY
from accounts.pnl.rates import DOLLAR, Quoter
from dashboard.panels.account import NEAR_LIQUIDATION
from dashboard.panels.base import Context, PanelKind, Scope, Snapshots, Topics, Variant
from dashboard.panels.overview.rates import RateBook
from dashboard.panels.overview.totals import Group, Totals, exposures
from dashboard.panels.ref import Market, PanelRef
from market.topics import RATES, worst
from market.venues.stream import State, Status

SPANS = {
    "1h": timedelta(hours=1),
    "1d": timedelta(days=1),
    "7d": timedelta(days=7),
    "30d": timedelta(days=30),
    "All": None,
}
DEFAULT_SPAN = "1d"
MOST_CURRENCY_SWITCHES = 8


def _rated_markets(variant: Variant) -> Iterable[Market]:
    markets = {seat.market.source: seat.market for seat in variant.seats}
    return [each for each in markets.values() if each.capabilities.has_rates]


def summary_topics(variant: Variant) -> Topics:
    return {
        **{seat.source: SUMMARY.of(seat.source) for seat in variant.seats},
        **{f"rates-{each.source}": RATES.of(each.source) for each in _rated_markets(variant)},
    }


def quoters_of(variant: Variant, snapshots: Snapshots, *, even_stale: bool = False) -> list[Quoter]:
    summaries = [snapshots[seat.source] for seat in variant.seats]
    # Every account tells the same fixed rates, but one that is stale may tell old ones.
    told = [
        each.data for each in sorted(summaries, key=lambda s: not s.status.is_live) if each.data
    ]
    venues = [
        Quoter(market.source, market.name, market.is_play_money, quoted.data)
        for market in _rated_markets(variant)
        if (quoted := snapshots[f"rates-{market.source}"]).data
        and (quoted.status.is_live or even_stale)
    ]
    return [*venues, Quoter.fixed(told[0].fixed_rates if told else {})]


def _across_accounts(variant: Variant, snapshots: Snapshots) -> Context:
    currency, groups = variant.ref.option or DOLLAR, []
    for is_play_money in (False, True):
        seats = [seat for seat in variant.seats if seat.market.is_play_money == is_play_money]
        if seats:
            book = RateBook(currency, quoters_of(variant, snapshots), is_play_money)
            groups.append(Group(is_play_money, book, [(s, snapshots[s.source]) for s in seats]))
    statuses = [snapshots[seat.source].status for seat in variant.seats]
    not_live = sum(not status.is_live for status in statuses)
    # One account's trouble must not grey out the others, whose figures are good.
    is_all_down = statuses and not_live == len(statuses)
    return {
        "status": worst(statuses) if is_all_down else Status(State.LIVE),
        "not_live": not_live,
        "currency": currency,
        "groups": groups,
    }


def _overview(variant: Variant, snapshots: Snapshots) -> Context:
    context = _across_accounts(variant, snapshots)
    return context | {"totals": list(map(Totals, context["groups"])), "near": NEAR_LIQUIDATION}


def _exposure(variant: Variant, snapshots: Snapshots) -> Context:
    context = _across_accounts(variant, snapshots)
    return context | {"tables": [(group, exposures(group)) for group in context["groups"]]}


def _equity(variant: Variant, snapshots: Snapshots) -> Context:
    """The option is the person's currency, then a span, then one currency to show alone."""
    seat, ref = variant.seat, variant.ref
    into, span, asked = [*ref.option.split(",", 2), "", ""][:3]
    into, span = into or DOLLAR, span if span in SPANS else DEFAULT_SPAN
    summary, status = snapshots[seat.source].data, snapshots[seat.source].status
    # A panel that is marked stale keeps its last rates, so that an outage does not blank the past.
    quoters = quoters_of(variant, snapshots, even_stale=not status.is_live)
    book = RateBook(into, quoters, seat.market.is_play_money)
    held = sorted(summary.equity) if summary else []
    currencies = sorted({*held, *(summary.traded if summary else ())})
    quotes = [book.quote(currency, seat.market.source) for currency in currencies]
    rates = {quote.currency: quote.rate for quote in quotes if quote} | {into: Decimal(1)}
    can_combine = bool(book.used) or set(held) <= {into}
    alone = asked or ("" if can_combine else into if into in held else held[0])

    def switch(label: str, is_on: bool, span: str, currency: str) -> tuple[PanelRef, str, bool]:
        return ref.with_option(f"{into},{span},{currency}"), label, is_on

    together = [switch(f"All in {into}", not alone, span, "")] if can_combine else []
    apart = [switch(c, c == alone, span, c) for c in currencies[:MOST_CURRENCY_SWITCHES]]
    spans = [switch(each, each == span, each, asked) for each in SPANS]
    return {
        "choices": {"Currency": together + apart, "Range": spans},
        "asked": asked,
        "span": span,
        "alone": alone,
        "currency": alone or into,
        "rates": [] if alone else book.used,
        "factors": json.encode({alone: 1} if alone else rates).decode(),
        "latest": json.encode(summary.latest if summary else None).decode(),
        "summary": summary,
    }


KINDS = (
    PanelKind(
        "overview",
        "Accounts",
        Scope.EVERY_ACCOUNT,
        summary_topics,
        _overview,
        takes_currency=True,
        board_size=(12, 8),
    ),
    PanelKind(
        "exposure",
        "Net exposure",
        Scope.EVERY_ACCOUNT,
        summary_topics,
        _exposure,
        takes_currency=True,
    ),
    PanelKind(
        "equity",
        "Equity and PnL",
        Scope.ACCOUNT,
        summary_topics,
        _equity,
        takes_currency=True,
        board_size=(6, 8),
    ),
)
