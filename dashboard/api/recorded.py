"""Stored orders, fills and ledger entries, newest first and a page at a time."""

from itertools import islice
from typing import Any

from accounts.ledger.models import Entry
from accounts.models import Account, FillRecord, OrderRecord
from accounts.topics import FILLS, ORDERS
from dashboard.api import shapes
from dashboard.api.live import active_orders, live_page, of_account, order_row, read
from dashboard.api.pnl import Span
from dashboard.api.query import DEFAULT_LIMIT, Query
from dashboard.records.filters import account_labels
from dashboard.records.paging import END, START, Key, Selection
from dashboard.records.rows import Row, named_rows

FEWEST_READ = 20


def _page(query: Query, model: Any) -> tuple[list[tuple[Account, Row]], str | None]:
    accounts, limit = {a.pk: a for a in query.accounts}, query.given["limit"] or DEFAULT_LIMIT
    ranges = [model.objects.filter(account=pk) for pk in accounts]
    if query.symbols is not None:
        ranges = [
            model.objects.filter(account=account.pk, symbol=symbol)
            for account in query.accounts
            for symbol in query.symbols.get(account.market_source, ())
        ]
    selection = Selection(
        ranges,
        Key(query.since, 0) if query.since else START,
        Key(query.until, 0) if query.until else END,
    )
    # A whole page from each of a hundred accounts would be read only to be thrown away.
    batch = limit // max(len(accounts), 1) + FEWEST_READ
    keys = list(islice(selection.newest_first(batch, query.given["cursor"] or END), limit + 1))
    stored = model.objects.in_bulk([key.id for key in keys[:limit]])
    records = [stored[key.id] for key in keys if key.id in stored]
    rows = named_rows(records, accounts, account_labels(query.accounts))
    following = query.address_from(keys[limit - 1]) if len(keys) > limit else None
    return [(accounts[row.record.account_id], row) for row in rows], following


def orders(query: Query) -> shapes.LivePage[shapes.Order]:
    if query.given["status"] != "all":
        return active_orders(query)
    snapshots = read(ORDERS, query.accounts)
    statuses = {a.pk: each.status for a, each in zip(query.accounts, snapshots, strict=True)}
    found, following = _page(query, OrderRecord)
    rows = [
        order_row(a, statuses[a.pk], row.record.order, row.instrument, row.record.placed_by)
        for a, row in found
    ]
    return live_page(rows, query.accounts, snapshots, following)


def _fill(account: Account, row: Row) -> shapes.Fill:
    fill = row.record.fill
    return shapes.Fill(
        **of_account(account),
        id=fill.id,
        order_id=fill.order_id,
        time=fill.time,
        symbol=fill.symbol,
        instrument=row.instrument.name if row.instrument else None,
        side=fill.side,
        kind=fill.kind,
        price=fill.price,
        quantity=fill.quantity,
        fee=fill.fee,
        fee_currency=fill.fee_currency or None,
        realised_pnl=fill.realised_pnl,
    )


def fills(query: Query) -> shapes.LivePage[shapes.Fill]:
    found, following = _page(query, FillRecord)
    rows = [_fill(account, row) for account, row in found]
    return live_page(rows, query.accounts, read(FILLS, query.accounts), following)


def _entry(account: Account, row: Row) -> shapes.Entry:
    entry: Entry = row.record
    return shapes.Entry(
        **of_account(account),
        id=entry.key,
        time=entry.time,
        kind=entry.kind,
        amount=entry.amount,
        currency=entry.currency,
        symbol=entry.symbol or None,
        instrument=row.instrument.name if row.instrument else None,
        order_id=entry.order_id or None,
        trader=entry.trader or None,
    )


def ledger(query: Query) -> shapes.LedgerPage[shapes.Entry]:
    found, following = _page(query, Entry)
    gaps = Span(query, query.accounts).gaps
    return shapes.LedgerPage([_entry(*each) for each in found], following, not gaps, gaps)
