"""Fills a benchmark's database. It runs in a process of its own, with Django set up."""

from django.conf import settings
from django.db import connection
from django.test import Client

from accounts.keys import set_keys
from accounts.models import Account, OrderRecord, Role, Share, User
from dashboard.startup import prepare_storage
from market.models import Venue

FIRST_ORDER_TIME = 1_700_000_000
SECONDS_BETWEEN_ORDERS = 30
_ORDER_INDEXES = """
    SELECT name, sql FROM sqlite_master
    WHERE type = 'index' AND tbl_name = 'accounts_orderrecord' AND sql IS NOT NULL"""


def populate(venue, accounts, people):
    """Half of the people trade and half only view. Gives each one's session cookie."""
    prepare_storage()
    users = [User.objects.create_user(f"person{number}", None) for number in range(people)]
    venue = Venue.objects.create(name="Sandbox", is_sandbox=True, **venue)
    for name, keys in accounts.items():
        account = Account(owner=users[0], venue=venue, name=name, team_role=Role.TRADER)
        set_keys(account, keys)
        account.save()
        Share.objects.bulk_create(
            Share(account=account, user=user, role=Role.VIEWER) for user in users[1::2]
        )
    return [_cookie(user) for user in users]


def _cookie(user):
    client, name = Client(), settings.SESSION_COOKIE_NAME
    client.force_login(user)
    return f"{name}={client.cookies[name].value}"


def add_orders(count):
    """Skewed, so that some filters match most rows, some only the oldest, and some none.

    Account 1 of 10 has 70 %. BTC/USDT is never sold and ETH/USDT never cancelled. LTC/USDT and
    rejections are only among the oldest.
    """
    with connection.cursor() as cursor:
        cursor.execute("PRAGMA cache_size=-600000")
        cursor.execute("PRAGMA journal_mode=OFF")
        # Building the indexes afterwards is several times faster than keeping them up.
        indexes = cursor.execute(_ORDER_INDEXES).fetchall()
        for name, _ in indexes:
            cursor.execute(f'DROP INDEX "{name}"')
        cursor.execute(f"""
            INSERT INTO accounts_orderrecord (
                account_id, order_id, symbol, side, status, time, client_id, type, price, quantity,
                filled, average_price, margin_mode, is_liquidation, note, placed_by,
                is_whole_position, is_triggered, trigger_source)
            WITH RECURSIVE s(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM s WHERE n < {count})
            SELECT
                max(1, n % 31 - 20),
                11582000000000000 + n,
                1000000 + CASE WHEN n < 400 THEN 5 WHEN n % 7 < 3 THEN 0 WHEN n % 7 < 5 THEN 2
                    ELSE n % 2 + 3 END,
                CASE WHEN n % 7 < 3 OR n % 13 < 3 THEN 'buy' ELSE 'sell' END,
                CASE WHEN n < 2000 AND n % 3 = 0 THEN 'rejected'
                    WHEN n % 7 IN (3, 4) OR n % 11 < 4 THEN 'filled' ELSE 'cancelled' END,
                datetime({FIRST_ORDER_TIME} + n * {SECONDS_BETWEEN_ORDERS}, 'unixepoch'),
                '', 'limit', '50000.5', '3', '3', '50000', 'cross', false, '', 'person0',
                false, false, ''
            FROM s""")
        for _, definition in indexes:
            cursor.execute(definition)
    return OrderRecord.objects.count()
