"""What views share: who is asking, what they may touch, and the small replies that htmx gets."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, Concatenate, ParamSpec

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render
from django_htmx.http import reswap, retarget

from accounts.access import Access, require
from accounts.models import Role, User

P = ParamSpec("P")


class Request(HttpRequest):
    """For annotations: the login middleware lets only logged-in people reach these views."""

    user: User


AccountView = Callable[Concatenate[Request, Access, P], HttpResponseBase]


def for_account(needed: Role) -> Callable[[AccountView[P]], Callable[..., HttpResponseBase]]:
    """Turn a route's `account_id` into the `Access` that the view gets, or refuse."""

    def decorate(view: AccountView[P]) -> Callable[..., HttpResponseBase]:
        @wraps(view)
        def checked(
            request: Request, account_id: int, *args: Any, **kwargs: Any
        ) -> HttpResponseBase:
            return view(request, require(request.user, account_id, needed), *args, **kwargs)

        return checked

    return decorate


def for_admin(
    view: Callable[Concatenate[Request, P], HttpResponseBase],
) -> Callable[..., HttpResponseBase]:
    @wraps(view)
    def checked(request: Request, *args: Any, **kwargs: Any) -> HttpResponseBase:
        if not request.user.is_admin:
            raise PermissionDenied("Only an administrator can do that.")
        return view(request, *args, **kwargs)

    return checked


def dialog(request: HttpRequest, template: str, context: dict[str, Any]) -> HttpResponse:
    """Open a template that extends parts/dialog.html, whatever the request's own target."""
    return reswap(retarget(render(request, template, context), "#dialog"), "innerHTML")


def problems_reply(request: HttpRequest, problems: Mapping[str, Any]) -> HttpResponse:
    """Goes to the form's own message area and leaves its fields as they were typed."""
    return render(request, "parts/problems.html", {"problems": problems})


def toast(request: HttpRequest, text: str, level: str = "success") -> HttpResponse:
    """`level` is one of the message framework's tags. Errors stay until they are dismissed."""
    response = render(request, "parts/toast.html", {"text": text, "level": level})
    return reswap(retarget(response, "#toasts"), "beforeend")
