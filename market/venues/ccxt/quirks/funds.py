"""What an unchecked exchange's balance means, as far as the names in its own reply tell."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from market.venues.wire.values import to_decimal

# Whole names only, in lower case and without separators: a longer one may be in another currency.
EQUITY = re.compile("(account|total)?equity|accountvalue|marginbalance|eq")
UNREALISED = re.compile("(total)?unreali[sz]ed(pnl|pl|profit)?|profitunreal|upn?l")
DEEPEST = 5


def inferred(reply: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """ccxt's total is the wallet on some exchanges and the equity on others, and counts loans."""
    records = list(_records(reply.get("info"), DEEPEST))
    details: dict[str, dict[str, Any]] = {}
    for currency, given in reply.get("total", {}).items():
        if not (total := to_decimal(given)):
            continue
        if debt := to_decimal(reply[currency].get("debt")):
            details[currency] = {"total": total - debt}
        named = [record for record in records if currency in map(_upper, record.values())]
        for record in named or records:
            if float(total) in map(float, _figures(record, EQUITY)):
                pnl = next(_figures(record, UNREALISED), None)
                details[currency] = {"equity": total, "total": None if pnl is None else total - pnl}
                break
    return details


def _records(tree: object, depth: int) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict):
        yield tree
        tree = list(tree.values())
    if depth and isinstance(tree, list):
        for branch in tree:
            yield from _records(branch, depth - 1)


def _upper(value: object) -> str:
    return value.upper() if isinstance(value, str) else ""


def _figures(record: dict[str, Any], name: re.Pattern[str]) -> Iterator[Decimal]:
    for key, value in record.items():
        if (
            name.fullmatch(key.replace("_", "").lower())
            and (found := to_decimal(value)) is not None
        ):
            yield found
