"""Keeps an account's tally in step with its live positions and stored fills."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from accounts.equity.tally import Tally, advance, begin, held_in, step_between
from accounts.ledger.models import Gap
from accounts.models import Account, FillRecord
from market.follower import HISTORY_OVERLAP, RECONCILE_SECONDS
from market.loop import in_database
from market.models import Listing
from market.topics import Snapshot
from market.types import Fill, Instrument
from market.valuation import Holding

# Long enough for the account's periodic reload to bring a fill whose push was lost.
PATIENCE = timedelta(seconds=2.5 * RECONCILE_SECONDS)
MISSING_FILLS = "Missing fills"


@dataclass(frozen=True)
class _Stored:
    fills: list[Fill]
    last_fill: int
    instruments: dict[str, Instrument]
    is_complete: bool
    follows_gap: bool = False


class Counter:
    def __init__(self, account_id: int, market_source: str, tally: Tally | None) -> None:
        self.tally = tally
        self.traded_at: datetime | None = None
        self._account_id = account_id
        self._market_source = market_source
        self._counted_fills: tuple[Fill, ...] | None = None
        self._waiting_since: datetime | None = None
        self._was_searched = False

    async def count(
        self,
        now: datetime,
        positions: Snapshot[tuple[Holding, ...]],
        fills: Snapshot[tuple[Fill, ...]],
    ) -> Tally | None:
        """The tally as of now, or None if it cannot be known yet."""
        is_live = positions.status.is_live and fills.status.is_live
        if not is_live or positions.data is None or fills.data is None:
            self._counted_fills = self._waiting_since = None
            return None
        held, tally = held_in(positions.data, positions.instruments), self.tally
        is_unchanged = fills.data == self._counted_fills and not self._waiting_since
        if tally and is_unchanged and held.keys() == tally.held.keys():
            stored = _Stored([], tally.last_fill, {}, is_complete=True)
        else:
            newest = fills.data[0] if fills.data else None
            known = {*fills.instruments, *positions.instruments}
            stored = await in_database(self._read_stored, newest, known)
        instruments = stored.instruments | fills.instruments | positions.instruments
        step = step_between(tally.held, held, stored.fills, instruments) if tally else None
        is_unpriced = any(each.worth is None for each in held.values())
        if not stored.is_complete or (step.may_yet_add_up if step else is_unpriced):
            self._waiting_since = self._waiting_since or now
            if now - self._waiting_since < PATIENCE:
                return None
        self._counted_fills, self._waiting_since = fills.data, None
        if stored.fills:
            self.traded_at = now
        if tally and step:
            if stored.follows_gap:
                step.uncounted.add(MISSING_FILLS)
            self.tally = advance(tally, now, held, stored.last_fill, step)
        else:
            self.tally = begin(now, held, stored.last_fill)
        return self.tally

    def _read_stored(self, newest: Fill | None, known_symbols: set[str]) -> _Stored:
        """`newest` is the latest fill that the worker has seen, which it may not have stored."""
        records, tally = FillRecord.objects.filter(account=self._account_id), self.tally
        is_complete = self._is_searched() and (not newest or self._is_stored(newest))
        if tally is None:
            last_fill = records.order_by("-id").values_list("id", flat=True).first()
            return _Stored([], last_fill or 0, {}, is_complete)
        # The venue's older history can turn up late. The overlap allows for its clock.
        fresh = list(records.filter(id__gt=tally.last_fill, time__gt=tally.began - HISTORY_OVERLAP))
        unknown = {*tally.held, *(record.symbol for record in fresh)} - known_symbols
        gaps = Gap.objects.filter(account=self._account_id, is_in_fills=True, symbol="")
        return _Stored(
            [record.fill for record in fresh],
            max((record.pk for record in fresh), default=tally.last_fill),
            Listing.objects.instruments(self._market_source, unknown) if unknown else {},
            is_complete,
            gaps.filter(until__gt=tally.time).exists(),
        )

    def _is_searched(self) -> bool:
        if not self._was_searched:
            searched = Account.objects.filter(pk=self._account_id, searched_until__isnull=False)
            self._was_searched = searched.exists()
        return self._was_searched

    def _is_stored(self, fill: Fill) -> bool:
        return FillRecord.objects.filter(
            account=self._account_id, order_id=fill.order_id, fill_id=fill.id, symbol=fill.symbol
        ).exists()
