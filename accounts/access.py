"""The one lookup that decides who may see or use an account: pages, exports and sockets alike."""

from dataclasses import dataclass
from typing import Any

from django.core.exceptions import PermissionDenied
from django.db.models import OuterRef, Q, Subquery
from django.http import Http404

from accounts.models import Account, Mode, Role, Share, User
from market.venues.base import Feature


@dataclass(frozen=True)
class Access:
    user: User
    account: Account
    role: Role

    @property
    def is_owner(self) -> bool:
        return self.role is Role.OWNER

    @property
    def can_act(self) -> bool:
        return self.role >= Role.TRADER

    @property
    def can_trade(self) -> bool:
        """Whether to offer trading controls. The order path checks for itself."""
        is_offered = Feature.TRADE in self.account.venue.capabilities.features
        return self.can_act and is_offered and self.account.mode != Mode.MONITOR_ONLY


def accesses(user: User, **only: Any) -> dict[int, Access]:
    """Every account that `user` may see, by id. Being an administrator adds none."""
    if not user.is_active:
        return {}
    shared_role = Share.objects.filter(account=OuterRef("pk"), user=user).values("role")
    accounts = (
        Account.objects.filter(**only)
        .annotate(shared_role=Subquery(shared_role))
        .filter(Q(owner=user) | Q(team_role__isnull=False) | Q(shared_role__isnull=False))
        .select_related("venue", "owner")
    )
    found = {}
    for account in accounts:
        # A role given by name overrules the team's, so one person can be held to viewing.
        role = (
            Role.OWNER if account.owner_id == user.pk else account.shared_role or account.team_role
        )
        found[account.pk] = Access(user, account, Role(role or Role.VIEWER))
    return found


def require(user: User, account_id: int, needed: Role = Role.VIEWER) -> Access:
    """An account that may not be seen does not exist."""
    access = accesses(user, pk=account_id).get(account_id)
    if access is None:
        raise Http404("No such account.")
    if access.role < needed:
        who = "its owner" if needed is Role.OWNER else "its traders"
        raise PermissionDenied(f"On this account, only {who} can do that.")
    return access
