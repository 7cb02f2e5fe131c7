"""Setting up and removing one's own second factor."""

from contextlib import suppress
from textwrap import wrap
from urllib.parse import quote

import segno
from django.contrib import messages
from django.db import IntegrityError, transaction
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils.safestring import mark_safe
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_http_methods
from django_htmx.http import retarget

from accounts.models import AuditEntry
from accounts.people import second_factor
from accounts.people.models import Authenticator, Team
from accounts.people.second_factor import PASSED_KEY, authenticator_of, replace_recovery_codes
from accounts.people.sessions import end_sessions
from accounts.people.throttle import check_code
from accounts.vault import VaultError, seal, unseal
from dashboard.people.addresses import next_page
from dashboard.people.forms import BothFactorsForm, EnrolForm
from dashboard.people.login_views import WRONG_CODE
from dashboard.web import Request, dialog, problems_reply


def _offered_secret(request: Request) -> str:
    """Kept by the session, so that a reload shows the same one and no other session sees it."""
    with suppress(KeyError, VaultError):
        return unseal(request.session["enrolling"])
    secret = second_factor.new_secret()
    request.session["enrolling"] = seal(secret)
    return secret


def _enrolment_page(request: Request, secret: str) -> HttpResponse:
    label = quote(f"{request.user} at {request.get_host().partition(':')[0]}", safe="")
    address = f"otpauth://totp/Deskwatch:{label}?secret={secret}&issuer=Deskwatch"
    context = {
        "form": EnrolForm(request),
        "picture": mark_safe(segno.make_qr(address).svg_inline(light="#fff", omitsize=True)),
        "address": address,
        "secret": " ".join(wrap(secret, 4)),
        "is_required": Team.is_second_factor_required(),
    }
    return render(request, "people/enrol.html", context)


@sensitive_post_parameters()
@require_http_methods(["GET", "POST"])
def enrol(request: Request) -> HttpResponse:
    if authenticator_of(request.user):
        return redirect(next_page(request, "/me/"))
    try:
        secret = _offered_secret(request)
    except VaultError as error:
        return render(request, "people/no_vault.html", {"error": error}, status=503)
    if request.method == "GET":
        return _enrolment_page(request, secret)
    form = EnrolForm(request)
    if not form.is_valid():
        return problems_reply(request, form.errors)
    step = Authenticator.step_of(secret, form.cleaned_data["code"])
    if step is None:
        advice = "Check that the phone's and the server's clocks are right, and try the next one."
        return problems_reply(request, {"code": [f"That code is wrong. {advice}"]})
    try:
        with transaction.atomic():
            authenticator = second_factor.enrol(request.user, secret, step)
            codes = replace_recovery_codes(authenticator)
            del request.session["enrolling"]
            _carry_session_over(request, authenticator.pk)
    except IntegrityError:
        return redirect("me")
    context = {"codes": codes, "next": next_page(request, "/me/")}
    return retarget(render(request, "people/enrolled.html", context), ".door .card")


def _carry_session_over(request: Request, authenticator_id: int | None) -> None:
    """Saved in the same transaction as the change, or this browser's other tabs would be void."""
    request.session[PASSED_KEY] = authenticator_id
    request.session.save()
    end_sessions(request.user, but=request.session.session_key)


def _ask_for_both_factors(request: Request, title: str, effect: str) -> HttpResponse | None:
    """The dialog or its problems, until both are given."""
    if authenticator_of(request.user) is None:
        raise Http404("You have no second factor.")
    form = BothFactorsForm(request)
    if request.method == "GET":
        return dialog(
            request, "people/prove.html", {"form": form, "title": title, "effect": effect}
        )
    if not form.is_valid():
        return problems_reply(request, form.errors)
    try:
        passed = check_code(request, request.user, form.cleaned_data["code"])
    except VaultError as error:
        return problems_reply(request, {"code": [error]})
    return None if passed else problems_reply(request, {"code": [WRONG_CODE]})


@sensitive_post_parameters()
@require_http_methods(["GET", "POST"])
def new_recovery_codes(request: Request) -> HttpResponse:
    effect = "Your present recovery codes stop working."
    if reply := _ask_for_both_factors(request, "Make new recovery codes", effect):
        return reply
    codes = replace_recovery_codes(request.user.authenticator)
    AuditEntry.objects.record(request.user, None, "replace recovery codes")
    return dialog(request, "people/new_codes.html", {"codes": codes})


@sensitive_post_parameters()
@require_http_methods(["GET", "POST"])
def remove(request: Request) -> HttpResponse:
    effect = "Your other browsers are logged out. You can then set up another phone."
    if reply := _ask_for_both_factors(request, "Remove the second factor", effect):
        return reply
    with transaction.atomic():
        Authenticator.objects.filter(user=request.user).delete()
        AuditEntry.objects.record(request.user, None, "remove second factor")
        _carry_session_over(request, None)
    messages.success(request, "Your second factor is removed.")
    return redirect("me")
