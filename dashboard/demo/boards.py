"""The demo's board. Once it exists it is the visitor's to change."""

from django.db import transaction

from accounts.models import User
from dashboard.boards.arranging import add_tile
from dashboard.panels import KINDS
from dashboard.panels.base import Scope
from dashboard.panels.ref import PanelRef
from market.models import Venue

NAME = "Team wall"
# Venue kind, panel kind, symbol, width and height.
PANELS = (
    ("ccfox", "ticker", "1000000", 6, 2),
    ("xt", "book", "btc_usdt", 2, 8),
    ("longport", "book", "700.HK", 2, 8),
    ("longport", "trades", "700.HK", 2, 8),
    ("ccfox", "chart", "1000000", 6, 6),
    ("ccfox", "positions", "", 12, 3),
    ("ccfox", "orders", "", 6, 4),
    ("longport", "positions", "", 6, 4),
)


@transaction.atomic
def seed_boards(owner: User) -> None:
    """Call once the venues and accounts exist. A venue that is missing is left out."""
    if owner.boards.filter(name=NAME).exists():
        return
    board = owner.boards.create(name=NAME, is_listed=True)
    for venue_kind, kind, symbol, width, height in PANELS:
        venue = Venue.objects.filter(kind=venue_kind, is_sandbox=True).first()
        account = venue and owner.accounts.filter(venue=venue).first()
        if KINDS[kind].scope is Scope.ACCOUNT:
            if account:
                add_tile(board, PanelRef(kind, account.pk), (width, height))
        elif where := account or venue:
            add_tile(board, PanelRef.of_market(kind, where, symbol), (width, height))
