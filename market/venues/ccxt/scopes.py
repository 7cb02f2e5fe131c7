"""The parts of an exchange that have to be asked separately, and how ccxt is pointed at one."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from msgspec import Struct

# An exchange may list contracts in dozens of stable coins, and each line costs several requests.
MOST_SETTLEMENT_COINS = 4

_defaults: ContextVar[dict[str, str] | None] = ContextVar("scope_defaults", default=None)


class Scope(Struct, frozen=True):
    """ccxt sends on any of `params` that it does not know. `defaults` never reach the exchange."""

    label: str
    params: dict[str, Any] = {}
    is_streamed: bool = True
    defaults: dict[str, str] = {}  # Any of "type", "subType" and "settle".

    @property
    def is_spot(self) -> bool:
        return (self.params | self.defaults).get("type") == "spot"


def product_lines(markets: dict[str, Any]) -> list[Scope]:
    """One for each kind of market that is listed, and for linear ones each settlement coin."""
    counts: dict[tuple[str, str, str], int] = {}
    for market in markets.values():
        sub_type = "" if market["option"] else market.get("subType") or ""
        is_by_coin = market["swap"] and sub_type == "linear"
        line = (market["type"], sub_type, market["settle"] or "" if is_by_coin else "")
        counts[line] = counts.get(line, 0) + 1
    by_coin = sorted((line for line in counts if line[2]), key=lambda line: -counts[line])
    lines = [*by_coin[:MOST_SETTLEMENT_COINS], *(line for line in _OTHER_LINES if line in counts)]
    return [
        Scope(
            _OTHER_LINES.get(line) or (f"{line[2]} futures" if place else "futures"),
            defaults={k: v for k, v in zip(("type", "subType", "settle"), line, strict=True) if v},
        )
        for place, line in enumerate(lines)
    ] or [Scope("trading")]


_OTHER_LINES = {
    ("swap", "inverse", ""): "coin-margined",
    ("future", "linear", ""): "dated futures",
    ("future", "inverse", ""): "dated coin-margined",
    ("option", "", ""): "options",
    ("spot", "", ""): "spot",
}
# ccxt's names for each default, at the top of its options and under a method's name.
_MEANINGS = {
    "defaultType": "type",
    "type": "type",
    "defaultSubType": "subType",
    "subType": "subType",
    "defaultSettle": "settle",
    "settle": "settle",
    "code": "settle",
}


class _Options(dict[str, Any]):
    """ccxt's options as the current task sees them, since scopes are read side by side."""

    def __getitem__(self, name: str) -> Any:
        defaults = _defaults.get()
        if not defaults:
            return super().__getitem__(name)
        if name.startswith("default") and _MEANINGS.get(name) in defaults:
            return defaults[_MEANINGS[name]]
        value = super().__getitem__(name)
        if name.startswith(("fetch", "watch")) and isinstance(value, dict):
            return value | {
                k: defaults[m] for k, m in _MEANINGS.items() if k in value and m in defaults
            }
        return value

    def get(self, name: str, default: Any = None) -> Any:
        try:
            return self[name]
        except KeyError:
            return default


@contextmanager
def within(exchange: Any, scope: Scope) -> Iterator[None]:
    if scope.defaults and not isinstance(exchange.options, _Options):
        exchange.options = _Options(exchange.options)
    token = _defaults.set(scope.defaults)
    try:
        yield
    finally:
        _defaults.reset(token)
