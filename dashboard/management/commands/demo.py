import asyncio
import secrets
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import CommandError

from accounts.worker.supervisor import run_workers
from dashboard.demo.exchange import sandbox_process
from dashboard.demo.seed import seed
from dashboard.demo.traders import share_the_past
from dashboard.management.server_command import ServerCommand
from dashboard.server import address_of
from dashboard.startup import prepare_storage


async def _run_demo() -> None:
    await asyncio.gather(run_workers(), share_the_past())


class Command(ServerCommand):
    help = "Run the whole product against a local sandbox exchange, with play money."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--password", help="for owner, trader and viewer; default: generated")

    def handle(
        self, *args: Any, host: str, port: int, password: str | None, **options: Any
    ) -> None:
        if not settings.IS_DEMO:
            raise CommandError("Start it as `deskwatch demo`, which keeps its data apart.")
        password = password or secrets.token_urlsafe(9)
        listener = self.listen(host, port)
        with sandbox_process() as read_description:
            prepare_storage()
            sandbox = read_description()
            seed(sandbox["faces"], password)
            banner = (
                f"\nDeskwatch demo: {address_of(listener)}/desk/\n"
                f"Log in as owner, trader or viewer. Password: {password}\n"
                f"Sandbox control: {sandbox['control_url']}\n"
                f"Its data is in {settings.DATA_DIR}. Ctrl-C stops everything.\n"
            )
            self.serve(listener, _run_demo, banner)
