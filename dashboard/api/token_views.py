"""Making and revoking one's own tokens."""

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_http_methods, require_POST

from accounts.people import tokens
from accounts.people.models import TOKEN_NAME_LENGTH
from accounts.people.second_factor import authenticator_of
from accounts.people.throttle import check_code
from accounts.vault import VaultError
from dashboard.people.forms import BothFactorsForm, ProofForm
from dashboard.people.login_views import WRONG_CODE
from dashboard.web import Request, dialog, problems_reply


class TokenNameForm(forms.Form):
    name = forms.CharField(
        label="What it is for",
        max_length=TOKEN_NAME_LENGTH,
        widget=forms.TextInput({"placeholder": "Grafana", "autocomplete": "off"}),
    )

    def clean_name(self) -> str:
        name = " ".join(self.cleaned_data["name"].split())
        if not name.isprintable():
            raise forms.ValidationError("It must be printable text.")
        return name


@sensitive_post_parameters()
@require_http_methods(["GET", "POST"])
def make_token(request: Request) -> HttpResponse:
    """A token outlives the session, so a browser left logged in is not enough to make one."""
    user, has_code = request.user, authenticator_of(request.user) is not None
    proof = (BothFactorsForm if has_code else ProofForm)(request)
    if request.method == "GET":
        return dialog(request, "api/make_token.html", {"form": TokenNameForm(), "proof": proof})
    form = TokenNameForm(request.POST)
    if problems := {**form.errors, **proof.errors}:
        return problems_reply(request, problems)
    try:
        if has_code and not check_code(request, user, proof.cleaned_data["code"]):
            return problems_reply(request, {"code": [WRONG_CODE]})
        secret = tokens.issue(user, user, form.cleaned_data["name"])
    except (VaultError, tokens.TokenRefused) as error:
        return problems_reply(request, {"__all__": [error]})
    return dialog(request, "api/new_token.html", {"secret": secret})


@require_POST
def revoke_token(request: Request, token_id: int) -> HttpResponse:
    token = get_object_or_404(request.user.api_tokens, pk=token_id)
    tokens.revoke(request.user, token)
    messages.success(request, f"The token “{token.name}” no longer works.")
    return redirect("me")
