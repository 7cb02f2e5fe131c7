"""Who else may see or trade an account. A role of None stops the sharing."""

from django.db import transaction

from accounts.access import Access
from accounts.models import Account, AuditEntry, Role, Share, User


def _record(owner: Access, who: str, role: Role | None) -> None:
    action, detail = ("share", f"{who} as {role.label.lower()}") if role else ("unshare", who)
    AuditEntry.objects.record(owner.user, owner.account, action, detail)


@transaction.atomic
def share_with_team(owner: Access, role: Role | None) -> None:
    if owner.account.team_role != role:
        _record(owner, "The whole team", role)
    Account.objects.filter(pk=owner.account.pk).update(team_role=role)


@transaction.atomic
def share_with(owner: Access, person: User, role: Role | None) -> None:
    existing = owner.account.shares.filter(user=person)
    if existing.values_list("role", flat=True).first() != role:
        _record(owner, person.username, role)
    if role:
        Share.objects.update_or_create(account=owner.account, user=person, defaults={"role": role})
    else:
        existing.delete()
