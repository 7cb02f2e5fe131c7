"""The floor for delivery: replays recorded frames, at their own times, with bare `broadcast`."""

import asyncio
import json
import sys
import time
from itertools import count
from pathlib import Path

from websockets.asyncio.server import broadcast, serve


async def _listen(socket):
    async for _ in socket:
        pass


async def replay(frames, seconds):
    async with serve(_listen, "127.0.0.1", 0, compression=None) as server:
        print(f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}", flush=True)
        start = time.monotonic()
        for lap in count():
            for at, frame in frames:
                await asyncio.sleep(start + lap * seconds + at - time.monotonic())
                broadcast(server.connections, frame)


if __name__ == "__main__":
    asyncio.run(replay(json.loads(Path(sys.argv[1]).read_text()), float(sys.argv[2])))
