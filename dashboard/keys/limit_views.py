"""The owner's limits, for the account and for one trader."""

from django.http import HttpResponse
from django.views.decorators.http import require_POST

from accounts.access import Access
from accounts.models import Role
from dashboard.keys.limit_forms import LimitsForm, TraderLimitsForm
from dashboard.keys.views import saved
from dashboard.web import Request, for_account, problems_reply


@require_POST
@for_account(Role.OWNER)
def set_limits(request: Request, access: Access) -> HttpResponse:
    form = LimitsForm(access.account, data=request.POST)
    if not form.is_valid():
        return problems_reply(request, form.errors)
    return saved(request, access.account, "set limits", form.save())


@require_POST
@for_account(Role.OWNER)
def set_trader_limits(request: Request, access: Access) -> HttpResponse:
    form = TraderLimitsForm(access.account, data=request.POST)
    if not form.is_valid():
        return problems_reply(request, form.errors)
    return saved(request, access.account, "set a trader's limits", form.save())
