"""One-time links: the first administrator's, invitations and password resets."""

import secrets
from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from accounts.models import AuditEntry, User
from accounts.people import tokens
from accounts.people.models import Intervention, Link, Purpose, Team, digest_of
from accounts.people.throttle import clear_lockouts

LIFETIMES = {
    Purpose.FIRST_START: timedelta(hours=24),
    Purpose.INVITATION: timedelta(hours=72),
    Purpose.RESET: timedelta(hours=4),
}


class Refused(Exception):
    """Its text is for the person who asked."""


def issue(purpose: Purpose, username: str = "", issuer: User | None = None) -> str:
    """Give the token, which is stored nowhere. It replaces any earlier link for that name."""
    token, now = secrets.token_hex(20), timezone.now()
    Link.objects.filter(expires_at__lte=now).delete()
    if username:
        revoke_for(username)
    Link.objects.create(
        digest=digest_of(token),
        purpose=purpose,
        username=username,
        issuer=issuer,
        expires_at=now + LIFETIMES[purpose],
    )
    return token


def lifetime_hours(purpose: Purpose) -> int:
    return LIFETIMES[purpose] // timedelta(hours=1)


def revoke_for(username: str) -> None:
    Link.objects.filter(username__iexact=username).delete()


def has_administrator() -> bool:
    return User.objects.filter(is_admin=True).exists()


def require_free(username: str) -> None:
    if User.objects.filter(username__iexact=username).exists():
        raise Refused("That username is taken.")


def find(token: str) -> Link:
    link = Link.objects.usable().filter(digest=digest_of(token)).first()
    if link is None or (link.purpose == Purpose.FIRST_START and has_administrator()):
        raise Refused("This link has been used, has expired, was revoked or is not complete.")
    return link


@transaction.atomic
def redeem(token: str, username: str, password_hash: str) -> User:
    """`username` counts only on a first start; every other link names its person."""
    Team.lock()
    link = find(token)
    link.delete()
    if link.purpose == Purpose.RESET:
        return _reset_password(link, password_hash)
    is_first = link.purpose == Purpose.FIRST_START
    username = username if is_first else link.username
    require_free(username)
    user = User.objects.create(username=username, password=password_hash, is_admin=is_first)
    Link.objects.filter(purpose=Purpose.FIRST_START).delete()
    detail = "As the first administrator." if is_first else f"Invited by {link.issuer}."
    AuditEntry.objects.record(user, None, "join", detail)
    clear_lockouts(user)
    return user


def name_of(actor: User | None) -> str:
    return f"the administrator {actor}" if actor else "a command on the server"


def _reset_password(link: Link, password_hash: str) -> User:
    user = User.objects.get(username=link.username)
    user.password = password_hash
    user.save(update_fields=["password"])
    clear_lockouts(user)
    tokens.revoke_all(user, user, "the password was reset.")
    how = f"with a link from {name_of(link.issuer)}"
    AuditEntry.objects.record(user, None, "reset password", f"Set {how}.")
    Intervention.objects.create(user=user, text=f"Your password was set {how}.")
    return user
