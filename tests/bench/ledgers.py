"""Fills a benchmark's ledgers. It runs in a process of its own, with Django set up."""

from datetime import timedelta
from decimal import Decimal

from django.db import connection
from django.utils import timezone
from msgspec import json

from accounts.ledger import store, totals
from accounts.ledger.books import Gain, Opening
from accounts.ledger.days import DayStart
from accounts.ledger.models import DayOpening, DayRates, Entry, LedgerState
from accounts.models import Account
from market.types import Rates

DAYS = 364
ENTRIES_A_TRADE = 25


def _insert(cursor, count, first):
    """Every account has every instrument, trader and kind on every day."""
    series = (
        f"WITH RECURSIVE s(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM s WHERE n < {count - 1})"
    )
    time = f"datetime({int(first.timestamp())} + n * {DAYS * 86_400} / {count}, 'unixepoch')"
    amount = "printf('%.8f', (n * 7919 % 200003 - 99000) / 1e4)"
    cursor.execute(f"""
        INSERT INTO ledger_entry (
            account_id, key, time, kind, amount, currency, symbol, order_id, trader, venue_type,
            is_from_fill, is_cash)
        {series}
        SELECT n % 10 + 1, n, {time},
            CASE n / 100 % 3 WHEN 0 THEN 'realised' WHEN 1 THEN 'fee' ELSE 'funding' END,
            {amount}, 'USDT', 1000000 + n / 10 % 10, n, 'person' || (n / 300 % 4), '', false, true
        FROM s""")
    cursor.execute(f"""
        INSERT INTO ledger_closedtrade (
            account_id, symbol, key, is_long, quantity, entry_price, exit_price, opened_at, time,
            opened_by, was_liquidated, currency, realised, fill_fees, costs, lacks_fees, note,
            noted_by)
        SELECT account_id, symbol, key, true, '1', '100', '101', time, time, trader, false,
            currency, amount, '0', '0', false, '', ''
        FROM ledger_entry WHERE id / 10 % {ENTRIES_A_TRADE} = 0""")


def add_ledgers(count):
    """Up to yesterday, at a different rate each day. Gives the entries stored and their net."""
    start, now = DayStart(), timezone.now()
    starts = [start.began(now) - timedelta(days=DAYS - number) for number in range(DAYS + 1)]
    rates = {began.date(): 1 + Decimal(number) / 10**5 for number, began in enumerate(starts)}
    with connection.cursor() as cursor:
        cursor.execute("PRAGMA cache_size=-600000")
        cursor.execute("PRAGMA journal_mode=OFF")
        _insert(cursor, count, starts[0])
    source = Account.objects.first().market_source
    DayRates.objects.bulk_create(
        DayRates(
            source=source,
            day=day,
            is_play_money=True,
            rates=json.encode(Rates({"USDT": rate})).decode(),
        )
        for day, rate in rates.items()
    )
    gains = {str(1000000 + number): Gain("USDT", Decimal(number)) for number in range(3)}
    for account in Account.objects.all():
        store.state_of(account.pk)
        totals.add_up_again(account.pk, start)
        DayOpening.objects.bulk_create(
            DayOpening(
                account=account,
                began=began,
                state=json.encode(Opening(began, gains, True)).decode(),
            )
            for began in starts[:-1]
        )
    LedgerState.objects.update(fills_from=starts[0], has_old_fills=True)
    Account.objects.update(searched_until=now)
    entries = Entry.objects.values_list("time", "amount").iterator()
    return Entry.objects.count(), str(sum(amount * rates[time.date()] for time, amount in entries))
