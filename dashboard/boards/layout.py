"""A board as one person may see it."""

from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import blake2b

from django.utils.safestring import SafeString

from accounts.models import User
from dashboard.boards.models import Board, Tile
from dashboard.live.first_load import render_panels
from dashboard.panels import KINDS, resolve
from dashboard.panels.ref import PanelRef, Viewpoint


@dataclass(frozen=True)
class Slot:
    """All that a page is told of a tile. A reference names an account and a symbol, so a panel
    that may not be seen has none."""

    id: int
    width: int
    height: int
    title: str
    ref: PanelRef | None
    marks: PanelRef | None  # For a chart from an account that may be seen.

    @classmethod
    def of(cls, tile: Tile, user: User, viewpoint: Viewpoint) -> "Slot":
        kind, ref = KINDS.get(tile.kind), tile.ref
        if kind and kind.takes_currency and not ref.option:
            ref = ref.with_option(user.currency)
        is_shown = kind and not resolve(ref, viewpoint).is_denied
        title = kind.title if kind else "Panel"
        has_marks = tile.kind == "chart" and tile.account_id in viewpoint.seats
        marks = PanelRef("marks", tile.account_id, symbol=tile.symbol) if has_marks else None
        return cls(tile.pk, tile.width, tile.height, title, ref if is_shown else None, marks)

    @property
    def parts(self) -> list[PanelRef]:
        if self.ref is None:
            return []
        past = replace(self.ref, kind="past_bars") if self.ref.kind == "chart" else None
        return [ref for ref in (self.ref, past, self.marks) if ref]


class Layout:
    def __init__(self, board: Board, user: User) -> None:
        self._board, self._user = board, user
        viewpoint = Viewpoint.of(user)
        self._slots = [Slot.of(tile, user, viewpoint) for tile in board.tiles.all()]

    @cached_property
    def version(self) -> str:
        """Changes with an edit, and when the person gains or loses sight of a panel."""
        return blake2b(repr((self._board.name, self._slots)).encode(), digest_size=8).hexdigest()

    def render(self, wait_seconds: float) -> list[tuple[Slot, list[SafeString]]]:
        refs = [ref for slot in self._slots for ref in slot.parts]
        html = dict(zip(refs, render_panels(self._user, refs, wait_seconds), strict=True))
        return [(slot, [html[ref] for ref in slot.parts]) for slot in self._slots]
