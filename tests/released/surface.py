"""Prints what an operator's scripts can rely on, one thing a line. A release's code runs it too."""

import contextlib
import io
import pkgutil
import re
from pathlib import Path

from django.core.management import get_commands, load_command_class
from django.urls import URLPattern, get_resolver

from dashboard.cli import STANDALONE


def routes(patterns, prefix=""):
    for each in patterns:
        if isinstance(each, URLPattern):
            yield f"route /{prefix}{each.pattern} {each.name}"
        else:
            yield from routes(each.url_patterns, f"{prefix}{each.pattern}")


def commands():
    for name in [name for name, app in get_commands().items() if app == "dashboard"]:
        parser = load_command_class("dashboard", name).create_parser("", name)
        yield from flags(name, parser.format_usage())
    for name, main in STANDALONE.items():
        with contextlib.redirect_stdout(io.StringIO()) as said, contextlib.suppress(SystemExit):
            pkgutil.resolve_name(main)(["--help"])
        yield from flags(name, said.getvalue().partition("\n\n")[0])


def flags(command, usage):
    yield f"command {command}"
    # With its bracket, so that an optional flag which becomes required counts as lost.
    yield from (f"flag {command} {flag}" for flag in re.findall(r"\[--[\w-]+", usage))


def settings():
    source = "".join(path.read_text() for path in Path("dashboard/settings").glob("*.py"))
    names = re.findall(r'"(DESKWATCH_[A-Z_]+|DATABASE_URL|REDIS_URL)"', source)
    return [f"setting {name}" for name in names]


print(*routes(get_resolver().url_patterns), *commands(), *settings(), sep="\n")
