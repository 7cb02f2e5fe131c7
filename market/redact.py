"""Removes secrets from text that is about to be logged, stored or shown."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from urllib.parse import quote

# Anything shorter would blank out ordinary words and figures.
SHORTEST_SECRET = 6

_secrets: set[str] = set()
_on_trial: ContextVar[set[str] | None] = ContextVar("secrets on trial", default=None)


def register_secret(value: str) -> None:
    if len(value) >= SHORTEST_SECRET:
        on_trial = _on_trial.get()
        (_secrets if on_trial is None else on_trial).update((value, quote(value, safe="")))


@contextmanager
def secrets_on_trial() -> Iterator[None]:
    """What is registered inside counts only there: a typed word must not vanish for everyone."""
    token = _on_trial.set(set())
    try:
        yield
    finally:
        _on_trial.reset(token)


def redact(text: str) -> str:
    found = [secret for secret in (*_secrets, *(_on_trial.get() or ())) if secret in text]
    # Longest first, so that a secret that contains another is removed whole.
    for secret in sorted(found, key=len, reverse=True):
        text = text.replace(secret, "[redacted]")
    return text


class RedactingFormatter(logging.Formatter):
    """Keeps secrets out of logs, and keeps a message from posing as a second log line."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        line = redact(super().formatMessage(record))
        return "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)

    def format(self, record: logging.LogRecord) -> str:
        return redact(super().format(record))
