"""What a server and a worker both run in the background, and how both end."""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from accounts.connections import close_adapters
from dashboard.operations import claim
from dashboard.operations.disk import keep_reserve
from dashboard.operations.heartbeat import heartbeat
from dashboard.operations.reports import reporter
from market.loop import adopt_running_loop, release_loop
from market.tasks import spawn

CLOSE_SECONDS = 5

Background = Callable[[], Coroutine[Any, Any, None]]


def begin(background: Background | None) -> list[asyncio.Task[None]]:
    adopt_running_loop()
    work = [background] if background else []
    upkeep = (reporter.run, heartbeat.run, keep_reserve, *(each.keep for each in claim.held))
    return [spawn(each()) for each in (*work, *upkeep)]


async def end(tasks: list[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks, timeout=CLOSE_SECONDS)
    await asyncio.to_thread(reporter.withdraw)
    with suppress(TimeoutError):
        async with asyncio.timeout(CLOSE_SECONDS):
            await close_adapters()
    release_loop()
    # Again and again, since a task's clean-up can start another or swallow the cancellation.
    with suppress(TimeoutError):
        async with asyncio.timeout(CLOSE_SECONDS):
            while others := asyncio.all_tasks() - {asyncio.current_task()}:
                for task in others:
                    task.cancel()
                await asyncio.wait(others, timeout=0.2)
