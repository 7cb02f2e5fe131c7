"""Binance ends an account's stream an hour after its listen key was last renewed."""

import asyncio
from contextlib import suppress
from typing import NoReturn

from market.venues.ccxt.quirks.base import Exchange
from market.venues.errors import Throttled, Unreachable

# Far oftener than it takes, since this is also how a key that has lapsed in silence is noticed.
RENEW_SECONDS = 120.0
NO_SUCH_KEY = "-1125"


async def keep_listen_key(exchange: Exchange) -> NoReturn:
    """Raises once the key is gone, so that the stream starts over with a new one and reloads."""
    while True:
        await asyncio.sleep(RENEW_SECONDS)
        with suppress(Throttled):
            if await _renewed(exchange) != _in_use(exchange):
                raise Unreachable("The account's stream has expired.")


async def _renewed(exchange: Exchange) -> object:
    """The key that is now valid. Another program may have had the old one replaced."""
    try:
        reply = await exchange.fapiPrivatePutListenKey()
    except Exception as error:
        if NO_SUCH_KEY in str(error):
            return ""
        raise
    return reply.get("listenKey") or _in_use(exchange)


def _in_use(exchange: Exchange) -> object:
    return exchange.options.get("linear", {}).get("listenKey")
