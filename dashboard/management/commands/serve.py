from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import CommandError

from accounts.worker.supervisor import run_workers
from dashboard.management.server_command import ServerCommand
from dashboard.people.first_start import first_start_message
from dashboard.server import address_of
from dashboard.startup import prepare_storage


class Command(ServerCommand):
    help = "Run the web server, with the workers inside unless --no-workers is given."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--no-workers", action="store_true", help="needs REDIS_URL")

    def handle(self, *args: Any, host: str, port: int, no_workers: bool, **options: Any) -> None:
        if no_workers and not settings.REDIS_URL:
            raise CommandError(
                "--no-workers needs REDIS_URL: without Redis, workers in another process cannot "
                "reach this one."
            )
        prepare_storage()
        listener = self.listen(host, port)
        address = address_of(listener)
        banner = f"Deskwatch is at {address}/ with its data in {settings.DATA_DIR}\n"
        banner += first_start_message(settings.PUBLIC_URL or address)
        self.serve(listener, None if no_workers else run_workers, banner.strip())
