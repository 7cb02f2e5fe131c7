"""Shares the sandbox's invented past between the demo's traders, as its records arrive."""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime
from zlib import crc32

from accounts.ledger import store
from accounts.ledger.days import day_start
from accounts.ledger.models import LedgerState
from accounts.models import Account
from market.loop import in_database
from market.tasks import repeat

TRADERS = ("owner", "trader")
SHARING_SECONDS, PAUSE_SECONDS = 600, 3


def _share(before: datetime) -> None:
    start = day_start()
    ready = LedgerState.objects.filter(day_start=str(start)).values("account")
    for account in Account.objects.filter(venue__is_sandbox=True, pk__in=ready):
        unnamed = account.entries.filter(time__lt=before, trader="", kind__in=("realised", "fee"))
        entries = list(unnamed.exclude(symbol=""))
        trades = account.trades.filter(time__lt=before, opened_by="")
        symbols = {entry.symbol for entry in entries} | set(trades.values_list("symbol", flat=True))
        names = {s: TRADERS[crc32(f"{account.name} {s}".encode()) % 7 % 2] for s in symbols}
        for entry in entries:
            entry.trader = names[entry.symbol]
        store.save(account.pk, start, entries)
        for symbol, name in names.items():
            trades.filter(symbol=symbol).update(opened_by=name)
            account.orders.filter(symbol=symbol, time__lt=before, placed_by="").update(
                placed_by=name
            )


async def share_the_past() -> None:
    began = datetime.now(UTC)
    with suppress(TimeoutError):
        async with asyncio.timeout(SHARING_SECONDS):
            await repeat(lambda: in_database(_share, began), PAUSE_SECONDS)
