"""The administrators' page of people."""

from collections.abc import Callable
from functools import partial

from django.conf import settings
from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_GET, require_POST

from accounts.models import User
from accounts.people import roster
from accounts.people.links import Refused, lifetime_hours
from accounts.people.models import Authenticator, Link, Purpose, Team
from dashboard.people.addresses import link_address
from dashboard.people.forms import InviteForm
from dashboard.web import Request, dialog, for_admin, problems_reply, toast

CHANGES: dict[str, tuple[Callable[[User, User], None], str]] = {
    "deactivate": (partial(roster.set_active, is_active=False), "is deactivated"),
    "reactivate": (partial(roster.set_active, is_active=True), "can log in again"),
    "make-admin": (partial(roster.set_admin, is_admin=True), "is an administrator"),
    "unmake-admin": (partial(roster.set_admin, is_admin=False), "is no longer an administrator"),
    "reset-second-factor": (roster.reset_second_factor, "has no second factor now"),
}


def _open_links() -> list[Link]:
    return list(Link.objects.usable().exclude(username="").select_related("issuer"))


@require_GET
@for_admin
def people(request: Request) -> HttpResponse:
    context = {
        "people": User.objects.order_by("-is_active", "username"),
        "enrolled": set(Authenticator.objects.values_list("user", flat=True)),
        "links": _open_links(),
        "is_required": Team.is_second_factor_required(),
        "form": InviteForm(),
    }
    return render(request, "people/list.html", context)


def _show_link(request: Request, purpose: Purpose, username: str, token: str) -> HttpResponse:
    context = {
        "title": f"{purpose.label} for {username}",
        "address": link_address(settings.PUBLIC_URL or request.build_absolute_uri("/"), token),
        "hours": lifetime_hours(purpose),
        "links": _open_links(),
    }
    return dialog(request, "people/new_link.html", context)


@require_POST
@for_admin
def invite(request: Request) -> HttpResponse:
    form = InviteForm(request.POST)
    if not form.is_valid():
        return problems_reply(request, form.errors)
    username = form.cleaned_data["username"]
    try:
        token = roster.invite(request.user, username)
    except Refused as refusal:
        return problems_reply(request, {"username": [refusal]})
    return _show_link(request, Purpose.INVITATION, username, token)


@require_POST
@for_admin
def issue_reset(request: Request, user_id: int) -> HttpResponse:
    person = get_object_or_404(User, pk=user_id)
    try:
        token = roster.issue_reset(request.user, person)
    except Refused as refusal:
        return toast(request, str(refusal), "error")
    return _show_link(request, Purpose.RESET, person.username, token)


def _carry_out(request: Request, change: Callable[[], None], done: str) -> HttpResponse:
    try:
        change()
    except Refused as refusal:
        return toast(request, str(refusal), "error")
    messages.success(request, done)
    request.user.refresh_from_db()
    return redirect("people" if request.user.is_admin else "me")


@require_POST
@for_admin
def change_person(request: Request, user_id: int) -> HttpResponse:
    person = get_object_or_404(User, pk=user_id)
    if request.POST.get("change") not in CHANGES:
        raise Http404("No such change.")
    change, result = CHANGES[request.POST["change"]]
    return _carry_out(request, partial(change, request.user, person), f"{person} {result}.")


@require_POST
@for_admin
def revoke_link(request: Request, link_id: int) -> HttpResponse:
    return _carry_out(
        request, partial(roster.revoke, request.user, link_id), "The link is revoked."
    )


@require_POST
@for_admin
def require_second_factor(request: Request) -> HttpResponse:
    is_required = request.POST.get("required") != "no"
    done = f"A second factor is {'required of everyone' if is_required else 'optional'}."
    change = partial(roster.require_second_factor, request.user, is_required)
    return _carry_out(request, change, done)
