"""The session engine. Its cookie outlasts its row, so an open socket alone can keep it alive."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from django.contrib.auth import SESSION_KEY
from django.contrib.sessions.backends import db
from django.contrib.sessions.models import Session
from django.utils import timezone

from accounts.models import User
from market.outages import unless_full

IDLE_LIMIT = timedelta(days=30)
# Renewing on every use would turn each read into a write.
RENEWAL_INTERVAL = timedelta(hours=1)


class SessionStore(db.SessionStore):
    def get_expiry_date(self, **kwargs: Any) -> datetime:
        return timezone.now() + IDLE_LIMIT

    def save(self, must_create: bool = False) -> None:
        if must_create or self.session_key is None:
            return super().save(must_create)
        with unless_full():
            super().save()


def keep_alive(expiries: Mapping[str, datetime]) -> None:
    fresh = timezone.now() + IDLE_LIMIT
    if due := [key for key, expiry in expiries.items() if expiry < fresh - RENEWAL_INTERVAL]:
        with unless_full():
            Session.objects.filter(pk__in=due).update(expire_date=fresh)


def end_sessions(user: User, *, but: str | None = None) -> None:
    others = [session for session in Session.objects.all() if session.pk != but]
    theirs = [each.pk for each in others if each.get_decoded().get(SESSION_KEY) == str(user.pk)]
    Session.objects.filter(pk__in=theirs).delete()
