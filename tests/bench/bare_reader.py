"""The floor for ingest: receives XT's stream and parses each frame, and does nothing else."""

import asyncio
import json
import sys
import time

from websockets.asyncio.client import connect


async def read(url, symbol):
    deltas = 0

    async def report():
        while True:
            await asyncio.sleep(0.25)
            print(json.dumps({"cpu": time.process_time(), "deltas": deltas}), flush=True)

    async with connect(url, proxy=None) as socket, asyncio.TaskGroup() as tasks:
        await socket.send(json.dumps({"req": "sub_symbol", "symbol": symbol}))
        await socket.recv()  # The acknowledgement, which is not JSON.
        tasks.create_task(report())
        while True:
            deltas += json.loads(await socket.recv())["channel"] == "push.deep"


if __name__ == "__main__":
    asyncio.run(read(*sys.argv[1:]))
