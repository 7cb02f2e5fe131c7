"""The only door to the ccxt package, which costs half a second and 100 MB to import."""

import logging
import pkgutil
import re
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from market.venues.base import Clock, Credentials, VenueConfig
from market.venues.ccxt.guard.endpoints import WITHHELD
from market.venues.ccxt.quirks import quirks_for
from market.venues.ccxt.quirks.base import Exchange
from market.venues.ccxt.transport import guard_requests
from market.venues.errors import Unsupported

CREDENTIAL_NAMES = {"apiKey": "key", "password": "passphrase"}
URL = re.compile(r"(http|ws)s?://(.*)")

# ccxt's debug log quotes signed headers and URLs.
_silent = logging.Logger("ccxt", logging.CRITICAL + 1)


@cache
def exchange_ids() -> tuple[str, ...]:
    package = find_spec("ccxt")
    assert package and package.origin
    modules = pkgutil.iter_modules([str(Path(package.origin).parent / "async_support")])
    return tuple(sorted({module.name for module in modules if not module.ispkg} - WITHHELD.keys()))


def exchange_id(kind: str) -> str:
    name = kind.partition(":")[2]
    if name in WITHHELD:
        raise Unsupported(f"{name.capitalize()} is not offered, because {WITHHELD[name]}.")
    if name not in exchange_ids():
        raise Unsupported(f"ccxt knows no exchange “{name}”. A kind looks like ccxt:okx.")
    return name


def credential_names(exchange: Exchange) -> dict[str, str]:
    """Ours by ccxt's, for exactly what the exchange needs."""
    return {
        name: CREDENTIAL_NAMES.get(name) or re.sub("([A-Z])", r"_\1", name).lower()
        for name, is_needed in exchange.requiredCredentials.items()
        if is_needed
    }


def new_exchange(
    config: VenueConfig, credentials: Credentials | None = None, clock: Clock | None = None
) -> Exchange:
    """This blocks, so call it in a thread. The instance has no connection yet."""
    name = exchange_id(config.kind)
    quirks = quirks_for(name)
    streaming = import_module("ccxt.pro")
    package = streaming if name in streaming.exchanges else import_module("ccxt.async_support")
    # With "session" given, ccxt never opens one of its own, outside our guards.
    exchange = getattr(package, name)({"session": None, "timeout_on_exit": 0})
    exchange.logger = _silent
    exchange.ssl_context = True  # Spares it loading certificates that our session already has.
    exchange.options = exchange.deep_extend(exchange.options, quirks.options)
    quirks.adapt(exchange)
    guard_requests(exchange)
    if config.test_mode:
        if not quirks.has_test_mode(exchange):
            raise Unsupported(f"{exchange.name} has no test environment.")
        quirks.enter_test_mode(exchange)
    if config.region:
        if not (region := quirks.regions.get(config.region)):
            raise Unsupported(f"{exchange.name} has no region “{config.region}”.")
        quirks.enter_region(exchange, region, is_test=config.test_mode)
        if region.market_types:
            exchange.options["fetchMarkets"]["types"] = list(region.market_types)
    if config.rest_url:
        _replace_hosts(exchange, config.rest_url.strip().rstrip("/"))
    if credentials:
        for theirs, ours in credential_names(exchange).items():
            setattr(exchange, theirs, credentials[ours])
    if clock:
        exchange.milliseconds = lambda: int(clock.now() * 1000)
        exchange.seconds = lambda: int(clock.now())
    return exchange


def _replace_hosts(exchange: Exchange, base_url: str) -> None:
    """`wss://host/path` becomes `ws://base/host/path`, wherever the exchange keeps it."""
    # An exchange with a table of host names fills them in for each request.
    hostname = None if "hostnames" in exchange.urls else exchange.hostname

    def moved(tree: Any) -> Any:
        if isinstance(tree, dict):
            return {key: moved(value) for key, value in tree.items()}
        if isinstance(tree, list):
            return [moved(value) for value in tree]
        if not isinstance(tree, str) or not (url := URL.fullmatch(tree)):
            return tree
        rest = url[2].replace("{hostname}", hostname) if hostname else url[2]
        return f"{base_url.replace('http', url[1], 1)}/{rest}"

    exchange.urls, exchange.options = moved(exchange.urls), moved(exchange.options)
