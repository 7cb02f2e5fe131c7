"""Keeps what each open socket is shown in step with what its person may see.

Access is read from the database every second rather than announced when it changes, so no
change can be missed, whichever process or command made it.
"""

from collections.abc import Awaitable, Callable, Collection
from functools import lru_cache
from typing import NamedTuple

from django.contrib.auth import HASH_SESSION_KEY, SESSION_KEY
from django.contrib.sessions.models import Session
from django.utils import timezone
from django.utils.crypto import constant_time_compare

from accounts.models import User
from accounts.people.second_factor import PASSED_KEY, Rules, Standing
from accounts.people.sessions import SessionStore, keep_alive
from dashboard.panels.ref import Viewpoint
from market.loop import in_database
from market.tasks import repeat, spawn

CHECK_SECONDS = 1.0

Listener = Callable[[Viewpoint | None], Awaitable[None]]


class Login(NamedTuple):
    user_id: int
    password_hash: str
    authenticator_id: int | None


@lru_cache(maxsize=4096)
def _login_in(session_data: str) -> Login:
    session = SessionStore().decode(session_data)
    user_id = int(session.get(SESSION_KEY, 0))
    return Login(user_id, session.get(HASH_SESSION_KEY, ""), session.get(PASSED_KEY))


def viewpoints(session_keys: Collection[str]) -> dict[str, Viewpoint]:
    """Leaves out any session that would not get a page, and keeps the others from expiring."""
    sessions = list(Session.objects.filter(pk__in=session_keys, expire_date__gt=timezone.now()))
    logins = {session.pk: _login_in(session.session_data) for session in sessions}
    user_ids = {login.user_id for login in logins.values()}
    users = User.objects.filter(pk__in=user_ids, is_active=True)
    if not users:
        return {}
    rules, seen = Rules.read(user_ids), Viewpoint.of_each(users)
    people = {u.pk: (u.get_session_auth_hash(), seen[u.pk]) for u in users}
    admitted = {
        key: people[user_id][1]
        for key, (user_id, password_hash, authenticator_id) in logins.items()
        if user_id in people
        and constant_time_compare(password_hash, people[user_id][0])
        and rules.standing(user_id, authenticator_id) is Standing.ADMITTED
    }
    keep_alive({each.pk: each.expire_date for each in sessions if each.pk in admitted})
    return admitted


class Gate:
    def __init__(self) -> None:
        self._listeners: dict[Listener, str] = {}
        self._is_running = False

    def admit(self, session_key: str, listener: Listener) -> None:
        if not self._is_running:
            self._is_running = True
            spawn(repeat(self._check, CHECK_SECONDS))
        self._listeners[listener] = session_key

    def forget(self, listener: Listener) -> None:
        self._listeners.pop(listener, None)

    async def _check(self) -> None:
        if listeners := dict(self._listeners):
            current = await in_database(viewpoints, set(listeners.values()))
            for listener, session_key in listeners.items():
                if listener in self._listeners:
                    await listener(current.get(session_key))


gate = Gate()
