"""OKX's bills."""

from datetime import timedelta
from decimal import Decimal
from typing import Any

from market.types import InstrumentKind
from market.venues.base import Recent
from market.venues.ccxt.ledgers.base import Ledger
from market.venues.ccxt.quirks.base import Row
from market.venues.ledger import CONTRACTS, EntryKind, LedgerEntry, LedgerTerms
from market.venues.wire.values import as_dict, as_list, need_text, to_decimal, to_text

PAGE_ROWS = 100
LIQUIDATION, FUNDING = "5", "8"
OF_POSITIONS = ("2", "3", LIQUIDATION, "9")  # A trade, a delivery, and deleveraging.
KINDS = {"1": EntryKind.TRANSFER, "7": EntryKind.INTEREST}
MOVES_MARGIN = "6"


def _turn(reply: Any, asked: Row) -> tuple[list[Any], Row | None]:
    rows = as_list(as_dict(reply).get("data"))
    return rows, {"after": as_dict(rows[-1]).get("billId")} if len(rows) >= PAGE_ROWS else None


class OkxLedger(Ledger):
    terms = LedgerTerms(
        depth=timedelta(days=89),
        window=timedelta(days=30),
        fees_of=CONTRACTS | {InstrumentKind.SPOT},
    )

    async def rows(self, first: int, last: int) -> Recent[Any]:
        asked = {"begin": first, "end": last, "limit": PAGE_ROWS}
        rows = await self.pages("privateGetAccountBillsArchive", asked, _turn)
        return Recent(rows, is_complete=True)

    def entries(self, row: Row) -> list[LedgerEntry]:
        name, market = need_text(row["type"], "a type"), to_text(row.get("instType"))
        # An isolated position's money moves `posBalChg`, and may leave `balChg` at zero.
        pnl, fee, cash, margin = (
            to_decimal(row.get(field)) or Decimal(0)
            for field in ("pnl", "fee", "balChg", "posBalChg")
        )
        is_spot = market in ("SPOT", "MARGIN")
        if name == MOVES_MARGIN:
            parts = []
        elif name == FUNDING:
            parts = [(EntryKind.FUNDING, pnl)]
        elif name not in OF_POSITIONS:
            parts = [(KINDS.get(name, EntryKind.OTHER), cash + margin)]
        elif market in ("SWAP", "FUTURES"):
            charge = EntryKind.LIQUIDATION if name == LIQUIDATION else EntryKind.FEE
            parts = [(EntryKind.REALISED, pnl), (charge, fee)]
        else:
            kind = EntryKind.PURCHASE if is_spot else EntryKind.OTHER
            parts = [(kind, cash + margin - fee), (EntryKind.FEE, fee)]
        return self.split(
            need_text(row["billId"], "an id"),
            row["ts"],
            row["ccy"],
            parts,
            symbol=self.symbol(row.get("instId"), is_spot=is_spot),
            order_id=to_text(row.get("ordId")),
            venue_type=f"{name}/{to_text(row.get('subType'))}",
        )
