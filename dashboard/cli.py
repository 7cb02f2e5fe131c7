"""The `deskwatch` command."""

import os
import signal
import sys
from importlib.metadata import version
from pkgutil import resolve_name

# These run without Django, so they need no data folder and make none.
STANDALONE = {"probe": "market.probe:main", "sandbox": "market.sandbox.cli:main"}

USAGE = """\
usage: deskwatch COMMAND [options]

  demo              the whole product on a local sandbox exchange
  serve             the web server, with the workers inside
  worker            the workers alone, beside `serve --no-workers`
  sandbox           the local exchange alone
  probe             check a venue from the terminal, read-only unless --trade

  backup            take a consistent copy of the data
  rotate_key        encrypt the stored secrets with a new key
  forget_secrets    start again after the encryption key is lost
  recover_admin     let a locked-out administrator back in
  token             make a token for the read-only API
  move_to_postgres  copy the data from SQLite to PostgreSQL

`deskwatch COMMAND --help` explains one."""
NO_SUPERUSER = (
    "deskwatch: `serve` prints a link that makes the first administrator, "
    "and `recover_admin` lets one back in."
)


def main() -> None:
    match sys.argv[1:]:
        case [] | ["help" | "-h" | "--help"]:
            print(USAGE)
        case ["version" | "--version"]:
            print(f"Deskwatch {version('deskwatch')}")
        case ["createsuperuser", *_]:
            sys.exit(NO_SUPERUSER)
        case ["help", command] if command in STANDALONE:
            _run(command, ["--help"])
        case [command, *arguments]:
            try:
                _run(command, arguments)
            except KeyboardInterrupt:
                sys.exit(128 + signal.SIGINT)


def _run(command: str, arguments: list[str]) -> None:
    if command in STANDALONE:
        sys.exit(resolve_name(STANDALONE[command])(arguments))
    if command == "demo":
        os.environ["DESKWATCH_DEMO"] = "true"
    os.environ["DJANGO_SETTINGS_MODULE"] = "dashboard.settings"

    from django.core.exceptions import ImproperlyConfigured
    from django.core.management import execute_from_command_line

    try:
        # Django itself would hide a bad setting behind "Unknown command".
        resolve_name("dashboard.settings")
        execute_from_command_line(["deskwatch", command, *arguments])
    except ImproperlyConfigured as error:
        sys.exit(f"deskwatch: {error}")
