"""The desk: one account, or one public market, and one instrument."""

from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_GET, require_POST

from accounts.access import Access, accesses
from accounts.instruments import UnknownInstrument, find_instrument, market_source
from accounts.models import Account, AuditEntry, Role, User
from accounts.topics import nudge
from accounts.trading.reading import Reading
from dashboard.desk.places import desk_url, public_venue, public_venues, venue_of
from dashboard.live.first_load import render_panels
from dashboard.panels.ref import PanelRef
from dashboard.trading.forms import PERCENTS
from dashboard.trading.order_form import OrderForm
from dashboard.web import Request, for_account
from market.models import Listing, Venue
from market.outages import unless_full
from market.types import Instrument, InstrumentKind, spot_wallet
from market.venues.base import Feature

# The query parameter, and the cookie of the same name, that hold each panel's option.
OPTION_OF = {"chart": "interval", "book": "book", "history": "history"}


@require_GET
def last_desk(request: Request) -> HttpResponse:
    mine = accesses(request.user)
    if access := mine.get(request.user.last_account_id or 0) or next(iter(mine.values()), None):
        return redirect(desk_url(access.account))
    context = {"venues": public_venues(), "has_venues": Venue.objects.exists()}
    return render(request, "desk/empty.html", context)


@require_GET
@for_account(Role.VIEWER)
def account_desk(request: Request, access: Access) -> HttpResponse:
    return _desk(request, access.account, access)


@require_GET
def market_desk(request: Request, venue_id: int) -> HttpResponse:
    return _desk(request, public_venue(venue_id), None)


def _chosen_instrument(request: Request, where: Account | Venue) -> tuple[Instrument | None, str]:
    """With the problem, if any. A name that is not found never becomes another instrument."""
    source = market_source(where)
    if asked := request.GET.get("symbol"):
        try:
            return find_instrument(where, asked), ""
        except UnknownInstrument as error:
            return None, str(error)
    listed = Listing.objects.search(source)
    found = listed.filter(symbol=request.user.last_symbols.get(source)).first() or listed.first()
    return (found.instrument, "") if found else (None, "")


def _remember(user: User, where: Account | Venue, instrument: Instrument | None) -> None:
    symbols = user.last_symbols | ({market_source(where): instrument.symbol} if instrument else {})
    account_id = where.pk if isinstance(where, Account) else user.last_account_id
    if (symbols, account_id) != (user.last_symbols, user.last_account_id):
        with unless_full():
            User.objects.filter(pk=user.pk).update(last_symbols=symbols, last_account=account_id)


def _refs(request: Request, where: Account | Venue, symbol: str) -> list[PanelRef]:
    chosen = request.COOKIES | request.GET.dict()
    options = {
        kind: "".join(filter(str.isalnum, chosen.get(n, "")[:8])) for kind, n in OPTION_OF.items()
    }
    options["assets"] = request.user.currency
    options["past_bars"] = options["chart"]
    kinds = ["ticker", "chart", "past_bars", "book", "trades"] if symbol else []
    refs = [PanelRef.of_market(kind, where, symbol, options.get(kind, "")) for kind in kinds]
    if isinstance(where, Account):
        kinds = ["positions", "orders", "history", "assets", "notices", "mode"]
        refs += [PanelRef(kind, where.pk, option=options.get(kind, "")) for kind in kinds]
        # Most people have no limits of their own, and share one rendering.
        own = str(request.user.pk) if where.trader_limits.filter(user=request.user).exists() else ""
        refs.append(PanelRef("limits", where.pk, option=own))
        refs += [PanelRef("marks", where.pk, symbol=symbol)] if symbol else []
    return refs


def _order_form(account: Account, instrument: Instrument) -> OrderForm:
    """Starts with the position's margin mode, since a venue refuses an order in another."""
    held = Reading.take(account, seconds=0).positions(instrument.symbol)
    known = {"margin_mode": held[0].margin_mode, "leverage": held[0].leverage} if held else {}
    initial = {name: value for name, value in known.items() if value}
    return OrderForm(instrument, account.venue.capabilities, initial=initial)


def _desk(request: Request, where: Account | Venue, access: Access | None) -> HttpResponse:
    venue = venue_of(where)
    instrument, problem = _chosen_instrument(request, where)
    _remember(request.user, where, instrument)
    refs = _refs(request, where, instrument.symbol if instrument else "")
    if access and access.can_trade and instrument:
        is_spot = instrument.kind is InstrumentKind.SPOT
        wallet = spot_wallet(instrument.settle) if is_spot else instrument.settle
        refs.append(PanelRef("funds", access.account.pk, option=wallet))
    features = venue.capabilities.features
    context: dict[str, Any] = {
        "access": access,
        "venue": venue,
        "instrument": instrument,
        "problem": problem,
        "panels": dict(zip((r.kind for r in refs), render_panels(request.user, refs), strict=True)),
        "accesses": accesses(request.user).values(),
        "venues": public_venues(),
        "desk_url": desk_url(where),
        "can_set_margin": not features.isdisjoint([Feature.SET_LEVERAGE, Feature.SET_MARGIN_MODE]),
    }
    if access and access.can_trade and instrument:
        context |= {"form": _order_form(access.account, instrument), "percents": PERCENTS}
    return render(request, "desk/desk.html", context)


@require_POST
@for_account(Role.TRADER)
def acknowledge(request: Request, access: Access, notice_id: int) -> HttpResponse:
    """With `older`, also every notice before it: never one that has yet to be seen."""
    notice = get_object_or_404(access.account.notices, pk=notice_id)
    open_notices = access.account.notices.filter(acknowledged_by="")
    chosen = open_notices.filter(**{"pk__lte" if "older" in request.GET else "pk": notice_id})
    if count := chosen.update(
        acknowledged_by=request.user.username, acknowledged_at=timezone.now()
    ):
        detail = notice.title if count == 1 else f"{count} notices"
        AuditEntry.objects.record(request.user, access.account, "acknowledge", detail)
        nudge(access.account)
    return HttpResponse(status=204)
