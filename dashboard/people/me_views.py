"""A person's own preferences, password and other sessions."""

from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_GET, require_POST

from accounts.models import AuditEntry
from accounts.people import links, tokens
from accounts.people.models import Team
from accounts.people.second_factor import authenticator_of
from accounts.people.sessions import end_sessions
from dashboard.people.forms import NewPasswordForm, PreferencesForm, ProofForm
from dashboard.web import Request, problems_reply, toast


@require_GET
def me(request: Request) -> HttpResponse:
    context = {
        "preferences_form": PreferencesForm(instance=request.user),
        "proof_form": ProofForm(request),
        "password_form": NewPasswordForm(request.user.username),
        "authenticator": authenticator_of(request.user),
        "is_required": Team.is_second_factor_required(),
        "interventions": request.user.interventions.all(),
    }
    return render(request, "people/me.html", context)


@require_POST
def set_preferences(request: Request) -> HttpResponse:
    form = PreferencesForm(request.POST, instance=request.user)
    if not form.is_valid():
        return problems_reply(request, form.errors)
    request.user.save(update_fields=form.fields)
    messages.success(request, "Saved. Other open tabs follow when they are reloaded.")
    return redirect("me")


@sensitive_post_parameters()
@require_POST
def change_password(request: Request) -> HttpResponse:
    user = request.user
    form = NewPasswordForm(user.username, request.POST)
    if problems := {**ProofForm(request).errors, **form.errors}:
        return problems_reply(request, problems)
    user.set_password(form.cleaned_data["new_password"])
    with transaction.atomic():
        user.save(update_fields=["password"])
        links.revoke_for(user.username)
        tokens.revoke_all(user, user, "the password was changed.")
        AuditEntry.objects.record(user, None, "change password")
        update_session_auth_hash(request, user)
    messages.success(request, "Your password is changed, and your other browsers are logged out.")
    return redirect("me")


@require_POST
def log_out_elsewhere(request: Request) -> HttpResponse:
    end_sessions(request.user, but=request.session.session_key)
    AuditEntry.objects.record(request.user, None, "log out elsewhere")
    return toast(request, "Your other browsers are logged out.")
