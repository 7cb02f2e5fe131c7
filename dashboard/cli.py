"""The `deskwatch` command."""

import os
import sys
from pkgutil import resolve_name

# These run without Django, so they need no data folder and make none.
STANDALONE = {"probe": "market.probe:main", "sandbox": "market.sandbox.cli:main"}

USAGE = """\
usage: deskwatch COMMAND [options]

  demo      the whole product on a local sandbox exchange
  serve     the web server, with the workers inside
  worker    the workers alone, beside `serve --no-workers`
  sandbox   the local exchange alone
  probe     check a venue from the terminal, read-only
  backup    take a consistent copy of the data

`deskwatch COMMAND --help` explains one; `deskwatch help` lists the rest."""


def main() -> None:
    command = sys.argv[1] if len(sys.argv) > 1 else "--help"
    if command in ("-h", "--help"):
        print(USAGE)
        return
    if command in STANDALONE:
        sys.exit(resolve_name(STANDALONE[command])(sys.argv[2:]))
    if command == "demo":
        os.environ["DESKWATCH_DEMO"] = "true"
    os.environ["DJANGO_SETTINGS_MODULE"] = "dashboard.settings"

    from django.core.exceptions import ImproperlyConfigured
    from django.core.management import execute_from_command_line

    try:
        # Django itself would hide a bad setting behind "Unknown command".
        resolve_name("dashboard.settings")
        execute_from_command_line(["deskwatch", *sys.argv[1:]])
    except ImproperlyConfigured as error:
        sys.exit(f"deskwatch: {error}")
