"""XT's futures bills."""

from datetime import timedelta
from typing import Any

from market.venues.base import Recent
from market.venues.ccxt.ledgers.base import SPOT_FROM_FILLS, Ledger
from market.venues.ccxt.quirks.base import Row
from market.venues.ledger import EntryKind, LedgerEntry, LedgerTerms
from market.venues.wire.values import as_dict, as_list, need_decimal, need_text, required, to_text

PAGE_ROWS = 100
METHODS = ("privateLinearGetFutureUserV1BalanceBills", "privateInverseGetFutureUserV1BalanceBills")
SIGNS = {"ADD": 1, "SUB": -1}
KINDS = {
    "CLOSE_POSITION": EntryKind.REALISED,
    "TAKE_OVER": EntryKind.REALISED,
    "ADL": EntryKind.REALISED,
    "MERGE": EntryKind.REALISED,
    "FEE": EntryKind.FEE,
    "FUND": EntryKind.FUNDING,
    "QIANG_PING_MANAGER": EntryKind.LIQUIDATION,
    "EXCHANGE": EntryKind.TRANSFER,
}


def _turn(reply: Any, asked: Row) -> tuple[list[Any], Row | None]:
    result = as_dict(as_dict(reply).get("result"))
    rows = as_list(result.get("items") or [])
    has_next = rows and result.get("hasNext")
    return rows, {"id": as_dict(rows[-1]).get("id"), "direction": "NEXT"} if has_next else None


class XtLedger(Ledger):
    terms = LedgerTerms(depth=timedelta(days=90), window=timedelta(days=30), lacks=SPOT_FROM_FILLS)

    async def rows(self, first: int, last: int) -> Recent[Any]:
        asked = {"startTime": first, "endTime": last, "limit": PAGE_ROWS}
        rows = [row for method in METHODS for row in await self.pages(method, asked, _turn)]
        return Recent(rows, is_complete=True)

    def entries(self, row: Row) -> list[LedgerEntry]:
        name = need_text(row["type"], "a type")
        # `amount` comes with a sign or without.
        amount = abs(need_decimal(row["amount"])) * required(SIGNS.get(to_text(row["side"])))
        return self.split(
            need_text(row["id"], "an id"),
            row["createdTime"],
            row["coin"],
            [(KINDS.get(name, EntryKind.OTHER), amount)],
            symbol=self.symbol(row.get("symbol")),
            venue_type=name,
        )
