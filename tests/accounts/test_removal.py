"""Removing an account while its worker is in the middle of a write."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from decimal import Decimal
from functools import partial

import pytest
from django.db import connection
from django.utils import timezone
from msgspec import structs

from accounts.alerts import deliveries
from accounts.alerts.kind import Message
from accounts.alerts.rules import advance
from accounts.equity import history, tally
from accounts.keys import remove_account
from accounts.models import Account
from accounts.worker import ledger
from market.types import Fill, Order, OrderStatus, OrderType, Side
from tests.alerts import add_destination, add_rule
from tests.desk import BTC
from tests.waiting import until


def storing_a_fill(account):
    now = timezone.now()
    terms = {"symbol": BTC, "side": Side.BUY, "price": Decimal(49000), "quantity": Decimal(1)}
    order = Order(id="1", type=OrderType.LIMIT, status=OrderStatus.OPEN, **terms)
    ledger.write(account.pk, [order], now)
    filled = structs.replace(order, status=OrderStatus.FILLED, filled=order.quantity)
    return partial(
        ledger.write, account.pk, [filled, Fill(id="1", order_id="1", time=now, **terms)], now
    )


def firing_an_alert(account):
    return partial(advance, add_rule(account, "fill"), Message("Fill", "Bought 1."), {})


def giving_up_a_delivery(account):
    destination = add_destination("json://127.0.0.1/", account)
    delivery = destination.deliveries.create(account=account, attempts=deliveries.MOST_ATTEMPTS)
    return partial(deliveries.settle, delivery, "It failed.")


def recording_equity(account):
    now = timezone.now()
    point = history.Point(now, now, history.Figures({}, None, 0))
    store = partial(history.store, account.pk, True, point, tally.begin(now, {}, 0))
    store()
    return store


def is_anyone_waiting_for_a_lock():
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT 1 FROM pg_stat_activity "
            "WHERE datname = current_database() AND wait_event_type = 'Lock'"
        )
        return cursor.fetchone()


@pytest.mark.parametrize(
    "prepare", [storing_a_fill, firing_an_alert, giving_up_a_delivery, recording_equity]
)
def test_a_removal_waits_for_a_write_and_neither_fails(desk, sandbox, prepare):
    account = desk.add_account(sandbox)
    write, holds_a_row, may_go_on = prepare(account), threading.Event(), threading.Event()

    def stop_after_changing_a_row(execute, sql, *rest):
        result = execute(sql, *rest)
        if "UPDATE " in sql:
            holds_a_row.set()
            assert may_go_on.wait(30)
        return result

    def write_slowly():
        with closing(connection), connection.execute_wrapper(stop_after_changing_a_row):
            write()

    def remove():
        with closing(connection):
            remove_account(desk.owner.user, Account.objects.get())

    with ThreadPoolExecutor(2) as threads:
        writing = threads.submit(write_slowly)
        assert holds_a_row.wait(30)
        removing = threads.submit(remove)
        if connection.vendor == "postgresql":  # SQLite has one writer at a time.
            until(is_anyone_waiting_for_a_lock)
        may_go_on.set()
    assert (writing.exception(), removing.exception()) == (None, None)
    assert not Account.objects.exists()
