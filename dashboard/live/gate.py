"""Keeps what each open socket is shown in step with what its person may see.

Access is read from the database every second rather than announced when it changes, so no
change can be missed, whichever process or command made it.
"""

from collections.abc import Awaitable, Callable, Collection
from functools import lru_cache

from django.contrib.auth import HASH_SESSION_KEY, SESSION_KEY
from django.contrib.sessions.backends.db import SessionStore
from django.contrib.sessions.models import Session
from django.utils import timezone
from django.utils.crypto import constant_time_compare

from accounts.models import User
from dashboard.panels.ref import Viewpoint, public_markets
from market.loop import in_database, repeat, spawn

CHECK_SECONDS = 1.0

Listener = Callable[[Viewpoint | None], Awaitable[None]]


@lru_cache(maxsize=4096)
def _login_in(session_data: str) -> tuple[int, str]:
    session = SessionStore().decode(session_data)
    return int(session.get(SESSION_KEY, 0)), session.get(HASH_SESSION_KEY, "")


def viewpoints(session_keys: Collection[str]) -> dict[str, Viewpoint]:
    """Leaves out any session that would not get a page."""
    sessions = Session.objects.filter(pk__in=session_keys, expire_date__gt=timezone.now())
    logins = {key: _login_in(data) for key, data in sessions.values_list("pk", "session_data")}
    users = User.objects.filter(pk__in={user_id for user_id, _ in logins.values()}, is_active=True)
    markets = public_markets() if users else {}
    people = {u.pk: (u.get_session_auth_hash(), Viewpoint.of(u, markets)) for u in users}
    return {
        key: people[user_id][1]
        for key, (user_id, password_hash) in logins.items()
        if user_id in people and constant_time_compare(password_hash, people[user_id][0])
    }


class Gate:
    def __init__(self) -> None:
        self._listeners: dict[Listener, str] = {}
        self._is_running = False

    def sockets_of(self, session_key: str) -> int:
        return list(self._listeners.values()).count(session_key)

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
