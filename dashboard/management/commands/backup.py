from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.conf import settings
from django.utils import timezone

from accounts.backup import back_up
from accounts.vault import ensure_key, store_supplied_key
from dashboard.management.desk_command import DeskCommand


class Command(DeskCommand):
    help = "Copy the database into a new folder. The desk can keep running."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "folder", nargs="?", type=Path, help="new or empty; default: ./deskwatch-backup-TIME"
        )
        parser.add_argument(
            "--with-key",
            action="store_true",
            help="add the encryption key, so that whoever has the backup can read every secret",
        )

    def handle(self, *args: Any, folder: Path | None, with_key: bool, **options: Any) -> None:
        if with_key:
            store_supplied_key()
            ensure_key()
        folder = folder or Path(f"deskwatch-backup-{timezone.now():%Y%m%dT%H%M%SZ}")
        copy = back_up(folder.expanduser().absolute(), with_key=with_key)
        self.stdout.write(f"Backed up to {copy}")
        if with_key:
            self.stdout.write(
                "The encryption key is beside it. Whoever has that folder can read every "
                "exchange key in it."
            )
        else:
            self.stdout.write(
                f"The encryption key is NOT in it. Keep a copy of {settings.ENCRYPTION_KEY_FILE} "
                "somewhere else: without it, a restored desk cannot read its exchange keys."
            )
