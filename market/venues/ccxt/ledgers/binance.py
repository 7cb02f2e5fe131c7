"""Binance USD-M's income history."""

from datetime import timedelta
from typing import Any

from market.venues.base import Recent
from market.venues.ccxt.ledgers.base import Ledger
from market.venues.ccxt.quirks.base import Row
from market.venues.ledger import EntryKind, LedgerEntry, LedgerTerms
from market.venues.wire.values import as_list, need_decimal, need_text, to_text

PAGE_ROWS = 1000
KINDS = {
    "REALIZED_PNL": EntryKind.REALISED,
    "DELIVERED_SETTELMENT": EntryKind.REALISED,  # So spelt.
    "COMMISSION": EntryKind.FEE,
    "COMMISSION_REBATE": EntryKind.FEE,
    "API_REBATE": EntryKind.FEE,
    "FEE_RETURN": EntryKind.FEE,
    "FUNDING_FEE": EntryKind.FUNDING,
    "SPECIAL_FUNDING_FEE": EntryKind.FUNDING,
    "INSURANCE_CLEAR": EntryKind.LIQUIDATION,
    "TRANSFER": EntryKind.TRANSFER,
    "INTERNAL_TRANSFER": EntryKind.TRANSFER,
    "AUTO_EXCHANGE": EntryKind.PURCHASE,
}


def _turn(reply: Any, asked: Row) -> tuple[list[Any], Row | None]:
    rows = as_list(reply)
    return rows, {"page": asked["page"] + 1} if len(rows) >= PAGE_ROWS else None


class BinanceLedger(Ledger):
    terms = LedgerTerms(depth=timedelta(days=89), window=timedelta(days=30))

    async def rows(self, first: int, last: int) -> Recent[Any]:
        asked = {"startTime": first, "endTime": last, "limit": PAGE_ROWS, "page": 1}
        return Recent(await self.pages("fapiPrivateGetIncome", asked, _turn), is_complete=True)

    def entries(self, row: Row) -> list[LedgerEntry]:
        name, market = need_text(row["incomeType"], "a type"), to_text(row.get("symbol"))
        return self.split(
            # A trade's profit and its fee share one `tranId`.
            f"{name}:{need_text(row['tranId'], 'an id')}:{market}",
            row["time"],
            row["asset"],
            [(KINDS.get(name, EntryKind.OTHER), need_decimal(row["income"]))],
            symbol=self.symbol(market),
            fill_id=to_text(row.get("tradeId")),
            venue_type=name,
        )
