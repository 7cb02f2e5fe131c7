"""What a kind of panel is. One template serves the first load and every push."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from hashlib import blake2b
from typing import Any

from django.template.loader import get_template
from django.utils.safestring import SafeString, mark_safe

from dashboard.panels.ref import Market, PanelRef, Seat
from market.topics import Snapshot, Topic, worst
from market.venues.stream import State, Status

logger = logging.getLogger(__name__)
_failed_kinds: set[str] = set()

Topics = Mapping[str, Topic[Any]]
Snapshots = Mapping[str, Snapshot[Any]]
Context = dict[str, Any]


class Scope(Enum):
    MARKET = auto()  # A venue's data: public, or through an account's own credential.
    ACCOUNT = auto()
    EVERY_ACCOUNT = auto()  # All that the person may see.


@dataclass(frozen=True, eq=False)
class PanelKind:
    name: str
    title: str
    scope: Scope
    # The template gets each snapshot under its topic's name. The first sets the panel's state,
    # unless the context has a "status" of its own.
    topics: Callable[["Variant"], Topics]
    context: Callable[["Variant", Snapshots], Context] = lambda variant, snapshots: {}
    needs_symbol: bool = False
    takes_currency: bool = False  # Left empty, its option is the person's currency.
    is_placeable: bool = True  # False for the parts of a page that nobody would put on a board.
    board_size: tuple[int, int] = (6, 6)  # Columns, of 12, and rows, when it is added.
    # For one that follows many busy topics: the time between renderings, unless news is urgent.
    gap_seconds: float = 0

    @property
    def template(self) -> str:
        return f"panels/{self.name}.html"


@dataclass(frozen=True)
class Variant:
    """A panel as some people see it. Everyone with an equal variant gets the same string."""

    kind: PanelKind
    ref: PanelRef
    markets: tuple[Market, ...] = ()
    seats: tuple[Seat, ...] = ()
    is_denied: bool = False

    @property
    def market(self) -> Market:
        return self.markets[0]

    @property
    def seat(self) -> Seat:
        return self.seats[0]

    @cached_property
    def topics(self) -> Topics:
        return {} if self.is_denied else self.kind.topics(self)

    @cached_property
    def _fixed_context(self) -> Context:
        return {
            "kind": self.kind.name,
            "title": self.kind.title,
            "ref": self.ref,
            "id": "p" + blake2b(self.ref.key.encode(), digest_size=4).hexdigest(),
            "market": self.market if self.markets else None,
            "seat": self.seat if self.kind.scope is Scope.ACCOUNT and self.seats else None,
            "seats": self.seats,
        }

    def render(self, snapshots: Snapshots) -> SafeString:
        if self.is_denied:
            return self._render_problem("You may not see this panel.")
        try:
            return self._render(snapshots)
        except Exception:
            # One odd figure from one venue must not take the other panels with it.
            if self.kind.name not in _failed_kinds:
                _failed_kinds.add(self.kind.name)
                logger.exception("Panel %s could not be drawn", self.ref.key)
            return self._render_problem("This panel could not be drawn. The server's log says why.")

    def _render(self, snapshots: Snapshots) -> SafeString:
        first = next(iter(snapshots.values()), Snapshot(Status(State.LIVE)))
        context = {
            **self._fixed_context,
            **snapshots,
            "status": first.status,
            "instrument": first.instruments.get(self.ref.symbol),
            **self.kind.context(self, snapshots),
        }
        return _compact(get_template(self.kind.template).render(context))

    def _render_problem(self, problem: str) -> SafeString:
        template = "panels/panel.html" if self.kind.is_placeable else "panels/absent.html"
        context = self._fixed_context | {"status": Status(State.ERROR, problem)}
        return _compact(get_template(template).render(context))


def worst_of(snapshots: Snapshots) -> Status:
    return worst([Status(State.LIVE), *(snapshot.status for snapshot in snapshots.values())])


def _compact(html: str) -> SafeString:
    """Indentation would be a third of each frame, and a text node each for the browser to morph."""
    return mark_safe("".join(map(str.strip, html.split("\n"))))
