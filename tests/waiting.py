"""Waiting on conditions, so that no test sleeps for a guessed time."""

import asyncio
import time

POLL_SECONDS = 0.02


def until(condition, seconds=20, pause=POLL_SECONDS):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(pause)
    return result


async def eventually(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        await asyncio.sleep(POLL_SECONDS)
    return result
