"""Keeps some room on SQLite's disk, and gives it up when the disk is full so that exits work."""

import asyncio
import logging
import os
import shutil
from contextlib import suppress
from pathlib import Path

from django.conf import settings

from market.tasks import repeat

logger = logging.getLogger(__name__)

MEGABYTE = 2**20
RESERVE_BYTES = 16 * MEGABYTE
EMPTY_BYTES = 2 * MEGABYTE
# More than giving up the reserve frees, so that the warning stays until somebody makes room.
LOW_BYTES = 2 * RESERVE_BYTES
LOOK_SECONDS = 0.5


def _reserve() -> Path | None:
    database = settings.DATABASES["default"]
    is_sqlite = "sqlite" in database["ENGINE"]
    return Path(database["NAME"]).with_name("disk-reserve") if is_sqlite else None


def _free_bytes(folder: Path) -> int | None:
    with suppress(OSError):
        usage = shutil.disk_usage(folder)
        return usage.free if usage.total else None  # Some network file systems give no sizes.
    return None


def is_disk_full() -> bool:
    reserve = _reserve()
    free = _free_bytes(reserve.parent) if reserve else None
    return free is not None and free < LOW_BYTES


def tend_reserve(reserve: Path) -> None:
    if (free := _free_bytes(reserve.parent)) is None:
        return
    if free < EMPTY_BYTES and reserve.exists():
        reserve.unlink(missing_ok=True)
        logger.error("The disk is full. Deskwatch is using up its reserve: make room now.")
    elif free > LOW_BYTES + 2 * RESERVE_BYTES and not reserve.exists():
        with suppress(OSError):
            reserve.touch(0o600)
            with reserve.open("wb") as file:
                for _ in range(RESERVE_BYTES // MEGABYTE):
                    file.write(
                        os.urandom(MEGABYTE)
                    )  # Zeros take no room on a disk that compresses.


async def keep_reserve() -> None:
    if reserve := _reserve():
        await repeat(lambda: asyncio.to_thread(tend_reserve, reserve), LOOK_SECONDS)
