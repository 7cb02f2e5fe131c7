from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import CommandError

from accounts import rekeying
from dashboard.management.desk_command import DeskCommand
from dashboard.operations.claim import open_claim


class Command(DeskCommand):
    help = (
        "Encrypt every stored secret with a new key. The desk can keep running, and if this is "
        "interrupted nothing is lost: run it again."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--drop-old-keys",
            action="store_true",
            help="make no key, and erase all but the newest, which earlier backups cannot use; "
            "stop every Deskwatch process first",
        )

    def handle(self, *args: Any, drop_old_keys: bool, **options: Any) -> None:
        path = settings.ENCRYPTION_KEY_FILE
        # A key that comes from a setting is copied to each machine, so none would follow.
        is_supplied = bool(settings.SUPPLIED_ENCRYPTION_KEY)
        if (drop_old_keys or is_supplied) and not open_claim().take(alone=True):
            raise CommandError(
                "Stop Deskwatch first: it would be left without a key that it needs."
            )
        if drop_old_keys:
            self.stdout.write(f"Old keys erased from {path}: {rekeying.drop_old_keys()}.")
        else:
            self.stdout.write(
                f"Secrets encrypted with the new key: {rekeying.rotate()}.\n"
                f"Renew your copy of {path} now: later backups need the new key. The old keys "
                "stay in that file, since earlier backups need those."
            )
        if is_supplied:
            self.stdout.write("Set DESKWATCH_ENCRYPTION_KEY to that file's text before starting.")
        if lost := rekeying.lost_secrets():
            self.stderr.write(f"Secrets that no key opens were left as they were: {len(lost)}.")
