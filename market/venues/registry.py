"""Finds a kind's adapter. Each is imported only when asked for."""

from pkgutil import resolve_name

from market.venues.base import Adapter, Offer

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


def offers() -> dict[str, Offer]:
    return {offer.kind: offer for family in ADAPTERS for offer in adapter_class(family).offers()}
