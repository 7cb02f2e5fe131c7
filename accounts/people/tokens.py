"""Personal tokens for the read-only API."""

import re
import secrets
from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from accounts.models import AuditEntry, User
from accounts.people.models import ApiToken, Team, digest_of
from market.outages import unless_full

PREFIX = "dw_"  # So that a person or a scanner can tell what has been pasted somewhere.
MOST_TOKENS = 20
# Noting every use would turn each read into a write.
USE_INTERVAL = timedelta(minutes=1)
_SHAPE = re.compile(rf"{PREFIX}[0-9a-f]{{64}}")


class TokenRefused(Exception):
    """Its text is for the person who asked."""


@transaction.atomic
def issue(actor: User | None, person: User, name: str) -> str:
    """Give the token, which is stored nowhere. Without an actor, a command asked for it."""
    Team.lock()
    if not User.objects.filter(pk=person.pk, is_active=True).exists():
        raise TokenRefused(f"Reactivate {person} first.")
    if person.api_tokens.count() >= MOST_TOKENS:
        raise TokenRefused(
            f"{person} has {MOST_TOKENS} tokens, the most that one person may. "
            "Revoke one under Preferences and password."
        )
    secret = PREFIX + secrets.token_hex(32)
    token = person.api_tokens.create(name=name, digest=digest_of(secret))
    AuditEntry.objects.record(actor, None, "make API token", str(token))
    return secret


def find(secret: str) -> ApiToken | None:
    if not _SHAPE.fullmatch(secret):
        return None
    usable = ApiToken.objects.filter(user__is_active=True).select_related("user")
    return usable.filter(digest=digest_of(secret)).first()


def note_use(token: ApiToken, address: str | None) -> None:
    """The audit trail gets each day's first."""
    now, before = timezone.now(), token.last_used_at
    if before and now - before < USE_INTERVAL:
        return
    with unless_full(), transaction.atomic():
        is_first = ApiToken.objects.filter(pk=token.pk, last_used_at=before).update(
            last_used_at=now
        )
        if is_first and (before is None or before.date() != now.date()):
            detail = f"{token}, from {address or 'an unknown address'}"
            AuditEntry.objects.record(token.user, None, "use API token", detail)


@transaction.atomic
def revoke(actor: User | None, token: ApiToken, why: str = "") -> None:
    if ApiToken.objects.filter(pk=token.pk).delete()[0]:
        detail = f"{token}: {why}" if why else str(token)
        AuditEntry.objects.record(actor, None, "revoke API token", detail)


def revoke_all(actor: User | None, person: User, why: str) -> None:
    """Whoever had the old login may have made one, which must not outlast the cure."""
    for token in person.api_tokens.all():
        revoke(actor, token, why)
