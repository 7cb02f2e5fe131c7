from typing import Any

from django import template

from accounts.models import Account
from dashboard.sharing.forms import TEAM, ShareForm

register = template.Library()


@register.simple_tag
def sharing_of(account: Account) -> dict[str, Any]:
    rows = [
        (str(share.user_id), share.user.username, share.get_role_display(), share.user.is_active)
        for share in account.shares.select_related("user").order_by("user__username")
    ]
    if account.team_role:
        rows.insert(0, (TEAM, "The whole team", account.get_team_role_display(), True))
    return {"rows": rows, "form": ShareForm(account)}
