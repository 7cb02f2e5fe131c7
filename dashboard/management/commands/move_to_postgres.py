from argparse import ArgumentParser
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError
from django.db import connection

from dashboard.operations import moving
from dashboard.operations.claim import FileClaim, PostgresClaim
from dashboard.operations.refusals import explained


class Command(BaseCommand):
    help = "Copy the SQLite database into the empty PostgreSQL database that DATABASE_URL names."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--from",
            dest="source",
            type=Path,
            default=settings.DATA_DIR / "deskwatch.sqlite3",
            help="default: deskwatch.sqlite3 in the data folder",
        )

    def handle(self, *args: Any, source: Path, **options: Any) -> None:
        if connection.vendor != "postgresql":
            raise CommandError("Set DATABASE_URL to the PostgreSQL database to move into.")
        if not source.is_file():
            raise CommandError(f"There is no database at {source}. Name it with --from.")
        with explained(), ExitStack() as cleanup:
            cleanup.callback(connection.close_pool)  # type: ignore[attr-defined]
            claims = (FileClaim(source), PostgresClaim())
            if not all(claim.take(alone=True) for claim in claims):
                raise CommandError("Deskwatch is running on one of the two. Stop it first.")
            moving.open_source(source)
            moving.prepare_target()
            counts = moving.copy_tables()
        for table in filter(counts.get, counts):
            self.stdout.write(f"{counts[table]:>12,}  {table}")
        self.stdout.write(
            f"Moved {sum(counts.values()):,} rows. {source} is unchanged. "
            "Keep the data folder: its keys are still needed."
        )
