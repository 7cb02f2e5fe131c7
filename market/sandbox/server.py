"""Runs the chosen faces and the control API on the current event loop."""

import asyncio
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from market.sandbox.control import control_app
from market.sandbox.face import load_face
from market.sandbox.port import Port
from market.sandbox.venue import Venue


@asynccontextmanager
async def running(
    faces: Sequence[str],
    *,
    seed: int = 1,
    still: bool = False,
    port: int = 0,
    control_port: int = 0,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    history_days: int = 0,
) -> AsyncIterator[dict[str, Any]]:
    """Yield the addresses and demo accounts. Faces take ports from `port` up, or free ones."""
    options = options or {}
    if idle := options.keys() - set(faces):
        raise ValueError(f"options were given for {', '.join(sorted(idle))}, which is not running")
    async with AsyncExitStack() as stack:
        venues: dict[str, Venue] = {}
        for offset, name in enumerate(dict.fromkeys(faces)):
            venue = Venue(
                load_face(name),
                seed=seed,
                still=still,
                port=port and port + offset,
                history_days=history_days,
            )
            venues[name] = venue
            stack.push_async_callback(venue.port.close)
            stack.callback(venue.face.faults.clear)
            venue.face.set_options(options.get(name, {}))
            await venue.port.up()
        control = Port(control_app(venues), control_port)
        stack.push_async_callback(control.close)
        await control.up()
        # In a task group, a crashed market maker ends the sandbox instead of freezing it.
        tasks = await stack.enter_async_context(asyncio.TaskGroup())
        for venue in venues.values():
            stack.callback(tasks.create_task(venue.maker.run()).cancel)
            stack.callback(tasks.create_task(venue.keep_time()).cancel)
        yield {
            "control_url": f"http://{control.address}",
            "faces": [venue.describe() for venue in venues.values()],
        }
