"""One adapter for each venue and account in a process, shared by workers and the order path."""

import asyncio
import json
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

from django.conf import settings
from django.utils.crypto import salted_hmac

from accounts.models import Account, Mode
from accounts.vault import VaultError, unseal
from market.loop import on_loop
from market.models import Venue
from market.shared_throttle import SharedThrottle
from market.tasks import spawn
from market.venues.base import Adapter, Credentials, VenueConfig
from market.venues.budget.host import Usage
from market.venues.budget.priority import Priority, at_priority, current_priority
from market.venues.errors import BadCredentials, Unreachable
from market.venues.registry import adapter_class, why_unusable
from market.venues.throttle import Throttle

T = TypeVar("T")

# Keeps the venue's connection and instrument list warm between one order and the next.
IDLE_SECONDS = 600


@dataclass(frozen=True)
class Connection:
    """All that an adapter is made from. When any of it changes, so does the adapter."""

    source: str
    market_source: str
    config: VenueConfig
    idle_reason: str = ""
    key_revision: int = 0
    sealed_credentials: str = field(default="", repr=False, compare=False)
    # Set on the adapter at each use, so that a change of mode does not drop its streams.
    is_read_only: bool = field(default=False, compare=False)

    @classmethod
    def to_venue(cls, venue: Venue) -> "Connection":
        return cls(venue.source, venue.source, venue.config, is_read_only=True)

    @classmethod
    def to_account(cls, account: Account) -> "Connection":
        return cls(
            account.source,
            account.market_source,
            account.venue.config,
            account.idle_reason,
            account.key_revision,
            account.sealed_credentials,
            is_read_only=account.mode == Mode.MONITOR_ONLY,
        )

    def make_adapter(self) -> Adapter:
        if reason := why_unusable(self.config.kind) or self.idle_reason:
            raise Unreachable(reason)
        try:
            values = json.loads(unseal(self.sealed_credentials)) if self.sealed_credentials else {}
        except VaultError as error:
            raise BadCredentials(str(error)) from None
        credentials = Credentials(**values) if self.sealed_credentials else None
        throttle = throttle_for(self.config, values)
        adapter = adapter_class(self.config.kind)(self.config, credentials, throttle)
        adapter.is_read_only = self.is_read_only
        return adapter


def throttle_for(config: VenueConfig, credentials: Mapping[str, str]) -> Throttle:
    """Every adapter needs one of these, or it would spend beside the other processes."""
    if not settings.REDIS_URL:
        return Throttle()
    # Named for the keys, as the venue counts, but in a way that gives nothing of them away.
    counted = json.dumps([config.kind, config.rest_url, dict(credentials)], sort_keys=True)
    return SharedThrottle(salted_hmac("throttle", counted, algorithm="sha256").hexdigest()[:16])


@dataclass
class _Open:
    adapter: Adapter
    users: int = 0
    is_retired: bool = False
    closing: asyncio.TimerHandle | None = None


_open: dict[Connection, _Open] = {}
_closing: set[asyncio.Task[None]] = set()


@contextmanager
def adapter_for(connection: Connection, *, retire: bool = False) -> Iterator[Adapter]:
    """Use on the event loop. With `retire`, the adapter closes as soon as its last user is done."""
    if connection not in _open:
        _open[connection] = _Open(connection.make_adapter())
    held = _open[connection]
    held.adapter.is_read_only = connection.is_read_only
    held.users += 1
    if held.closing:
        held.closing.cancel()
    try:
        yield held.adapter
    finally:
        held.users -= 1
        held.is_retired |= retire
        if held.users == 0 and held.is_retired:
            _close(connection)
        elif held.users == 0:
            held.closing = asyncio.get_running_loop().call_later(IDLE_SECONDS, _close, connection)


def _close(connection: Connection) -> None:
    closing = spawn(_open.pop(connection).adapter.close())
    _closing.add(closing)
    closing.add_done_callback(_closing.discard)


async def budget_usage() -> dict[str, Usage]:
    """By market source, of which a venue with a public feed has one for all its accounts."""
    feeds = [(c.source, held.adapter) for c, held in _open.items() if c.source == c.market_source]
    return {source: await adapter.throttle.usage() for source, adapter in feeds}


async def close_adapters() -> None:
    """For a process that is ending."""
    for connection, held in list(_open.items()):
        if held.closing and held.users == 0:
            held.closing.cancel()
            _close(connection)
    await asyncio.gather(*_closing, return_exceptions=True)


_venue_calls: ContextVar[list[str]] = ContextVar("venue_calls")


@contextmanager
def noting_venue_calls() -> Iterator[list[str]]:
    """Collects the sources that `ask_venue` is used on, so that a later failure can say so."""
    calls: list[str] = []
    token = _venue_calls.set(calls)
    try:
        yield calls
    finally:
        _venue_calls.reset(token)


def ask_venue(account: Account, call: Callable[[Adapter], Awaitable[T]]) -> T:
    """Make a call with the account's keys, from a view's thread."""
    connection = Connection.to_account(account)
    _venue_calls.get([]).append(connection.source)
    priority = current_priority(Priority.ORDER)

    async def ask() -> T:
        with adapter_for(connection) as adapter, at_priority(priority):
            return await call(adapter)

    return on_loop(ask())
