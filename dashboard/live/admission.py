"""Decides whether a new socket may stay, at a cost that a crowd of them cannot raise."""

import asyncio
import re
from collections import Counter
from collections.abc import Collection

from django.conf import settings
from django.contrib.auth import SESSION_KEY
from django.contrib.sessions.models import Session

from dashboard.live.gate import viewpoints
from dashboard.panels.ref import Viewpoint
from market.loop import in_database
from market.tasks import spawn

MOST_SOCKETS_A_LOGIN = 50
_SESSION_KEY = re.compile(r"[a-z0-9]{32}")

Login = tuple[int, Viewpoint]  # The person's id, and what they may see.


def _logins(session_keys: Collection[str]) -> dict[str, Login]:
    found = viewpoints(session_keys)
    sessions = Session.objects.filter(pk__in=found)
    return {s.pk: (int(s.get_decoded()[SESSION_KEY]), found[s.pk]) for s in sessions}


class Admission:
    def __init__(self) -> None:
        self._sockets = Counter[str | int]()  # By session key, and by person.
        self._waiting: set[str] = set()
        self._next_lookup: asyncio.Task[dict[str, Login]] | None = None
        self._one_at_a_time = asyncio.Lock()

    async def identify(self, session_key: str) -> Login | None:
        """Sockets that arrive during one query all share the next."""
        if not _SESSION_KEY.fullmatch(session_key):
            return None
        self._waiting.add(session_key)
        self._next_lookup = self._next_lookup or spawn(self._look_up())
        return (await asyncio.shield(self._next_lookup)).get(session_key)

    async def _look_up(self) -> dict[str, Login]:
        async with self._one_at_a_time:
            keys, self._waiting, self._next_lookup = self._waiting, set(), None
            return await in_database(_logins, keys)

    def enter(self, session_key: str, person: int) -> bool:
        has_room = (
            self._sockets[session_key] < MOST_SOCKETS_A_LOGIN
            and self._sockets[person] < settings.SOCKETS_PER_PERSON
        )
        if has_room:
            self._sockets.update([session_key, person])
        return has_room

    def leave(self, session_key: str, person: int) -> None:
        for holder in (session_key, person):
            self._sockets[holder] -= 1
            if not self._sockets[holder]:
                del self._sockets[holder]


admission = Admission()
