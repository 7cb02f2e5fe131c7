"""Bybit's transaction log."""

from datetime import timedelta
from decimal import Decimal
from typing import Any

from market.types import InstrumentKind
from market.venues.base import Recent
from market.venues.ccxt.ledgers.base import Ledger
from market.venues.ccxt.quirks.base import Row
from market.venues.ledger import CONTRACTS, EntryKind, LedgerEntry, LedgerTerms
from market.venues.wire.values import as_dict, as_list, need_decimal, need_text, to_decimal, to_text

PAGE_ROWS = 50
OF_POSITIONS = ("TRADE", "SETTLEMENT", "DELIVERY", "LIQUIDATION", "ADL")
KINDS = {
    "TRANSFER_IN": EntryKind.TRANSFER,
    "TRANSFER_OUT": EntryKind.TRANSFER,
    "INTEREST": EntryKind.INTEREST,
    "FEE_REFUND": EntryKind.FEE,
    "CURRENCY_BUY": EntryKind.PURCHASE,
    "CURRENCY_SELL": EntryKind.PURCHASE,
}
# An option's premium is neither a loss nor a holding that Deskwatch follows.
CASH_FLOWS = {"spot": EntryKind.PURCHASE, "option": EntryKind.OTHER}
# `id` is absent from old rows, and alone does not tell one fill of an order from the next.
KEY_FIELDS = ("id", "type", "transactionTime", "symbol", "side", "tradeId")


def _turn(reply: Any, asked: Row) -> tuple[list[Any], Row | None]:
    result = as_dict(as_dict(reply).get("result"))
    cursor = result.get("nextPageCursor")
    return as_list(result.get("list")), {"cursor": cursor} if cursor else None


class BybitLedger(Ledger):
    terms = LedgerTerms(
        depth=timedelta(days=729),
        window=timedelta(days=7, seconds=-1),
        fees_of=CONTRACTS | {InstrumentKind.SPOT},
    )

    async def rows(self, first: int, last: int) -> Recent[Any]:
        asked = {"startTime": first, "endTime": last, "limit": PAGE_ROWS}
        rows = await self.pages("privateGetV5AccountTransactionLog", asked, _turn)
        return Recent(rows, is_complete=True)

    def entries(self, row: Row) -> list[LedgerEntry]:
        name, category = need_text(row["type"], "a type"), to_text(row.get("category"))
        change = need_decimal(row["change"])
        parts = [(KINDS.get(name, EntryKind.OTHER), change)]
        if name in OF_POSITIONS:
            flow, funding, fee = (
                to_decimal(row.get(field)) or Decimal(0) for field in ("cashFlow", "funding", "fee")
            )
            parts = [
                (CASH_FLOWS.get(category, EntryKind.REALISED), flow),
                (EntryKind.FUNDING, funding),
                (EntryKind.LIQUIDATION if name == "LIQUIDATION" else EntryKind.FEE, -fee),
                (EntryKind.OTHER, change - flow - funding + fee),
            ]
        return self.split(
            ":".join(to_text(row.get(field)) for field in KEY_FIELDS),
            row["transactionTime"],
            row["currency"],
            parts,
            symbol=self.symbol(row.get("symbol"), is_spot=category == "spot"),
            order_id="" if name == "SETTLEMENT" else to_text(row.get("orderId")),
            venue_type=name,
        )
