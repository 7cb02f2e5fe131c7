"""The account's cash flow, as its ledger."""

import hashlib
import math
import re
from collections import Counter
from datetime import datetime, timedelta

from market.decimals import plain
from market.types import InstrumentKind
from market.venues.base import Recent
from market.venues.ledger import EntryKind, LedgerEntry, LedgerTerms
from market.venues.longport.records import Row, rows
from market.venues.longport.rest import Rest
from market.venues.wire.values import (
    need_decimal,
    need_text,
    reading,
    required,
    to_int,
    to_text,
    to_time,
)

TERMS = LedgerTerms(
    depth=timedelta(days=730),
    window=timedelta(days=730),  # One call, since it shares a small limit with the positions.
    fees_of=frozenset({InstrumentKind.STOCK}),
)
PAGE_ROWS, MOST_PAGES = 1000, 100
OUTFLOW, INFLOW = 1, 2
STOCK_MOVEMENT = 2
# The venue does not list its names for flows, so they are known by their words. The first counts.
KINDS = (
    ("dividend", EntryKind.DIVIDEND),
    ("interest", EntryKind.INTEREST),
    ("fee|commission|duty|levy", EntryKind.FEE),
    ("(buy|sell)contract", EntryKind.PURCHASE),
    ("deposit|withdraw|transfer|currency(exchange|conversion)", EntryKind.TRANSFER),
    ("fund(subscription|redemption)", EntryKind.TRANSFER),
)


async def read_cash_flow(rest: Rest, since: datetime, until: datetime) -> Recent[LedgerEntry]:
    span = {"start_time": math.floor(since.timestamp()), "end_time": math.ceil(until.timestamp())}
    found: list[Row] = []
    page: list[Row] = []
    with reading("cash flow"):
        for number in range(1, MOST_PAGES + 1):
            data = await rest.read("/v1/asset/cashflow", span | {"page": number, "size": PAGE_ROWS})
            found += (page := rows(data, "list"))
            if len(page) < PAGE_ROWS:
                break
        wanted = [entry for entry in entries(found) if since <= entry.time < until]
    return Recent(wanted, len(page) < PAGE_ROWS)


def entries(flows: list[Row]) -> list[LedgerEntry]:
    """Rows have no id, and identical ones can both be real, so each is numbered among its like."""
    seen: Counter[str] = Counter()
    found = []
    for row in flows:
        if to_int(row.get("business_type")) == STOCK_MOVEMENT:
            continue
        name, symbol = to_text(row.get("transaction_flow_name")), to_text(row.get("symbol"))
        time = required(to_time(row.get("business_time")), "the time of a cash flow")
        currency, amount = (
            need_text(row.get("currency"), "currency"),
            need_decimal(row.get("balance")),
        )
        direction = to_int(row.get("direction"))
        amount = {OUTFLOW: -abs(amount), INFLOW: abs(amount)}.get(direction or 0, amount)
        content = "|".join([name, symbol, currency, plain(amount), time.isoformat()])
        seen[content] += 1
        found.append(
            LedgerEntry(
                id=f"{hashlib.sha256(content.encode()).hexdigest()[:24]}-{seen[content]}",
                time=time,
                kind=_kind(name),
                amount=amount,
                currency=currency,
                symbol=symbol,
                venue_type=name,
            )
        )
    return found


def _kind(name: str) -> EntryKind:
    letters = "".join(filter(str.isalpha, name.casefold()))
    return next((kind for words, kind in KINDS if re.search(words, letters)), EntryKind.OTHER)
