"""Deskwatch writes by REST alone, so a socket frame that asks for a change never leaves."""

import json
import re
from contextlib import suppress
from typing import Any

from market.venues.ccxt.quirks.base import Exchange
from market.venues.errors import WriteRefused

COMMAND_FIELDS = ("op", "method", "action", "event", "e", "type", "channel")
LISTENS = re.compile(r"subscri|^sub$|login|auth", re.IGNORECASE)
CHANGES = re.compile(
    r"place|create|amend|edit|modify|cancel|withdraw|transfer|approve|sendtx|execute"
    r"|(add|new|update|batch)[-_]?order|(^|/)(buy|sell)$|^(order|post)$",
    re.IGNORECASE,
)


def asks_for_change(frame: Any) -> bool:
    if isinstance(frame, str):
        with suppress(ValueError):
            frame = json.loads(frame)
    if not isinstance(frame, dict):
        return False
    commands = [frame[name] for name in COMMAND_FIELDS if isinstance(frame.get(name), str)]
    if any(map(LISTENS.search, commands)):
        return False
    if not commands:  # Some exchanges give the command as the name of a field.
        params = frame.get("params")
        commands = [*frame, *(params if isinstance(params, dict) else ())]
    return any(map(CHANGES.search, commands))


def guard_sockets(exchange: Exchange) -> None:
    make_client = exchange.client

    def client(url: str) -> Any:
        is_new = url not in (exchange.clients or ())
        made = make_client(url)
        if is_new:
            _guard(made)
        return made

    exchange.client = client


def _guard(client: Any) -> None:
    send = client.send

    async def send_unless_change(frame: Any) -> Any:
        if asks_for_change(frame):
            raise WriteRefused("Not sent: ccxt tried to change the account through a socket.")
        return await send(frame)

    client.send = send_unless_change
