"""Hyperliquid's fills, funding and transfers, which are three lists."""

import time
from collections.abc import Iterator
from datetime import timedelta
from decimal import Decimal
from typing import Any

from msgspec import structs

from market.types import spot_wallet
from market.venues.base import Recent
from market.venues.ccxt.ledgers.base import SPOT_FROM_FILLS, Ledger, negated
from market.venues.ccxt.quirks.base import Row
from market.venues.ledger import EntryKind, LedgerEntry, LedgerTerms
from market.venues.wire.values import (
    as_dict,
    as_list,
    need_decimal,
    need_text,
    required,
    to_decimal,
    to_int,
    to_text,
)

DOLLARS = "USDC"
FILLS = "userFillsByTime"
PAGE_ROWS = {FILLS: 2000, "userFunding": 500, "userNonFundingLedgerUpdates": 500}
FILLS_KEPT = 10_000
RECOUNT_SECONDS = 3600
SIGNS = {
    "deposit": 1,
    "withdraw": -1,
    "vaultCreate": -1,
    "vaultDeposit": -1,
    "vaultDistribution": 1,
    "vaultWithdraw": 1,
}


class HyperliquidLedger(Ledger):
    terms = LedgerTerms(depth=timedelta(days=365), window=timedelta(days=30), lacks=SPOT_FROM_FILLS)
    _counted_at = 0.0
    _fills_from = 0

    async def _list(self, name: str, first: int, last: int) -> list[Any]:
        def turn(reply: Any, asked: Row) -> tuple[list[Any], Row | None]:
            rows = as_list(reply)
            if len(rows) < PAGE_ROWS[name]:
                return rows, None
            # From the last time again, since more rows may share it.
            return rows, {"startTime": max(required(to_int(as_dict(r).get("time"))) for r in rows)}

        user = self.session.exchange.walletAddress
        asked = {"type": name, "user": user, "startTime": first, "endTime": last}
        return await self.pages("publicPostInfo", asked, turn)

    async def rows(self, first: int, last: int) -> Recent[Any]:
        rows = [row for name in PAGE_ROWS for row in await self._list(name, first, last)]
        recently = time.time() - RECOUNT_SECONDS
        # Only the latest fills are kept, and nothing but their number says that some have gone.
        if first < recently * 1000 and self._counted_at < recently:
            kept = [as_dict(row) for row in await self._list(FILLS, 0, int(time.time() * 1000))]
            is_full = len({row.get("tid") for row in kept}) >= FILLS_KEPT
            self._fills_from = min(to_int(row.get("time")) or 0 for row in kept) if is_full else 0
            self._counted_at = time.time()
        return Recent(rows, is_complete=first >= self._fills_from)

    def _perpetual(self, coin: str) -> str:
        return str(self.session.exchange.coin_to_market_id(coin))

    def entries(self, row: Row) -> list[LedgerEntry]:
        if "delta" not in row:
            return self._of_fill(row)
        delta = as_dict(row["delta"])
        name = need_text(delta["type"], "a type")
        if name == "funding":
            coin = need_text(delta["coin"], "a coin")
            return self.split(
                f"funding:{row['time']}:{coin}",  # Its hash may be all zeros.
                row["time"],
                DOLLARS,
                [(EntryKind.FUNDING, need_decimal(delta["usdc"]))],
                symbol=self._perpetual(coin),
                venue_type=name,
                sums_day=(to_int(delta.get("nSamples")) or 0) > 1,
            )
        key = f"{name}:{row['time']}:{to_text(row.get('hash'))}"
        return [
            structs.replace(entry, currency=spot_wallet(entry.currency)) if is_spot else entry
            for place, (is_spot, coin, kind, amount) in enumerate(self._moves(name, delta))
            for entry in self.split(
                f"{key}:{place}", row["time"], coin, [(kind, amount)], venue_type=name
            )
        ]

    def _of_fill(self, row: Row) -> list[LedgerEntry]:
        coin = need_text(row["coin"], "a coin")
        if coin.startswith("@") or "/" in coin:  # Spot.
            return []
        key = f"fill:{need_text(row['tid'], 'an id')}:{to_text(row.get('oid'))}"
        return self.split(
            key,
            row["time"],
            row.get("feeToken") or DOLLARS,
            [
                (EntryKind.REALISED, need_decimal(row["closedPnl"])),
                (EntryKind.FEE, negated(to_decimal(row.get("fee")))),
            ],
            symbol=self._perpetual(coin),
            order_id=to_text(row.get("oid")),
            venue_type=to_text(row.get("dir")),
        )

    def _moves(
        self, name: str, delta: Row
    ) -> Iterator[tuple[bool, str, EntryKind, Decimal | None]]:
        """Whether it is in the spot wallet, and what moved. The amounts come with no sign."""
        amount = to_decimal(
            delta.get("usdc") or delta.get("amount") or delta.get("netWithdrawnUsd")
        )
        coin, fee = to_text(delta.get("token")) or DOLLARS, negated(to_decimal(delta.get("fee")))
        if amount is None:
            return
        if name == "accountClassTransfer":
            yield not delta["toPerp"], coin, EntryKind.TRANSFER, amount
            yield bool(delta["toPerp"]), coin, EntryKind.TRANSFER, -amount
        elif "destination" in delta:
            ours = self.session.exchange.walletAddress.lower()
            wallet = "spot" if name == "spotTransfer" else ""
            if to_text(delta.get("user")).lower() == ours:
                is_spot = delta.get("sourceDex", wallet) == "spot"
                yield is_spot, coin, EntryKind.TRANSFER, -amount
                yield is_spot, to_text(delta.get("feeToken")) or DOLLARS, EntryKind.OTHER, fee
            if to_text(delta["destination"]).lower() == ours:
                yield (
                    delta.get("destinationDex", wallet) == "spot",
                    coin,
                    EntryKind.TRANSFER,
                    amount,
                )
        elif sign := SIGNS.get(name):
            yield False, coin, EntryKind.TRANSFER, sign * amount
            yield False, coin, EntryKind.OTHER, fee
