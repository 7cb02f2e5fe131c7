"""Every position and active order of all of a person's accounts, in one table."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from accounts.topics import ORDERS, POSITIONS
from dashboard.panels.all_positions.choices import COLUMNS, GROUPINGS, SHOWN, Choices, read_option
from dashboard.panels.all_positions.rows import Holder
from dashboard.panels.all_positions.sections import Section
from dashboard.panels.base import Context, PanelKind, Scope, Snapshots, Topics, Variant
from dashboard.panels.overview import quoters_of, summary_topics
from dashboard.panels.overview.rates import RateBook
from dashboard.panels.ref import PanelRef, Seat
from market.topics import worst
from market.venues.stream import State, Status

KIND = "all_positions"
PAGE_ROWS = 150
_TEXT_COLUMNS = ("instrument", "account")


def _chosen_seats(variant: Variant) -> list[Seat]:
    account = read_option(variant.ref.option)[1].account
    return [seat for seat in variant.seats if account in ("", str(seat.id))]


def _topics(variant: Variant) -> Topics:
    held = {
        f"{kind.name}-{seat.source}": kind.of(seat.source)
        for seat in _chosen_seats(variant)
        for kind in (POSITIONS, ORDERS)
    }
    return {**held, **summary_topics(variant)}


def _holders(variant: Variant, snapshots: Snapshots, currency: str) -> list[Holder]:
    quoters, names = quoters_of(variant, snapshots), Counter(seat.name for seat in variant.seats)
    books = {is_play: RateBook(currency, quoters, is_play) for is_play in (False, True)}
    return [
        Holder(
            seat,
            f"{seat.name} ({seat.owner})" if names[seat.name] > 1 else seat.name,
            snapshots[f"positions-{seat.source}"],
            snapshots[f"orders-{seat.source}"],
            books[seat.market.is_play_money],
        )
        for seat in _chosen_seats(variant)
    ]


def _page(sections: Sequence[Section], start: int) -> list[tuple[Section, list[Any]]]:
    """Each section with the groups that have rows on this page. Subtotals are of all pages."""
    page, end = [], start + PAGE_ROWS
    for section in sections:
        shown = []
        for group in section.groups():
            if rows := group.rows[max(start, 0) : max(end, 0)]:
                shown.append((group, rows))
            start, end = start - len(group.rows), end - len(group.rows)
        page.append((section, shown))
    return page


def _controls(ref: PanelRef, currency: str, choices: Choices, pages: int) -> Context:
    def switch(page: int = 1, **changes: Any) -> PanelRef:
        return ref.with_option(replace(choices, page=page, **changes).option(currency))

    headings = []
    for column, (label, starts_descending) in COLUMNS.items():
        is_sorted = column == choices.column
        goes_down = not choices.is_descending if is_sorted else starts_descending
        direction = ("descending" if choices.is_descending else "ascending") if is_sorted else ""
        other = switch(sort=f"-{column}" if goes_down else column)
        headings.append((label, other, direction, column not in _TEXT_COLUMNS))
    return {
        "headings": headings,
        "toggles": {
            "Show": [(switch(show=s), label, s == choices.show) for s, label in SHOWN.items()],
            "Group": [(switch(group=g), text, g == choices.group) for g, text in GROUPINGS.items()],
        },
        "previous": switch(choices.page - 1) if choices.page > 1 else None,
        "next": switch(choices.page + 1) if choices.page < pages else None,
    }


def _table(variant: Variant, snapshots: Snapshots) -> Context:
    currency, choices = read_option(variant.ref.option)
    holders = _holders(variant, snapshots, currency)
    sections = [
        Section(is_play, alike, choices)
        for is_play in (False, True)
        if (alike := [each for each in holders if each.seat.market.is_play_money == is_play])
    ]
    count = sum(len(section.total.rows) for section in sections)
    pages = max(1, math.ceil(count / PAGE_ROWS))
    choices = replace(choices, page=min(choices.page, pages))
    start = (choices.page - 1) * PAGE_ROWS
    parts = [(each.positions.status, each.orders.status) for each in holders]
    # One account's trouble must not grey out the others, whose figures are good.
    is_all_down = parts and not any(status.is_live for pair in parts for status in pair)
    return {
        "status": worst(map(worst, parts)) if is_all_down else Status(State.LIVE),
        "not_live": sum(not all(status.is_live for status in pair) for pair in parts),
        "holders": holders,
        "can_trade": any(each.seat.can_trade for each in holders),
        "currency": currency,
        "choices": choices,
        "sections": _page(sections, start),
        "is_empty": not count and not any(s.troubles() or any(s.unconfirmed()) for s in sections),
        "count": count,
        "first": start + 1,
        "last": min(start + PAGE_ROWS, count),
        **_controls(variant.ref, currency, choices, pages),
    }


KINDS = (
    PanelKind(
        KIND,
        "All positions and orders",
        Scope.EVERY_ACCOUNT,
        _topics,
        _table,
        takes_currency=True,
        board_size=(12, 8),
        gap_seconds=1,
    ),
)
