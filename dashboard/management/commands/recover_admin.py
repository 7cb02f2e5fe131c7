from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import CommandError
from django.db import transaction

from accounts.models import User
from accounts.people import links, roster
from accounts.people.models import Purpose
from accounts.people.second_factor import authenticator_of
from accounts.people.throttle import clear_lockouts
from dashboard.management.desk_command import DeskCommand
from dashboard.people.addresses import link_address


class Command(DeskCommand):
    help = (
        "Make someone an active administrator, lift their lockouts and print a link that sets "
        "their password. The desk can keep running."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")
        parser.add_argument("--reset-second-factor", action="store_true", help="remove it too")
        parser.add_argument(
            "--address",
            default=settings.PUBLIC_URL or "http://127.0.0.1:8000",
            help="the desk's address, for the link; default: %(default)s",
        )

    def handle(
        self, *args: Any, username: str, reset_second_factor: bool, address: str, **options: Any
    ) -> None:
        person = User.objects.filter(username__iexact=username.strip()).first()
        if person is None:
            names = ", ".join(map(str, User.objects.filter(is_admin=True)))
            advice = f"Administrators: {names}." if names else "`deskwatch serve` prints a link."
            raise CommandError(f"Nobody is called {username!r}. {advice}")
        with transaction.atomic():
            roster.set_active(None, person, True)
            roster.set_admin(None, person, True)
            if reset_second_factor:
                roster.reset_second_factor(None, person)
            clear_lockouts(person)
            link = link_address(address, roster.issue_reset(None, person))
        self.stdout.write(
            f"{person} is an administrator and is not locked out. This link sets a new password, "
            f"once, within {links.lifetime_hours(Purpose.RESET)} hours:\n{link}"
        )
        if authenticator_of(person):
            self.stdout.write("A code is still needed. If that is lost, add --reset-second-factor.")
