from argparse import ArgumentParser
from collections import Counter
from contextlib import closing
from typing import Any

from django.core.management import CommandError

from accounts import rekeying
from accounts.vault import store_supplied_key
from dashboard.management.desk_command import DeskCommand
from dashboard.operations.claim import open_claim


class Command(DeskCommand):
    help = (
        "When the encryption key is lost for good, erase the secrets that it protected, so that "
        "the desk starts again. People, accounts and history stay. Without --yes, only counts them."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--yes", action="store_true", help="erase them; this cannot be undone")

    def handle(self, *args: Any, yes: bool, **options: Any) -> None:
        store_supplied_key()
        lost = Counter(secret.model._meta.verbose_name_plural for secret in rekeying.lost_secrets())
        if not lost:
            self.stdout.write("No stored secret is unreadable. Nothing was changed.")
            return
        summary = ", ".join(f"{kind}: {count}" for kind, count in lost.items())
        if not yes:
            raise CommandError(
                f"No key opens the secrets of these: {summary}. Nothing was changed. "
                "If the key file cannot be found, add --yes to erase them."
            )
        with closing(open_claim()) as claim:
            if not claim.take(alone=True):
                raise CommandError(
                    "Deskwatch is running on this database, so it has a key that this command "
                    "lacks. Check DESKWATCH_ENCRYPTION_KEY_FILE. Nothing was changed."
                )
            rekeying.forget_lost_secrets()
        self.stdout.write(
            f"Erased the secrets of these: {summary}.\nOwners must enter their exchange keys "
            "again, administrators the alert destinations, and everyone their second factor."
        )
