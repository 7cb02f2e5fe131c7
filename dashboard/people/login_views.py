"""Getting in. A session holds no user until the password and any code have both been given."""

import time
from urllib.parse import urlencode

from django.conf import settings
from django.contrib import auth, messages
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.hashers import make_password
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.crypto import constant_time_compare
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_http_methods, require_POST, require_safe
from django_htmx.http import HttpResponseClientRedirect

from accounts.models import AuditEntry, User
from accounts.people import links
from accounts.people.links import Refused
from accounts.people.models import Authenticator, Link, Purpose
from accounts.people.second_factor import PASSED_KEY, authenticator_of
from accounts.people.sessions import SessionStore
from accounts.people.throttle import check_code, check_password
from accounts.vault import VaultError
from dashboard.people.addresses import next_page
from dashboard.people.forms import CodeForm, FirstAdministratorForm, LoginForm, NewPasswordForm
from dashboard.web import problems_reply

CODE_WAIT_SECONDS = 600
WRONG_CODE = "That code is wrong or was already used. Wait for the next one, and try that."


def _after_password(request: HttpRequest, user: User, target: str) -> str:
    """Give the address to go on to."""
    SessionStore.clear_expired()
    auth.logout(request)
    if authenticator_of(user) is None:
        _admit(request, user, None)
        return target
    request.session["awaits_code"] = [user.pk, user.get_session_auth_hash(), time.time()]
    return f"{reverse('login-code')}?{urlencode({'next': target})}"


def _admit(request: HttpRequest, user: User, passed: Authenticator | None) -> None:
    request.session.flush()
    auth.login(request, user, settings.AUTHENTICATION_BACKENDS[-1])
    request.session[PASSED_KEY] = passed.pk if passed else None


@login_not_required
@sensitive_post_parameters()
@require_http_methods(["GET", "HEAD", "POST"])
def login(request: HttpRequest) -> HttpResponse:
    form = LoginForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        if user := check_password(request, **form.cleaned_data):
            return redirect(_after_password(request, user, next_page(request)))
        form.add_error(None, "The username or password is wrong, or this login was deactivated.")
    context = {"form": form, "is_first_start": not links.has_administrator()}
    return render(request, "people/login.html", context)


def _awaiting_code(request: HttpRequest) -> User | None:
    user_id, password_hash, since = request.session.get("awaits_code", (0, "", 0))
    user = User.objects.filter(pk=user_id, is_active=True, authenticator__isnull=False).first()
    if user is None or time.time() - since > CODE_WAIT_SECONDS:
        return None
    return user if constant_time_compare(password_hash, user.get_session_auth_hash()) else None


@login_not_required
@sensitive_post_parameters()
@require_http_methods(["GET", "POST"])
def login_code(request: HttpRequest) -> HttpResponse:
    user = _awaiting_code(request)
    if user is None:
        if request.user.is_authenticated:
            return redirect(next_page(request))
        messages.warning(request, "That login has lapsed. Give your password again.")
        return redirect(f"{reverse('login')}?{urlencode({'next': next_page(request)})}")
    form = CodeForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        code = form.cleaned_data["code"]
        try:
            if passed := check_code(request, user, code):
                _admit(request, user, passed)
                if not code.isdecimal():
                    _note_recovery_code(request, user, passed)
                return redirect(next_page(request))
            form.add_error("code", WRONG_CODE)
        except VaultError:
            problem = "The server's encryption key does not open your app's secret."
            form.add_error("code", f"{problem} Use a recovery code, and tell an administrator.")
    return render(request, "people/code.html", {"form": form})


def _note_recovery_code(request: HttpRequest, user: User, authenticator: Authenticator) -> None:
    left = f"Recovery codes left: {authenticator.recovery_codes.count()}."
    AuditEntry.objects.record(user, None, "use recovery code", left)
    messages.warning(request, f"{left} Make new ones under Preferences and password.")


@login_not_required
@require_POST
def logout(request: HttpRequest) -> HttpResponse:
    auth.logout(request)
    return redirect("login")


@login_not_required
@require_safe
def welcome(request: HttpRequest) -> HttpResponse:
    """The same for every link: its script posts the token, which a chat's preview never does."""
    return render(request, "people/welcome.html")


def _form_for(link: Link, data: object = None) -> NewPasswordForm:
    is_first = link.purpose == Purpose.FIRST_START
    return (FirstAdministratorForm if is_first else NewPasswordForm)(link.username, data)


@login_not_required
@sensitive_post_parameters()
@require_POST
def open_link(request: HttpRequest) -> HttpResponse:
    token = request.POST.get("link", "")
    try:
        link = links.find(token)
    except Refused as refusal:
        return render(request, "people/dead_link.html", {"refusal": refusal})
    context = {"link": link, "token": token, "form": _form_for(link)}
    return render(request, "people/link_form.html", context)


@login_not_required
@sensitive_post_parameters()
@require_POST
def use_link(request: HttpRequest) -> HttpResponse:
    token = request.POST.get("link", "")
    try:
        form = _form_for(links.find(token), request.POST)
        if not form.is_valid():
            return problems_reply(request, form.errors)
        typed = form.cleaned_data
        user = links.redeem(token, typed.get("username", ""), make_password(typed["new_password"]))
    except Refused as refusal:
        return problems_reply(request, {"": [refusal]})
    return HttpResponseClientRedirect(_after_password(request, user, "/"))
