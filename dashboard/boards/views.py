"""Listing, opening and copying boards, and the wall."""

from typing import Any

from django.contrib import messages
from django.db.models import Count
from django.db.models.functions import Lower
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.template.loader import render_to_string
from django.views.decorators.http import require_GET, require_http_methods, require_POST

from accounts.models import AuditEntry
from dashboard.boards.forms import BoardForm
from dashboard.boards.layout import Layout
from dashboard.boards.models import HEIGHTS, MOST_BOARDS, WIDTHS, Board
from dashboard.boards.release import release
from dashboard.live.first_load import WAIT_SECONDS
from dashboard.web import Request

TOO_MANY_BOARDS = f"You have {MOST_BOARDS} boards, the most that one person may. Delete one first."


def board_context(board: Board, layout: Layout, mode: str, wait_seconds: float) -> dict[str, Any]:
    return {
        "board": board,
        "mode": mode,
        "version": layout.version,
        "slots": layout.render(wait_seconds),
        "widths": WIDTHS,
        "heights": HEIGHTS,
    }


def _has_room(request: Request) -> bool:
    return request.user.boards.count() < MOST_BOARDS


@require_http_methods(["GET", "POST"])
def boards(request: Request) -> HttpResponse:
    data = request.POST if request.method == "POST" else None
    form = BoardForm(data, instance=Board(owner=request.user))
    if form.is_valid():
        if _has_room(request):
            created = form.save()
            AuditEntry.objects.record(request.user, None, "create board", created.name)
            return redirect("edit-board", created.key)
        form.add_error("name", TOO_MANY_BOARDS)
    every = Board.objects.annotate(panels=Count("tiles")).order_by(Lower("name"), "id")
    context = {
        "form": form,
        "mine": every.filter(owner=request.user),
        "listed": every.filter(is_listed=True).exclude(owner=request.user).select_related("owner"),
    }
    return render(request, "boards/list.html", context)


@require_GET
def show(request: Request, key: str) -> HttpResponse:
    board = get_object_or_404(Board, key=key)
    context = board_context(board, Layout(board, request.user), "view", WAIT_SECONDS)
    return render(request, "boards/board.html", context)


@require_POST
def copy(request: Request, key: str) -> HttpResponse:
    board = get_object_or_404(Board, key=key)
    if not _has_room(request):
        messages.error(request, TOO_MANY_BOARDS)
        return redirect(board)
    created = board.copy_for(request.user)
    AuditEntry.objects.record(request.user, None, "create board", created.name)
    return redirect("edit-board", created.key)


@require_GET
def wall(request: Request, key: str) -> HttpResponse:
    board = get_object_or_404(Board, key=key)
    context = board_context(board, Layout(board, request.user), "wall", WAIT_SECONDS)
    return render(request, "boards/wall.html", context | {"release": release()})


@require_GET
def wall_worker(request: Request) -> HttpResponse:
    """Not a static file, since a service worker controls only pages below its own address."""
    return render(request, "boards/wall_worker.js", content_type="text/javascript")


@require_GET
def tiles(request: Request, key: str) -> HttpResponse:
    """Open boards ask every few seconds, and get nothing while their version is current."""
    mode, headers = request.GET.get("mode", "view"), {"Deskwatch-Release": release()}
    board = Board.objects.filter(key=key).first()
    if board is None:
        # Not 410: the browser would log an error, even for the owner who has just deleted it.
        return HttpResponse(status=204, headers=headers | {"Deskwatch-Deleted": "true"})
    layout = Layout(board, request.user)
    if request.GET.get("version") == layout.version:
        return HttpResponse(status=204, headers=headers)
    html = render_to_string("boards/tiles.html", board_context(board, layout, mode, 0), request)
    return HttpResponse(html, headers=headers)
