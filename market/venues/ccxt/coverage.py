"""Asks each scope of an account, and keeps track of those that give no answer."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import TypeVar

from market.venues.ccxt.quirks.base import Scope
from market.venues.ccxt.session import Session
from market.venues.errors import BadCredentials, ClockSkew, Throttled, VenueError
from market.venues.lists import Partial, caveat_of, is_cut_short

UNCHECKED = "Unchecked exchange: these figures may be wrong, and this list may lack rows."

T = TypeVar("T")


class Coverage:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.barred: set[str] = set()  # Labels of the scopes that this key may not read.
        self._unread: dict[str, set[str]] = {}  # By list, the labels that it goes without.
        self._readable: set[tuple[str, str]] = set()

    async def each(
        self, what: str, scopes: Sequence[Scope], read: Callable[[Scope], Awaitable[T]]
    ) -> list[T]:
        """A key may be good for futures and not for spot. Any other failure fails the whole."""
        results = await asyncio.gather(*map(read, scopes), return_exceptions=True)
        found = [result for result in results if not isinstance(result, BaseException)]
        unread = set()
        for scope, result in zip(scopes, results, strict=True):
            if not isinstance(result, BaseException):
                self._readable.add((what, scope.label))
                self.barred.discard(scope.label)
            elif found and self._can_go_without(what, scope, result):
                unread.add(scope.label)
                if isinstance(result, BadCredentials):
                    self.barred.add(scope.label)
            else:
                raise result
        self._unread[what] = unread
        return found

    def _can_go_without(self, what: str, scope: Scope, error: BaseException) -> bool:
        """What has once been shown does not quietly vanish."""
        if isinstance(error, BadCredentials):
            return all(label != scope.label for _, label in self._readable)
        # An unchecked exchange may list a product line that ccxt, or this account, cannot use.
        is_side_line = not (self._session.quirks.reads_are_checked or scope.is_streamed)
        is_failure = isinstance(error, VenueError) and not isinstance(error, Throttled | ClockSkew)
        return is_side_line and is_failure and (what, scope.label) not in self._readable

    def marked(self, what: str, rows: list[T], parts: Iterable[Sequence[object]] = ()) -> list[T]:
        """`rows`, with whatever keeps them or the `parts` that they came from from being whole."""
        quirks, cut = self._session.quirks, [part for part in parts if is_cut_short(part)]
        unread = ", ".join(sorted(self._unread.get(what, ())))
        caveats = [
            caveat_of(cut[0]) if cut else "",
            "" if quirks.reads_are_checked else UNCHECKED,
            unread and f"Left out, since it could not be read: {unread}.",
            quirks.caveat(self._session.exchange),
        ]
        caveat = " ".join(filter(None, caveats))
        return Partial(rows, caveat, is_cut_short=bool(cut)) if caveat else rows
