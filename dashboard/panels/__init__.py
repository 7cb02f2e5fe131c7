"""Every kind of panel, and the one place where a reference becomes something that may be shown."""

from dashboard.panels import account, all_positions, chart, limits, listing, market, overview
from dashboard.panels.base import Scope, Variant
from dashboard.panels.ref import PanelRef, Viewpoint

_MODULES = (market, chart, listing, account, limits, overview, all_positions)
KINDS = {kind.name: kind for module in _MODULES for kind in module.KINDS}


def resolve(ref: PanelRef, viewpoint: Viewpoint) -> Variant:
    kind = KINDS[ref.kind]
    if kind.scope is Scope.EVERY_ACCOUNT:
        return Variant(kind, ref, seats=tuple(viewpoint.seats.values()))
    if seat := viewpoint.seats.get(ref.account or 0):
        return Variant(kind, ref, (seat.market,), (seat,) if kind.scope is Scope.ACCOUNT else ())
    is_public = kind.scope is Scope.MARKET and ref.account is None
    if is_public and (public := viewpoint.markets.get(ref.venue or 0)):
        return Variant(kind, ref, (public,))
    return Variant(kind, ref, is_denied=True)
