from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError

from accounts.worker.supervisor import run_workers
from dashboard.people.first_start import first_start_message
from dashboard.server import Server, address_of, listen
from dashboard.startup import add_address_arguments, allow_host, prepare_storage


class Command(BaseCommand):
    help = "Run the web server, with the workers inside unless --no-workers is given."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_address_arguments(parser)
        parser.add_argument("--no-workers", action="store_true", help="needs REDIS_URL")

    def handle(self, *args: Any, host: str, port: int, no_workers: bool, **options: Any) -> None:
        if no_workers and not settings.REDIS_URL:
            raise CommandError(
                "--no-workers needs REDIS_URL: without Redis, workers in another process cannot "
                "reach this one."
            )
        prepare_storage()
        allow_host(host)
        listener = listen(host, port)
        address = address_of(listener)
        lines = [
            f"Deskwatch is at {address}/ with its data in {settings.DATA_DIR}",
            first_start_message(settings.PUBLIC_URL or address),
        ]
        server = Server(listener, None if no_workers else run_workers)
        server.stop_on_signals()
        server.run(lambda: print("\n".join(filter(None, lines)), flush=True))
