import asyncio
import signal
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError

from accounts.worker.supervisor import run_workers
from dashboard.operations import lifetime
from dashboard.startup import prepare_storage


class Command(BaseCommand):
    help = "Follow a share of the venues and accounts, beside `serve --no-workers`."

    def handle(self, *args: Any, **options: Any) -> None:
        if not settings.REDIS_URL:
            raise CommandError(
                "A separate worker needs REDIS_URL: without Redis, no web server could hear it. "
                "On one machine, `deskwatch serve` runs the workers itself."
            )
        prepare_storage()
        asyncio.run(self._work())

    async def _work(self) -> None:
        should_stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, should_stop.set)
        tasks = lifetime.begin(run_workers)
        print("Deskwatch's worker is running.", flush=True)
        await should_stop.wait()
        await lifetime.end(tasks)
