"""Makes closed trades from fills, and the entries that the venue's own ledger does not have."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal

from django.db.models import Max, Min, QuerySet
from django.utils import timezone
from msgspec import json

from accounts.ledger import store, trades
from accounts.ledger.days import DayStart
from accounts.ledger.inventory import Inventory, Outcome
from accounts.ledger.models import DayOpening, Entry, Gap, LedgerState, SavedInventory
from accounts.models import FillRecord
from market.models import Listing
from market.types import Fill, Instrument, InstrumentKind, Position
from market.venues.ledger import EntryKind, LedgerTerms

MOST_FILLS_REPLAYED = 50_000
# A position that its fills do not explain is noticed within this time.
NOTICED_WITHIN = timedelta(minutes=2)


class Unlisted(Exception):
    def __init__(self, symbols: Collection[str]) -> None:
        self.symbols = symbols


@dataclass(frozen=True)
class Settled:
    """Positions that include the stored fills up to `last_fill`, and any from before `since`."""

    last_fill: int
    since: datetime
    positions: Sequence[Position]


def _entries(
    instrument: Instrument | None, fill: Fill, outcome: Outcome, terms: LedgerTerms | None
) -> Iterator[Entry]:
    kind = instrument.kind if instrument else InstrumentKind.LINEAR
    settle = instrument.settle if instrument else fill.fee_currency

    def entry(part: str, of: EntryKind, amount: Decimal | None, currency: str) -> Entry:
        return Entry(
            key=f"fill:{fill.symbol}:{trades.fill_key(fill)}:{part}",
            time=fill.time,
            kind=of,
            amount=amount,
            currency=currency,
            symbol=fill.symbol,
            order_id=fill.order_id,
            is_from_fill=True,
            is_cash=kind.is_derivative,
        )

    if not (terms and kind.is_derivative):
        told = fill.realised_pnl if kind.is_derivative else None
        if realised := outcome.realised if told is None else told:
            yield entry("realised", EntryKind.REALISED, realised if settle else None, settle)
        if told is None and outcome.is_uncosted:
            yield entry("uncosted", EntryKind.REALISED, None, settle)
    if not (terms and kind in terms.fees_of) and fill.fee != 0:
        fee = -fill.fee if fill.fee and fill.fee_currency else None
        yield entry("fee", EntryKind.FEE, fee, fill.fee_currency or settle)


def in_order(records: QuerySet[FillRecord]) -> list[Fill]:
    """Of fills in the same instant, ids that are numbers tell the order."""
    fills = [record.fill for record in records.order_by("-time", "-id")[:MOST_FILLS_REPLAYED]]
    fills.reverse()
    return sorted(fills, key=lambda f: (f.time, f.id.zfill(40) if f.id.isdigit() else ""))


def costs(account_id: int) -> dict[str, Decimal]:
    """The average cost of what is held, by symbol, where it is known."""
    saved = SavedInventory.objects.filter(account=account_id).values_list("symbol", "state")
    held = {symbol: json.decode(state, type=Inventory).cost for symbol, state in saved}
    return {symbol: cost for symbol, cost in held.items() if cost is not None}


@dataclass(frozen=True)
class FillReader:
    account_id: int
    market_source: str
    start: DayStart
    terms: LedgerTerms | None

    def take_new(self, settled: Settled, looked_up: Collection[str]) -> None:
        """Raises `Unlisted`, with nothing done, for instruments that have yet to be looked up."""
        state = LedgerState.objects.get(account=self.account_id)
        stored = FillRecord.objects.filter(account=self.account_id, id__gte=state.first_fill)
        early = stored.filter(id__gt=settled.last_fill, time__gt=settled.since)
        fresh = stored.filter(id__gt=state.last_fill)
        if first_early := early.aggregate(first=Min("id"))["first"]:
            fresh = fresh.filter(id__lt=first_early)
        newest = dict(fresh.order_by().values_list("symbol").annotate(Max("id")))
        last_fill = max(newest.values(), default=state.last_fill)
        held = defaultdict(list)
        for position in settled.positions:
            held[position.symbol].append(position)
        saved = {row.symbol: row for row in SavedInventory.objects.filter(account=self.account_id)}
        kept = {symbol: json.decode(row.state, type=Inventory) for symbol, row in saved.items()}
        symbols = {*newest, *held, *(symbol for symbol, each in kept.items() if each.quantity)}
        instruments = Listing.objects.instruments(self.market_source, symbols)
        if unlisted := symbols - instruments.keys() - set(looked_up):
            raise Unlisted(unlisted)
        for symbol in symbols:
            row = saved.get(symbol) or SavedInventory(account_id=self.account_id, symbol=symbol)
            fills = stored.filter(symbol=symbol, id__lte=last_fill)
            new = in_order(fills.filter(id__gt=row.last_fill or 0)) if symbol in newest else []
            if instrument := instruments.get(symbol):
                inventory = self._follow(instrument, kept.get(symbol), new, fills, held[symbol])
                written = json.encode(inventory).decode()
                if new or written != row.state:
                    row.state, row.last_fill = written, last_fill
                    with store.writing(self.account_id):
                        row.save()
            else:
                unknown = Outcome(is_uncosted=True)
                entries = [e for fill in new for e in _entries(None, fill, unknown, self.terms)]
                store.save(self.account_id, self.start, entries)
        if last_fill != state.last_fill:
            LedgerState.objects.filter(account=self.account_id).update(last_fill=last_fill)

    def _follow(
        self,
        instrument: Instrument,
        inventory: Inventory | None,
        new: list[Fill],
        stored: QuerySet[FillRecord],
        positions: Sequence[Position],
    ) -> Inventory:
        symbol, is_spot = instrument.symbol, instrument.kind is InstrumentKind.SPOT
        held = sum((position.quantity for position in positions), Decimal(0))
        fills, replacing_from = new, None
        if inventory and new and inventory.until and new[0].time < inventory.until:
            flat_at = inventory.flat_at
            is_late = flat_at is not None and new[0].time > flat_at
            fills = in_order(stored.filter(time__gt=flat_at) if is_late else stored)
            inventory, replacing_from = (
                Inventory(flat_at=flat_at if is_late else None),
                fills[0].time,
            )
        if len(fills) == MOST_FILLS_REPLAYED:
            self._note_gap(symbol, stored.aggregate(first=Min("time"))["first"], fills[0].time)
        opening = held - sum(fill.side.sign * fill.quantity for fill in fills)
        is_off = not is_spot and opening != (inventory.quantity if inventory else 0)
        if inventory and not replacing_from and self._follows_gap(fills):
            inventory = Inventory(Decimal(0) if is_spot else opening)
        elif is_off:
            if not replacing_from and self._was_watched(inventory, fills):
                self._note_gap(symbol, timezone.now() - NOTICED_WITHIN, timezone.now())
            inventory = Inventory(opening, until=inventory.until if inventory else None)
        inventory = inventory or Inventory()
        self._replay(instrument, inventory, fills, replacing_from)
        if inventory.quantity and inventory.cost is None and len(positions) == 1:
            inventory.cost = positions[0].entry_price
        return inventory

    def _was_watched(self, inventory: Inventory | None, fills: list[Fill]) -> bool:
        """Otherwise what the fills leave unexplained was simply there before them."""
        if inventory:
            return True
        first = DayOpening.objects.filter(account=self.account_id).order_by("began").first()
        return first is not None and not (fills and fills[0].time < first.began)

    def _note_gap(self, symbol: str, since: datetime, until: datetime) -> None:
        Gap.objects.create(
            account_id=self.account_id, since=since, until=until, is_in_fills=True, symbol=symbol
        )

    def _follows_gap(self, fills: list[Fill]) -> bool:
        if not fills:
            return False
        gaps = Gap.objects.filter(account=self.account_id, is_in_fills=True, symbol="")
        return gaps.filter(since__lte=fills[0].time, until__gte=fills[0].time).exists()

    def _replay(
        self,
        instrument: Instrument,
        inventory: Inventory,
        fills: list[Fill],
        replacing_from: datetime | None,
    ) -> None:
        entries, ended = list[Entry](), []
        for fill in fills:
            outcome = inventory.take(instrument, fill)
            entries += _entries(instrument, fill, outcome, self.terms)
            if outcome.ended:
                ended.append((outcome.ended, fill))
        if replacing_from:
            keys = {entry.key for entry in entries}
            earlier = Entry.objects.filter(
                account=self.account_id,
                symbol=instrument.symbol,
                time__gte=replacing_from,
                is_from_fill=True,
            )
            void = [pk for pk, key in earlier.values_list("pk", "key") if key not in keys]
            store.remove(self.account_id, self.start, void)
        store.save(self.account_id, self.start, entries)
        trades.save(self.account_id, self.start, instrument, ended, replacing_from)
