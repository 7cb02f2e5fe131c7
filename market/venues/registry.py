"""Finds a kind's adapter. Each is imported only when asked for."""

import logging
from functools import cache
from pkgutil import resolve_name

from market.venues.base import Adapter, Capabilities, Offer
from market.venues.errors import Unsupported

logger = logging.getLogger(__name__)

UNUSABLE = Capabilities(features=frozenset(), intervals=())

# A kind is a key here, or a key and a variant: "ccxt:okx".
ADAPTERS = {
    "ccxt": "market.venues.ccxt.adapter:CcxtAdapter",
    "longport": "market.venues.longport.adapter:LongportAdapter",
    "ccfox": "market.venues.ccfox.adapter:CcfoxAdapter",
    "xt": "market.venues.xt.adapter:XtAdapter",
}


def adapter_class(kind: str) -> type[Adapter]:
    found: type[Adapter] = resolve_name(ADAPTERS[kind.partition(":")[0]])
    return found


@cache
def capabilities_of(kind: str) -> Capabilities:
    """A kind that an upgrade has dropped can do nothing, and must not stop anything else."""
    try:
        return adapter_class(kind).capabilities(kind)
    except (KeyError, Unsupported):
        logger.error("This release has no venue kind %s, so venues of that kind cannot run", kind)
        return UNUSABLE


@cache
def why_unusable(kind: str) -> str:
    """Empty for a kind that can run."""
    if capabilities_of(kind) is not UNUSABLE:
        return ""
    try:
        adapter_class(kind).capabilities(kind)
    except Unsupported as error:
        return str(error)
    except KeyError:
        pass
    return f"This release of Deskwatch has no venue kind “{kind}”."


def offers() -> dict[str, Offer]:
    return {offer.kind: offer for family in ADAPTERS for offer in adapter_class(family).offers()}
