"""Compares the equity that we work out with the one that the venue states."""

import time
from collections.abc import Mapping, Sequence
from decimal import Decimal

from market.decimals import plain
from market.types import Balance, Instrument
from market.valuation import Asset, Holding, total

# The venue's figure stands still and ours follows the price, so they are compared only this long.
FRESH_SECONDS = 5.0
# Of the positions' value, for the move in price between two readings; and of equity, for rounding.
PRICE_TOLERANCE = Decimal("0.005")
ROUNDING_TOLERANCE = Decimal("0.0005")


class EquityCheck:
    def __init__(self) -> None:
        # By currency: the reading, when it was first seen, and whether ours has agreed with it.
        self._readings: dict[str, tuple[Balance, float, bool]] = {}
        self._differences: dict[str, str] = {}

    def caveat(
        self,
        assets: Sequence[Asset],
        holdings: Sequence[Holding],
        instruments: Mapping[str, Instrument],
        *,
        is_settled: bool = True,
    ) -> str:
        """Empty while the two agree. A difference stands until a later reading settles it.

        `is_settled` is false while ours is stale, or lacks a fill.
        """
        now, readings = time.monotonic(), {}
        for asset in assets:
            balance, currency = asset.balance, asset.balance.currency
            if balance.equity is None:
                continue
            held, seen_at, has_agreed = self._readings.get(currency, (None, now, False))
            if held is not balance:
                seen_at, has_agreed = now, False
            is_due = is_settled and not has_agreed and now - seen_at < FRESH_SECONDS
            if is_due and asset.equity is not None:
                settled = (h for h in holdings if instruments[h.position.symbol].settle == currency)
                exposure = total(abs(holding.value or Decimal(0)) for holding in settled) or 0
                allowed = exposure * PRICE_TOLERANCE + abs(balance.equity) * ROUNDING_TOLERANCE
                has_agreed = abs(asset.equity - balance.equity) <= allowed
                words = "" if has_agreed else _difference(currency, balance.equity, asset.equity)
                self._differences[currency] = words
            readings[currency] = (balance, seen_at, has_agreed)
        self._readings = readings
        return " ".join(filter(None, map(self._differences.get, readings)))


def _difference(currency: str, theirs: Decimal, ours: Decimal) -> str:
    places = 2 if abs(theirs - ours) >= 1 else 8
    stated, worked_out = (f"{Decimal(plain(round(each, places))):,f}" for each in (theirs, ours))
    return f"The venue put {currency} equity at {stated} when ours was {worked_out}: check there."
