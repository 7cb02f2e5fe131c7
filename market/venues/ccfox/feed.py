"""Joins a topic's pushes to the REST snapshot that it starts from."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from market.venues.ccfox.link import PublicLink
from market.venues.errors import NotAvailable, Unreachable, Unsupported, VenueError
from market.venues.stream import Sink
from market.venues.wire.values import BadMessage, to_text

logger = logging.getLogger(__name__)

# How long history may keep a stream from going live on pushes alone.
HEAD_START_SECONDS = 1.5
FIRST_RELOAD_SECONDS = 2.0
LONGEST_RELOAD_SECONDS = 60.0
MOST_BAD_PUSHES_IN_A_ROW = 20

R = TypeVar("R")


@dataclass(kw_only=True)
class Feed(Generic[R]):
    """One attempt at one topic. A loaded row gives way to a pushed one with the same `key`."""

    topic: str
    sink: Sink[Any]
    parse: Callable[[Any], Sequence[R]]
    load: Callable[[], Awaitable[Sequence[R]]]
    key: Callable[[R], Hashable] = type  # `None` for rows that replace nothing.
    send: Callable[[Sequence[R]], None] | None = None  # By default, each row goes to the sink.
    contract: int | None = None
    range_ms: str = ""
    has_history: bool = False  # A push tells only part of what the snapshot does.
    may_start_empty: bool = False
    is_optional: bool = False  # The stream is live with or without it.

    def __post_init__(self) -> None:
        self._pushed_at: dict[Hashable, float] = {}
        self._damaged_at = time.monotonic()
        self._is_loading = True
        self._bad_in_a_row = 0
        self._has_data = asyncio.Event()
        self._load_ended = asyncio.Event()
        self._damaged = asyncio.Event()

    @property
    def is_starting(self) -> bool:
        return not self._load_ended.is_set()

    async def follow(self, link: PublicLink) -> None:
        with link.listening(self.topic, self._on_push, self.sink) as backlog:
            for payload in backlog:
                self._on_push(payload)
            await link.subscribe(self.topic, self.contract, self.range_ms)
            await link.confirm()
            announcing = asyncio.create_task(self._announce())
            try:
                await self._keep_loaded()
            finally:
                announcing.cancel()

    async def _announce(self) -> None:
        if self.has_history:
            with suppress(TimeoutError):
                async with asyncio.timeout(HEAD_START_SECONDS):
                    await self._load_ended.wait()
        if not self.may_start_empty:
            await self._has_data.wait()
        if not self.is_optional:
            self.sink.ready()

    async def _keep_loaded(self) -> None:
        pause = FIRST_RELOAD_SECONDS
        while True:
            self._damaged.clear()
            is_settled = await self._load()
            self._load_ended.set()
            if is_settled and not self._damaged.is_set():
                self._pushed_at, self._is_loading, pause = {}, False, FIRST_RELOAD_SECONDS
                await self._damaged.wait()
            await asyncio.sleep(pause)
            if self._bad_in_a_row >= MOST_BAD_PUSHES_IN_A_ROW and not self.is_optional:
                raise Unreachable("The venue's pushes cannot be read.")
            pause = min(pause * 2, LONGEST_RELOAD_SECONDS)

    async def _load(self) -> bool:
        """False if it is worth trying again."""
        trusted_since = self._damaged_at
        try:
            rows = await self.load()
        except (VenueError, BadMessage) as error:
            if isinstance(error, NotAvailable) and self.contract and not self._has_data.is_set():
                raise
            logger.info("No snapshot for %s: %s", self.topic, error)
            is_whole = self._has_data.is_set() and not (self.has_history or self._bad_in_a_row)
            return is_whole or isinstance(error, Unsupported)
        newer = {key for key, at in self._pushed_at.items() if at >= trusted_since} - {None}
        self._deliver([row for row in rows if self.key(row) not in newer])
        return True

    def _on_push(self, payload: Any) -> None:
        try:
            if isinstance(payload, BadMessage):
                raise payload
            if not self._is_ours(payload):
                return
            rows = self.parse(payload)
        except BadMessage as error:
            self.sink.skip(f"{self.topic}: {error}")
            self._bad_in_a_row += 1
            self._damaged_at, self._is_loading = time.monotonic(), True
            self._damaged.set()
            return
        self._bad_in_a_row = 0
        if self._is_loading:
            self._pushed_at |= dict.fromkeys(map(self.key, rows), time.monotonic())
        self._deliver(rows)

    def _is_ours(self, payload: Any) -> bool:
        if self.contract is None or not isinstance(payload, dict):
            return True
        contract = to_text(payload.get("contractId", payload.get("ci")))
        range_ms = to_text(payload.get("range")) if self.range_ms else ""
        return contract in ("", str(self.contract)) and range_ms == self.range_ms

    def _deliver(self, rows: Sequence[R]) -> None:
        if self.send:
            self.send(rows)
        else:
            for row in rows:
                self.sink.send(row)
        self._has_data.set()
