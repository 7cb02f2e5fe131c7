"""On some exchanges ccxt would approve a fee for itself, and add it to every order."""

import re

from market.venues.ccxt.quirks.base import Exchange
from market.venues.errors import WriteRefused

THIRD_PARTY = re.compile("builder|integrator|referrer", re.IGNORECASE)


def switch_off_fees(exchange: Exchange) -> None:
    async def decline(*args: object) -> bool:
        return False

    exchange.options |= {"builderFee": False, "refSet": True}
    # With the option alone, Hyperliquid's class still signs an approval, of a fee of nothing.
    if hasattr(exchange, "handle_builder_fee_approval"):
        exchange.handle_builder_fee_approval = decline


def refuse_fees(path: str, params: object) -> None:
    """In case the switch is not heeded. For writes, which name a third party for nothing else."""
    if THIRD_PARTY.search(path) or _names_third_party(params):
        raise WriteRefused("Not sent: ccxt tried to give a third party a fee or a referral.")


def _names_third_party(tree: object) -> bool:
    if isinstance(tree, list):
        return any(map(_names_third_party, tree))
    return isinstance(tree, dict) and any(
        (value and THIRD_PARTY.search(str(value if name == "type" else name)))
        or _names_third_party(value)
        for name, value in tree.items()
    )
