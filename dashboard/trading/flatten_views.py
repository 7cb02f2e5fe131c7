"""Flatten: its review, its start and its progress."""

from dataclasses import dataclass
from hashlib import blake2b
from typing import Any

from django.http import HttpResponse
from django.template.loader import render_to_string
from django.views.decorators.http import require_http_methods, require_POST

from accounts.access import Access
from accounts.models import Aim, AimKind, Role
from accounts.trading import flatten
from accounts.trading.actions import refusal
from accounts.trading.aims.flatten import Left, Terms, progress_of, terms_of
from accounts.trading.current import current_orders, current_positions
from accounts.trading.orders import Submission, assess, new_token, read_for
from accounts.trading.positions import closing_orders
from accounts.trading.results import Result
from dashboard.trading.tickets import Ticket
from dashboard.web import Request, dialog, for_account, toast
from market.models import Listing
from market.types import Instrument, Position

UNLISTED = "The venue does not list this instrument, so it has to be closed there."


@dataclass(frozen=True)
class Closing:
    position: Position
    instrument: Instrument | None
    orders: int = 0
    warning: str = ""


@dataclass(frozen=True)
class Standing:
    aim: Aim
    closes_positions: bool
    left: list[Left]
    sent: list[Result]

    @classmethod
    def of(cls, aim: Aim) -> "Standing":
        left = progress_of(aim).left
        return cls(aim, terms_of(aim).closes_positions, left, flatten.sent_for(aim))


def _closings(access: Access, positions: list[Position]) -> list[Closing]:
    source = access.account.market_source
    listed = Listing.objects.instruments(source, (each.symbol for each in positions))
    orders = {p: closing_orders(p, listed[p.symbol]) for p in positions if p.symbol in listed}
    firsts = [Submission("", o[0], listed[p.symbol], is_exit=True) for p, o in orders.items()]
    verdicts = assess(access, firsts, read_for(access, firsts).as_if_cancelled())
    warnings = {
        position: str(verdict.denial or (verdict.warnings[0] if verdict.is_cut_short else ""))
        for position, verdict in zip(orders, verdicts, strict=True)
    }
    return [
        Closing(p, listed.get(p.symbol), len(orders.get(p, ())), warnings.get(p, UNLISTED))
        for p in positions
    ]


@require_POST
@for_account(Role.TRADER)
def review_flatten(request: Request, access: Access) -> HttpResponse:
    if reason := refusal(access):
        return toast(request, reason, "error")
    held = current_positions(access.account)
    closings = _closings(access, list(held.rows))
    context = {
        "account": access.account,
        "closings": sorted(closings, key=lambda closing: not closing.warning),
        "orders": len(current_orders(access.account).rows) if not held.doubt else None,
        "doubt": held.doubt,
        "ticket": Ticket(new_token(), (), cancels_all_first=True).signed_for(access),
    }
    return dialog(request, "exits/review_flatten.html", context)


def confirm_flatten(request: Request, access: Access, ticket: Ticket) -> HttpResponse:
    terms = Terms(beyond_distance="beyond_distance" in request.POST)
    try:
        aim, is_new = flatten.start(access, ticket.token, terms)
    except flatten.NotStarted as refused:
        context = {"account": access.account, "problem": str(refused)}
        return dialog(request, "exits/flatten.html", context)
    flatten.wait_for([aim])
    return _progress(request, access, aim, "" if is_new else flatten.REPEAT)


@require_http_methods(["GET", "POST"])
@for_account(Role.TRADER)
def flatten_progress(request: Request, access: Access) -> HttpResponse:
    """Of the one named, or else the latest. Posting gives it up."""
    aims, named = access.account.aims.filter(kind=AimKind.FLATTEN), request.GET.get("aim", "")
    aim = (aims.filter(token=named) if named.isprintable() and named else aims).last()
    if aim is None:
        return toast(request, "This account has no such Flatten.", "info")
    if request.method == "POST":
        flatten.give_up(access, aim, f"{request.user} stopped it.")
    flatten.wait_for([aim], seconds=0)
    return _progress(request, access, aim)


def _progress(request: Request, access: Access, aim: Aim, note: str = "") -> HttpResponse:
    context = {"account": access.account, "standing": Standing.of(aim), "note": note}
    return polled_dialog(request, "exits/flatten.html", context)


def polled_dialog(request: Request, template: str, context: dict[str, Any]) -> HttpResponse:
    """Drawn again only when it has changed, so that its buttons hold still."""
    seen = blake2b(render_to_string(template, context).encode(), digest_size=8).hexdigest()
    if request.method == "GET" and request.GET.get("seen") == seen:
        return HttpResponse(status=204)
    return dialog(request, template, context | {"seen": seen})
