"""The one lookup that decides who may see or use an account: pages, exports and sockets alike."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from django.core.exceptions import PermissionDenied
from django.db.models import Q
from django.http import Http404

from accounts.models import Account, Mode, Role, User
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
    return accesses_of([user], **only)[user.pk]


def accesses_of(users: Collection[User], **only: Any) -> dict[int, dict[int, Access]]:
    """`accesses` by person's id, in two queries however many people there are."""
    # Who is active is read too: a long batch or export outlasts the login check of its request.
    people = User.objects.filter(pk__in=[user.pk for user in users], is_active=True).order_by()
    shares = people.values_list("pk", "shares__account", "shares__role")
    shared_roles = {(account_id, user_id): role for user_id, account_id, role in shares}
    active_ids = {user_id for _, user_id in shared_roles}
    accounts = Account.objects.filter(**only).select_related("venue", "owner")
    if not only:
        shared_ids = {account_id for account_id, _ in shared_roles if account_id}
        accounts = accounts.filter(
            Q(owner__in=active_ids) | Q(team_role__isnull=False) | Q(pk__in=shared_ids)
        )
    active = [user for user in users if user.pk in active_ids]
    found: dict[int, dict[int, Access]] = {user.pk: {} for user in users}
    for account in accounts:
        for user in active:
            # A role given by name overrules the team's, so one person can be held to viewing.
            given = shared_roles.get((account.pk, user.pk), account.team_role)
            if role := Role.OWNER if account.owner_id == user.pk else given:
                found[user.pk][account.pk] = Access(user, account, Role(role))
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
