"""Today's PnL: the ledger's net, and the change in unrealised PnL since the day began."""

import time
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from msgspec import structs

from accounts.equity.tally import Day, Tally, added
from accounts.ledger.books import Books, Gain, Reading, unrealised
from accounts.ledger.from_fills import Settled
from accounts.ledger.keeper import LedgerKeeper
from accounts.ledger.wallets import wallet_of
from market.follower import HISTORY_OVERLAP
from market.topics import Snapshot
from market.valuation import Asset, Holding

# For this long, fills that the ledger has yet to show are counted from their own prices.
LONGEST_LAG_SECONDS = 90.0


def _negative(amounts: dict[str, Decimal]) -> dict[str, Decimal]:
    return {currency: -amount for currency, amount in amounts.items()}


def _summed(gains: dict[str, Gain]) -> dict[str, Decimal]:
    return added(*({g.currency: g.amount} for g in gains.values() if g.amount))


def _day(books: Books, reading: Reading) -> Day:
    opening, instruments = books.opening, reading.instruments
    gains = unrealised(reading.settled.positions, instruments, books.costs)
    unpriced = {
        instruments[symbol].name if symbol in instruments else symbol
        for each in (gains, opening.gains)
        for symbol, gain in each.items()
        if gain.amount is None
    }
    uncounted = tuple(sorted({*books.uncounted, *unpriced}))
    return Day(
        opening.time,
        {} if uncounted else added(books.net, _summed(gains), _negative(_summed(opening.gains))),
        uncounted,
        books.lacks_fees,
        began=books.began,
        is_exact=opening.is_exact,
        lacks_costs=books.lacks_costs,
        unrealised=gains,
    )


class DayCounter:
    def __init__(self, keeper: LedgerKeeper) -> None:
        self.day: Day | None = None
        self.counted_at: datetime | None = None
        self._keeper = keeper
        self._live_since: datetime | None = None
        # The last figure that came whole from the ledger, and the tally at that moment.
        self._last_whole: tuple[Day, dict[str, Decimal]] | None = None

    def pause(self, *, is_live: bool) -> None:
        self._keeper.observe(None)
        if not is_live:
            self._live_since = self._last_whole = None

    def count(
        self, tally: Tally, positions: Snapshot[tuple[Holding, ...]], assets: Sequence[Asset]
    ) -> None:
        now = tally.time
        self._live_since = self._live_since or now
        held = [holding.position for holding in positions.data or ()]
        settled = Settled(tally.last_fill, tally.began - HISTORY_OVERLAP, held)
        wallet = wallet_of(asset.balance for asset in assets)
        reading = Reading(now, self._live_since, settled, positions.instruments, wallet)
        self._keeper.observe(reading)
        books, behind_since = self._keeper.books, self._keeper.behind_since
        is_overdue = behind_since and time.monotonic() - behind_since > LONGEST_LAG_SECONDS
        if (
            not books
            or is_overdue
            or now >= books.ends
            or books.reading.live_since != self._live_since
        ):
            return
        if books.reading.holds_as(reading):
            self.day = _day(books, reading)
            self._last_whole = self.day, tally.pnl
        elif self._last_whole and self._last_whole[0].began == books.began:
            day, counted = self._last_whole
            self.day = structs.replace(day, pnl=added(day.pnl, tally.pnl, _negative(counted)))
        else:
            return
        self.counted_at = now

    def has_ended(self, now: datetime) -> bool:
        books = self._keeper.books
        return not (books and self.day and self.day.began == books.began and now < books.ends)
