"""Runs in each worker: records the day's rates, and sends the daily summaries."""

import asyncio
from collections.abc import Collection
from datetime import timedelta

from django.utils import timezone
from msgspec import json

from accounts.ledger.days import day_start
from accounts.ledger.models import DayRates, DayTotal, LedgerState
from accounts.ledger.totals import read_lines
from accounts.ledger.wallets import read_amounts
from accounts.models import Account
from accounts.pnl.daily_summary import send_summaries
from accounts.pnl.live import read_quoters
from accounts.pnl.rates import Quoter
from market.loop import in_database
from market.tasks import repeat
from market.types import Rates

# Accounts connect first, and yesterday's last entries are read.
FIRST_SECONDS = 120.0
RATES_SECONDS = 3600.0
QUOTE_SECONDS = 20.0
SUMMARY_SECONDS = 60.0
USUAL_COINS = ("BTC", "ETH", "USDT", "USDC")


def _coins_in_use() -> set[str]:
    recent = DayTotal.objects.filter(day__gte=timezone.now().date() - timedelta(days=2))
    traded = (
        line[1] for whole in recent.values_list("whole", flat=True) for line in read_lines(whole)
    )
    wallets = map(read_amounts, LedgerState.objects.values_list("expected", flat=True))
    return {*USUAL_COINS, *traded, *(coin for wallet in wallets for coin in wallet)}


def store_rates(quoters: Collection[Quoter]) -> None:
    day, used = day_start().day_of(timezone.now()), _coins_in_use()
    for quoter in quoters:
        coins = {coin: price for coin, price in quoter.rates.coins.items() if coin in used}
        rates = json.encode(Rates(coins, quoter.rates.fiat)).decode()
        DayRates.objects.bulk_create(
            [
                DayRates(
                    source=quoter.source, day=day, is_play_money=quoter.is_play_money, rates=rates
                )
            ],
            update_conflicts=True,
            unique_fields=["day", "source"],
            update_fields=["is_play_money", "rates"],
        )


async def record_rates() -> None:
    """The feed of all markets, which has the rates, runs only for the moment that this takes."""
    accounts = await in_database(lambda: list(Account.objects.select_related("venue")))
    await in_database(store_rates, await read_quoters(accounts, QUOTE_SECONDS))


async def keep_up() -> None:
    await asyncio.sleep(FIRST_SECONDS)
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(repeat(record_rates, RATES_SECONDS))
        tasks.create_task(repeat(lambda: in_database(send_summaries), SUMMARY_SECONDS))
