from argparse import ArgumentParser
from typing import Any

from django.core.management import CommandError

from accounts.models import User
from accounts.people import tokens
from dashboard.api.token_views import TokenNameForm
from dashboard.management.desk_command import DeskCommand


class Command(DeskCommand):
    help = "Print a new token for the read-only API, which sees what that person sees."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")
        parser.add_argument(
            "--label", default="Made on the server", help="what it is for; default: %(default)s"
        )

    def handle(self, *args: Any, username: str, label: str, **options: Any) -> None:
        person = User.objects.filter(username__iexact=username.strip()).first()
        if person is None:
            raise CommandError(f"Nobody is called {username!r}.")
        form = TokenNameForm({"name": label})
        if not form.is_valid():
            raise CommandError(f"--label: {form.errors['name'][0]}")
        try:
            secret = tokens.issue(None, person, form.cleaned_data["name"])
        except tokens.TokenRefused as error:
            raise CommandError(str(error)) from None
        self.stdout.write(
            f"This token reads all that {person} may see. It is shown once:\n{secret}"
        )
