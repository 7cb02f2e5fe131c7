"""Removes secrets from text that is about to be logged, stored or shown."""

import logging
from urllib.parse import quote

# Anything shorter would blank out ordinary words and figures.
SHORTEST_SECRET = 6

_secrets: tuple[str, ...] = ()


def register_secret(value: str) -> None:
    global _secrets
    if len(value) >= SHORTEST_SECRET and value not in _secrets:
        spellings = {*_secrets, value, quote(value, safe="")}
        # Longest first, so that a secret that contains another is removed whole.
        _secrets = tuple(sorted(spellings, key=len, reverse=True))


def redact(text: str) -> str:
    for secret in _secrets:
        if secret in text:
            text = text.replace(secret, "[redacted]")
    return text


class RedactingFormatter(logging.Formatter):
    """Keeps secrets out of logs, and keeps a message from posing as a second log line."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        line = redact(super().formatMessage(record))
        return "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)

    def format(self, record: logging.LogRecord) -> str:
        return redact(super().format(record))
