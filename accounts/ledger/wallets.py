"""Checks the entries against the change in each currency's balance."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from decimal import Decimal

from msgspec import json

from accounts.ledger.models import Entry, Gap, LedgerState
from accounts.ledger.totals import exactly
from market.follower import HISTORY_OVERLAP
from market.types import Balance, coin_of
from market.valuation import total

Wallet = Mapping[str, Decimal | None]

read_amounts = json.Decoder(dict[str, Decimal]).decode


def wallet_of(balances: Iterable[Balance]) -> Wallet:
    """Without a spot wallet that is kept apart, since no ledger covers one."""
    sums: dict[str, Decimal | None] = {}
    for balance in balances:
        if coin_of(balance.currency) == balance.currency:
            coin = balance.currency.partition(" (")[0]
            sums[coin] = total([sums.get(coin, Decimal(0)), balance.total])
    return sums


def expect(state: LedgerState, changes: Iterable[tuple[int, Entry]]) -> None:
    """Backfilled entries are left out: the first balance already held them."""
    if state.checked_from is None:
        return
    expected = read_amounts(state.expected)
    with exactly():
        for sign, entry in changes:
            if entry.is_cash and entry.amount and entry.time > state.checked_from - HISTORY_OVERLAP:
                expected[entry.currency] = expected.get(entry.currency, 0) + sign * entry.amount
    state.expected = json.encode(expected).decode()
    state.save(update_fields=["expected"])


def check(account_id: int, wallet: Wallet, now: datetime, may_conclude: bool) -> bool:
    """Say whether the check is over. A new remainder is recorded only if `may_conclude`."""
    state = LedgerState.objects.get(account=account_id)
    if state.checked_from is None:
        if None in wallet.values():
            return True
        state.checked_from, state.expected = now, json.encode(wallet).decode()
    expected = read_amounts(state.expected)
    with exactly():
        unexplained = {
            coin: rest
            for coin in sorted({*wallet, *expected})
            if (held := wallet.get(coin, Decimal(0))) is not None
            and (rest := held - expected.get(coin, 0))
        }
    if unexplained and unexplained != read_amounts(state.unexplained) and not may_conclude:
        return False
    if state.checked_at and not state.read_until and unexplained == read_amounts(state.unexplained):
        # The venue could not vouch for its list of fills, but the wallet says that none is missing.
        Gap.objects.filter(account=account_id, symbol="", until__gt=state.checked_at).delete()
    state.unexplained, state.checked_at = json.encode(unexplained).decode(), now
    state.save(update_fields=["expected", "unexplained", "checked_from", "checked_at"])
    return True
