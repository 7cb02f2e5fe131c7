from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.views.decorators.http import require_POST

from accounts.access import Access, accesses
from accounts.models import Role, User
from accounts.people.sharing import share_with, share_with_team
from dashboard.sharing.forms import TEAM, ShareForm
from dashboard.web import Request, for_account, problems_reply


@require_POST
@for_account(Role.OWNER)
def share(request: Request, access: Access) -> HttpResponse:
    account, form = access.account, ShareForm(access.account, request.POST)
    if not form.is_valid():
        return problems_reply(request, form.errors)
    who, role = form.cleaned_data["who"], form.cleaned_data["role"]
    if who == TEAM:
        share_with_team(access, role)
        messages.success(request, "Saved. People listed by name keep their own role.")
        return redirect("account", account.pk)
    person = User.objects.get(pk=who)
    share_with(access, person, role)
    if not (theirs := accesses(person, pk=account.pk).get(account.pk)):
        messages.success(request, f"{person} no longer sees this account.")
    elif role:
        messages.success(request, f"{person} is a {role.label.lower()} here.")
    else:
        label = theirs.role.label.lower()
        messages.error(request, f"{person} remains a {label} here, as one of the whole team.")
    return redirect("account", account.pk)
