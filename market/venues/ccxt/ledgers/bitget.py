"""Bitget's futures bills, on a classic or a unified account."""

from datetime import timedelta
from typing import Any

from market.venues.base import Recent
from market.venues.ccxt.ledgers.base import SPOT_FROM_FILLS, Ledger
from market.venues.ccxt.quirks.base import Row
from market.venues.ledger import EntryKind, LedgerEntry, LedgerTerms
from market.venues.wire.values import as_dict, as_list, need_decimal, need_text, to_decimal

PAGE_ROWS = 100
PRODUCTS = ("USDT-FUTURES", "USDC-FUTURES", "COIN-FUTURES")
# By a word in the type's name, of which there are dozens. The first that fits holds.
KINDS = (
    ("settle_fee", EntryKind.FUNDING),
    ("trans_", EntryKind.TRANSFER),
    ("transfer", EntryKind.TRANSFER),
    ("interest", EntryKind.INTEREST),
    ("risk_captital", EntryKind.LIQUIDATION),  # So spelt.
    *((word, EntryKind.REALISED) for word in ("close", "buy", "sell", "burst", "delivery")),
)
MOVES_MARGIN = ("append_margin", "reduce_margin", "adjust_down_lever")


def _classic_turn(reply: Any, asked: Row) -> tuple[list[Any], Row | None]:
    data = as_dict(as_dict(reply).get("data"))
    rows = as_list(data.get("bills") or [])
    return rows, {"idLessThan": data.get("endId")} if len(rows) >= PAGE_ROWS else None


def _unified_turn(reply: Any, asked: Row) -> tuple[list[Any], Row | None]:
    data = as_dict(as_dict(reply).get("data"))
    rows = as_list(data.get("list") or [])
    return rows, {"cursor": data.get("cursor")} if len(rows) >= PAGE_ROWS else None


class BitgetLedger(Ledger):
    terms = LedgerTerms(
        depth=timedelta(days=89), window=timedelta(days=30, seconds=-1), lacks=SPOT_FROM_FILLS
    )

    async def rows(self, first: int, last: int) -> Recent[Any]:
        method, field, turn = "privateMixGetV2MixAccountBill", "productType", _classic_turn
        if self.session.exchange.options.get("uta"):
            method, field, turn = (
                "privateUtaGetV3AccountFinancialRecords",
                "category",
                _unified_turn,
            )
        asked, rows = {"startTime": first, "endTime": last, "limit": PAGE_ROWS}, []
        for product in PRODUCTS:
            rows += await self.pages(method, asked | {field: product}, turn)
        return Recent(rows, is_complete=True)

    def entries(self, row: Row) -> list[LedgerEntry]:
        name = need_text(row.get("businessType") or row.get("type"), "a type")
        if any(words in name.lower() for words in MOVES_MARGIN):
            return []
        kind = next((kind for word, kind in KINDS if word in name.lower()), EntryKind.OTHER)
        return self.split(
            need_text(row.get("billId") or row.get("id"), "an id"),
            row.get("cTime") or row.get("ts"),
            row["coin"],
            [(kind, need_decimal(row["amount"])), (EntryKind.FEE, to_decimal(row.get("fee")))],
            symbol=self.symbol(row.get("symbol")),
            venue_type=name,
        )
