from typing import Any, ClassVar, NoReturn

from django.db import models

from accounts.models.account import Account
from accounts.models.user import USERNAME_LENGTH, User


class AppendOnly(Exception):
    pass


class AuditQuerySet(models.QuerySet["AuditEntry"]):
    def update(self, **changes: Any) -> NoReturn:
        raise AppendOnly

    def delete(self) -> NoReturn:
        raise AppendOnly


class AuditManager(models.Manager["AuditEntry"]):
    def get_queryset(self) -> AuditQuerySet:
        return AuditQuerySet(self.model, using=self._db)

    def record(
        self,
        actor: User | None,
        account: Account | None,
        action: str,
        detail: str = "",
        outcome: str = "done",
    ) -> None:
        """Without an actor, Deskwatch itself or an operator's command did it."""
        self.create(
            actor=actor.username if actor else "",
            account_number=account.pk if account else None,
            account_name=account.name if account else "",
            account_owner_id=account.owner_id if account else None,
            action=action,
            detail=detail.replace("\0", ""),
            outcome=outcome,
        )


class AuditEntry(models.Model):
    """Names its account by number and name, not by key, so that it outlives the account."""

    time = models.DateTimeField(auto_now_add=True)
    actor = models.CharField(max_length=USERNAME_LENGTH, blank=True)
    account_number = models.BigIntegerField(null=True, db_index=True)
    account_name = models.CharField(max_length=60, blank=True)
    account_owner = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    action = models.CharField(max_length=40)
    detail = models.TextField(blank=True)
    outcome = models.CharField(max_length=16)

    objects: ClassVar[AuditManager] = AuditManager()

    class Meta:
        ordering = ["-id"]
        indexes = [
            models.Index(fields=["account_number", "time", "id"]),
            models.Index(fields=["account_number", "actor", "time", "id"]),
            models.Index(fields=["account_owner", "account_number", "time", "id"]),
        ]

    def save(self, *args: Any, **kwargs: Any) -> None:
        if not self._state.adding:
            raise AppendOnly
        super().save(*args, **kwargs)

    def delete(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise AppendOnly
