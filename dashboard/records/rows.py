"""Stored records with the account and instrument that a page or an export names them by."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from django.db.models import OuterRef, Subquery

from accounts.models import Account, AuditEntry, FillRecord, OrderRecord
from dashboard.records.filters import RecordFilter
from dashboard.records.paging import Key
from market.models import Listing
from market.types import Instrument


@dataclass(frozen=True)
class Row:
    record: Any
    account: Account | None  # An audit entry may have none, or may have outlived it.
    account_name: str
    instrument: Instrument | None = None

    @property
    def instrument_name(self) -> str:
        return self.instrument.name if self.instrument else str(self.record.symbol)


def load_rows(asked: RecordFilter, keys: Sequence[Key]) -> list[Row]:
    stored = asked.queryset
    if asked.model is FillRecord:
        order = OrderRecord.objects.filter(
            account=OuterRef("account"), order_id=OuterRef("order_id"), symbol=OuterRef("symbol")
        )
        stored = stored.annotate(placed_by=Subquery(order.values("placed_by")))
    by_id = stored.in_bulk([key.id for key in keys])
    records = [by_id[key.id] for key in keys if key.id in by_id]
    accounts, names = asked.accounts, asked.account_choices
    if asked.model is AuditEntry:
        return [
            Row(r, accounts.get(r.account_number), names.get(str(r.account_number), ""))
            for r in records
        ]
    return named_rows(records, accounts, names)


def named_rows(
    records: Sequence[Any], accounts: Mapping[int, Account], names: Mapping[str, str]
) -> list[Row]:
    sources = {pk: account.market_source for pk, account in accounts.items()}
    symbols = defaultdict(set)
    for record in records:
        symbols[sources[record.account_id]].add(record.symbol)
    listed = {source: Listing.objects.instruments(source, symbols[source]) for source in symbols}
    return [
        Row(
            record,
            accounts[record.account_id],
            names[str(record.account_id)],
            listed[sources[record.account_id]].get(record.symbol),
        )
        for record in records
    ]
