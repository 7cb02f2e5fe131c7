"""Runs an adapter's watch method under the real reconnect loop."""

import asyncio
from contextlib import asynccontextmanager

from market.venues.stream import Stream


@asynccontextmanager
async def running(work):
    task = asyncio.create_task(work)
    try:
        yield
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


@asynccontextmanager
async def following(watch, state=None):
    """Give a running `Stream` with its `events` and `statuses`, folded into `state` if given."""
    events, statuses = [], []

    def on_event(event):
        events.append(event)
        if state is not None:
            state.apply(event)

    stream = Stream("test", watch, on_event, statuses.append)
    stream.events, stream.statuses = events, statuses
    async with running(stream.run()):
        yield stream
