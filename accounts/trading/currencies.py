"""Which of an account's balances are money, and which are coins that it is exposed to."""

from collections.abc import Mapping
from decimal import Decimal

from accounts.models import Account
from market.models import Listing
from market.types import Instrument, InstrumentKind, coin_of

DOLLARS = ("USDT", "USD", "USDC")
USUAL_MARKETS = 50


def quote_currencies(account: Account) -> list[str]:
    """Of the venue's most usual markets, in their order."""
    usual = Listing.objects.search(account.market_source)[:USUAL_MARKETS]
    return list(dict.fromkeys(listing.instrument.quote for listing in usual))


def main_currency(account: Account, wallet: Mapping[str, Decimal] | None) -> str:
    """The quote currency that the account has most of."""

    def held(currency: str) -> Decimal:
        amounts = (amount for name, amount in (wallet or {}).items() if coin_of(name) == currency)
        return sum(amounts, Decimal(0))

    return max(quote_currencies(account), key=held, default=DOLLARS[0])


def spot_markets(
    account: Account, wallet: Mapping[str, Decimal], currency: str
) -> dict[str, Instrument]:
    """One market to value each coin held by, other than dollars and `currency` itself."""
    coins = {coin_of(name) for name, amount in wallet.items() if amount} - {currency, *DOLLARS}
    names = [f"{coin}/{quote}" for quote in (currency, *DOLLARS) for coin in coins]
    listed = Listing.objects.filter(source=account.market_source, name__in=names).exclude(rank=None)
    by_coin: dict[str, Instrument] = {}
    for listing in sorted(listed, key=lambda each: names.index(each.name)):
        if (instrument := listing.instrument).kind is InstrumentKind.SPOT:
            by_coin.setdefault(instrument.base, instrument)
    return {instrument.symbol: instrument for instrument in by_coin.values()}
