"""What only a board's owner may do. Each change is saved at once."""

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_GET, require_http_methods, require_POST
from django_htmx.http import trigger_client_event

from accounts.instruments import listings_named, market_source
from accounts.models import Account, AuditEntry
from dashboard.boards.arranging import BoardFull, add_tile, move_tile
from dashboard.boards.forms import (
    KIND_WITH_INTERVAL,
    BoardForm,
    PanelForm,
    TileForm,
    placeable_kinds,
    sources_of,
)
from dashboard.boards.layout import Layout
from dashboard.boards.models import MOST_TILES, Board
from dashboard.boards.views import board_context
from dashboard.desk.places import venue_of
from dashboard.live.first_load import WAIT_SECONDS
from dashboard.panels.chart import DEFAULT_INTERVAL
from dashboard.web import Request, dialog, problems_reply, toast
from market.models import SYMBOL_LENGTH, Listing, Venue
from market.venues.base import Feature

MATCHES_SHOWN = 12


def _own_board(request: Request, key: str) -> Board:
    board = get_object_or_404(Board, key=key)
    if board.owner_id != request.user.pk:
        raise PermissionDenied("Only its owner can change this board. Copy it to have your own.")
    return board


def _changed(response: HttpResponse | None = None) -> HttpResponse:
    return trigger_client_event(response or HttpResponse(status=204), "deskwatch:board")


@require_GET
def edit(request: Request, key: str) -> HttpResponse:
    board = _own_board(request, key)
    sources = sources_of(request.user).values()
    context = board_context(board, Layout(board, request.user), "edit", WAIT_SECONDS) | {
        "form": BoardForm(instance=board),
        "kinds": placeable_kinds().values(),
        "kind_with_interval": KIND_WITH_INTERVAL,
        "default_interval": DEFAULT_INTERVAL,
        "accounts": [where for where in sources if isinstance(where, Account)],
        "venues": [where for where in sources if isinstance(where, Venue)],
        "most_tiles": MOST_TILES,
    }
    return render(request, "boards/edit.html", context)


@require_POST
def describe(request: Request, key: str) -> HttpResponse:
    form = BoardForm(request.POST, instance=_own_board(request, key))
    if not form.is_valid():
        return problems_reply(request, form.errors)
    if form.has_changed():
        board = form.save()
        detail = f"{board.name}, {'listed' if board.is_listed else 'not listed'}"
        AuditEntry.objects.record(request.user, None, "change board", detail)
    return _changed(toast(request, "Saved."))


@require_http_methods(["GET", "POST"])
def delete(request: Request, key: str) -> HttpResponse:
    board = _own_board(request, key)
    if request.method == "GET":
        return dialog(request, "boards/delete.html", {"board": board})
    board.delete()
    AuditEntry.objects.record(request.user, None, "delete board", board.name)
    messages.success(request, f"Deleted “{board.name}”.")
    return redirect("boards")


@require_GET
def instruments(request: Request) -> HttpResponse:
    where = sources_of(request.user).get(request.GET.get("source", ""))
    if where is None:
        return HttpResponse()
    text = request.GET.get("search", "").strip()[:SYMBOL_LENGTH]
    found = Listing.objects.search(market_source(where), text)
    exact = listings_named(market_source(where), text, loosely=False)
    rows = exact + [row for row in found[: MATCHES_SHOWN + 1] if row not in exact]
    can_look_up = Feature.SYMBOL_LOOKUP in venue_of(where).capabilities.features
    context = {
        "instruments": [row.instrument for row in rows[:MATCHES_SHOWN]],
        "has_more": len(rows) > MATCHES_SHOWN,
        "text": text,
        # A whole symbol, such as 5.HK, must not be taken for part of a longer one.
        "offers_look_up": can_look_up and isinstance(where, Account) and text and not exact,
    }
    return render(request, "boards/instruments.html", context)


@require_POST
def add_panel(request: Request, key: str) -> HttpResponse:
    board, form = _own_board(request, key), PanelForm(request.user, request.POST)
    if not form.is_valid():
        return problems_reply(request, form.errors)
    try:
        add_tile(board, form.ref)
    except BoardFull as error:
        return problems_reply(request, {"kind": [str(error)]})
    title = placeable_kinds()[form.ref.kind].title
    AuditEntry.objects.record(request.user, None, "change board", f"{board.name}: added a panel")
    return _changed(toast(request, f"{title} added at the end of the board."))


@require_POST
def change_panel(request: Request, key: str, tile_id: int) -> HttpResponse:
    board, form = _own_board(request, key), TileForm(request.POST)
    tile = get_object_or_404(board.tiles, pk=tile_id)
    if not form.is_valid():
        problems = (f"{name.capitalize()}: {errors[0]}" for name, errors in form.errors.items())
        return toast(request, " ".join(problems), "error")
    given = {name: value for name, value in form.cleaned_data.items() if value is not None}
    if places := given.pop("move", 0):
        move_tile(tile, places)
    board.tiles.filter(pk=tile.pk).update(**given)
    return _changed()


@require_POST
def remove_panel(request: Request, key: str, tile_id: int) -> HttpResponse:
    board = _own_board(request, key)
    get_object_or_404(board.tiles, pk=tile_id).delete()
    AuditEntry.objects.record(request.user, None, "change board", f"{board.name}: removed a panel")
    return _changed()
