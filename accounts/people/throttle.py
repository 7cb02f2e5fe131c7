"""How django-axes counts wrong passwords and codes."""

import ipaddress
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from axes.handlers.proxy import AxesProxyHandler
from django.conf import settings
from django.contrib.auth import authenticate, user_login_failed
from django.db import transaction
from django.http import HttpRequest, QueryDict

from accounts.models import User
from accounts.people.models import Authenticator

# Guesses sent together would all be checked before any was counted. Taking turns also keeps a
# flood of them to one core.
_one_password_at_a_time = threading.Lock()


def client_address(request: HttpRequest) -> str | None:
    """Only the last forwarded address is the proxy's own word; the client wrote the others."""
    if settings.IS_BEHIND_TLS:
        forwarded = request.headers.get("X-Forwarded-For", "").rpartition(",")[2]
        with suppress(ValueError):
            return str(ipaddress.ip_address(forwarded.strip().partition("%")[0]))
    return request.META.get("REMOTE_ADDR")


def counted_name(request: HttpRequest | None, credentials: Mapping[str, Any] | None) -> str:
    """One name for every spelling. No folded name has a capital, so none can pose as a code's."""
    given = credentials or {}
    name = str(given.get("username") or "").upper().casefold()
    return f"Code for {name}" if given.get("is_code") else name


def counted_by(request: HttpRequest, credentials: Mapping[str, Any] | None) -> list[list[str]]:
    """Never the address alone, which a team may share. Only someone who has the password can
    try codes, so those are counted wherever they come from."""
    return [["username"] if (credentials or {}).get("is_code") else ["username", "ip_address"]]


@contextmanager
def _without_client_text(request: HttpRequest) -> Iterator[None]:
    """axes stores each failed request, so one that the database refused would not be counted."""
    sent = (request.GET, request.POST, request.META)
    request.GET = request.POST = QueryDict()
    request.META = request.META | {"HTTP_USER_AGENT": "", "HTTP_ACCEPT": ""}
    try:
        yield
    finally:
        request.GET, request.POST, request.META = sent


def check_password(request: HttpRequest, username: str, password: str) -> User | None:
    with _one_password_at_a_time, _without_client_text(request):
        user = authenticate(request, username=username, password=password)
    if user:
        name = counted_name(request, {"username": username})
        AxesProxyHandler.reset_attempts(username=name, ip_address=client_address(request))
    return user


@transaction.atomic
def check_code(request: HttpRequest, user: User, code: str) -> Authenticator | None:
    credentials = {"username": user.username, "is_code": True}
    found: Authenticator | None = (
        Authenticator.objects.select_for_update().filter(user=user).first()
    )
    with _without_client_text(request):
        is_allowed = AxesProxyHandler.is_allowed(request, credentials)
    if not is_allowed:
        # As axes' own backend does: the lockout page follows, and the wait is not lengthened.
        request.axes_locked_out = True  # type: ignore[attr-defined]
    elif found and found.verify_token(code):
        AxesProxyHandler.reset_attempts(username=counted_name(request, credentials))
        return found
    with _without_client_text(request):
        user_login_failed.send(__name__, credentials=credentials, request=request)
    return None


def clear_lockouts(user: User) -> None:
    for is_code in (False, True):
        name = counted_name(None, {"username": user.username, "is_code": is_code})
        AxesProxyHandler.reset_attempts(username=name)
