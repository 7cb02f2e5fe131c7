"""Pursues an account's aims: each instrument's by themselves, and all of them after any news."""

import asyncio
from contextlib import suppress
from functools import partial

from accounts.connections import Connection
from accounts.models import Aim, AimKind
from accounts.topics import EXPOSURE
from accounts.trading.aims.passes import pursue
from accounts.trading.aims.threads import in_thread
from accounts.worker.triggers import Triggers
from market.hub import hub
from market.loop import in_database
from market.tasks import repeat

# In case a nudge was lost.
STANDING_SECONDS = 5.0
HOLDING_SECONDS = 1.0
GAP_SECONDS = 0.05
LEAVE_SECONDS = 3.0


def _active_aims(account_id: int) -> list[Aim]:
    return list(Aim.objects.active().filter(account=account_id))


async def _wait(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


class Pursuer:
    def __init__(self, account_id: int, connection: Connection) -> None:
        self._account_id = account_id
        self._source = connection.source
        self._triggers = Triggers(account_id, connection, self.wake)
        self._should_look = asyncio.Event()
        self._symbols: set[str] = set()
        self._lanes: dict[str, asyncio.Event] = {}

    def wake(self) -> None:
        self._should_look.set()

    async def run(self) -> None:
        with hub.subscribe(EXPOSURE.of(self._source), self._on_news), self._triggers:
            async with asyncio.TaskGroup() as tasks:
                await repeat(partial(self._look, tasks), 0)

    def _on_news(self) -> None:
        for symbol, news in self._lanes.items():
            if symbol:  # A Flatten asks the venue at each pass, and so keeps its own pace.
                news.set()

    async def _look(self, tasks: asyncio.TaskGroup) -> None:
        is_woken = self._should_look.is_set()
        self._should_look.clear()
        await self._triggers.tend()
        aims = await in_database(_active_aims, self._account_id)
        self._triggers.follow([aim for aim in aims if aim.kind == AimKind.HOLD])
        self._symbols = {aim.symbol for aim in aims}
        for symbol in self._symbols:
            if symbol not in self._lanes:
                self._lanes[symbol] = asyncio.Event()
                tasks.create_task(self._pursue(symbol))
            elif is_woken:
                self._lanes[symbol].set()
        await _wait(self._should_look, HOLDING_SECONDS if self._triggers else STANDING_SECONDS)

    async def _pursue(self, symbol: str) -> None:
        while symbol in self._symbols:
            self._lanes[symbol].clear()
            pause = await self._pass(symbol)
            await asyncio.sleep(GAP_SECONDS)
            await _wait(self._lanes[symbol], min(pause, STANDING_SECONDS))
        del self._lanes[symbol]

    async def _pass(self, symbol: str) -> float:
        running = asyncio.wrap_future(in_thread(partial(pursue, self._account_id, symbol)))
        try:
            await asyncio.wait([running])
        except asyncio.CancelledError:
            # A step that is stored but cut off before sending would hold up the aim as unknown.
            await asyncio.wait([running], timeout=LEAVE_SECONDS)
            raise
        return HOLDING_SECONDS if running.exception() else running.result()
