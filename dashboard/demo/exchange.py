"""Runs the sandbox exchange beside the demo."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from django.conf import settings
from django.core.management import CommandError

STOP_SECONDS = 5


@contextmanager
def sandbox_process() -> Iterator[Callable[[], dict[str, Any]]]:
    """Give a function that waits for its description, so that other work can overlap its start."""
    options = ["--json", "--exit-with-stdin", "--history-days=90"]
    process = subprocess.Popen(
        [sys.executable, "-m", "market.sandbox", *options],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd=settings.PACKAGE.parent,
        start_new_session=True,  # Ctrl-C must reach the desk first, or it would report an outage.
    )

    def describe() -> dict[str, Any]:
        line = process.stdout.readline() if process.stdout else b""
        if not line:
            raise CommandError("The sandbox exchange did not start.")
        description: dict[str, Any] = json.loads(line)
        return description

    try:
        yield describe
    finally:
        try:
            process.communicate(timeout=STOP_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
