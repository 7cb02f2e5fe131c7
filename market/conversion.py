"""Amounts in another currency, at rates that a venue quoted. No rate is ever assumed."""

from decimal import Decimal

from market.types import Rates, coin_of


def _dollars(currency: str, rates: Rates | None) -> Decimal | None:
    if currency == "USD":
        return Decimal(1)
    return (rates.coins.get(currency) or rates.fiat.get(currency)) if rates else None


def rate(currency: str, into: str, rates: Rates | None) -> Decimal | None:
    currency = coin_of(currency)
    if currency == into:
        return Decimal(1)
    ours, theirs = _dollars(currency, rates), _dollars(into, rates)
    return ours / theirs if ours and theirs else None


def convert(
    amount: Decimal | None, currency: str, into: str, rates: Rates | None
) -> Decimal | None:
    factor = rate(currency, into, rates)
    return None if amount is None or factor is None else amount * factor
