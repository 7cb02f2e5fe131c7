"""Estimates the unrealised PnL with which past days began, where nobody was there to read it."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from msgspec import json

from accounts import locks
from accounts.connections import Connection
from accounts.ledger.books import Gain, Opening, read_opening
from accounts.ledger.days import ONE_DAY, DayStart
from accounts.ledger.from_fills import in_order
from accounts.ledger.inventory import Inventory, rounded
from accounts.ledger.models import DayOpening, Gap, LedgerState, SavedInventory
from accounts.ledger.sources import OLD_FILLS
from accounts.models import FillRecord
from market.hub import hub
from market.loop import in_database
from market.models import Listing
from market.topics import LAST_CANDLES, PAST_CANDLES
from market.types import INTERVAL_SECONDS, Candle, Instrument, InstrumentKind
from market.valuation import pnl
from market.venues.registry import capabilities_of

INTERVALS = ("1d", "4h", "1h")
CANDLES_SECONDS = 15
# A weekend with a holiday on each side.
LONGEST_CLOSURE = timedelta(days=5)


@dataclass(frozen=True)
class _Held:
    began: datetime
    quantity: Decimal
    cost: Decimal | None


def _unopened(account_id: int, start: DayStart) -> list[datetime]:
    """The starts of days that nobody saw, and from which all the fills are known."""
    now, state = datetime.now(UTC), LedgerState.objects.get(account=account_id)
    gaps = Gap.objects.filter(account=account_id, is_in_fills=True).values_list("until", flat=True)
    since = max(state.fills_from or now, now - OLD_FILLS, *gaps)
    first, today = start.day_of(since) + ONE_DAY, start.day_of(now)
    starts = {start.start_of(first + n * ONE_DAY) for n in range((today - first).days)}
    opened = DayOpening.objects.filter(account=account_id, began__gte=since)
    unopened, began = starts - set(opened.values_list("began", flat=True)), start.start_of(today)
    # A new account counts from its first reading. One that was down must not lose what it missed.
    late = opened.filter(began=began, account__created_at__lt=began).first()
    if late and (opening := read_opening(late.state)).time > began and not opening.is_exact:
        unopened.add(began)
    return sorted(unopened)


def _holdings(
    account_id: int, market_source: str, starts: Sequence[datetime]
) -> dict[Instrument, list[_Held]]:
    saved = {row.symbol: row for row in SavedInventory.objects.filter(account=account_id)}
    found = defaultdict(list)
    for symbol, instrument in Listing.objects.instruments(market_source, saved).items():
        if instrument.kind is InstrumentKind.SPOT:
            continue
        row, now = saved[symbol], json.decode(saved[symbol].state, type=Inventory)
        stored = FillRecord.objects.filter(account=account_id, symbol=symbol, id__lte=row.last_fill)
        fills = in_order(stored)
        opening = now.quantity - sum(fill.side.sign * fill.quantity for fill in fills)
        inventory, taken = Inventory(opening, None if fills else now.cost), 0
        for began in starts:
            while taken < len(fills) and fills[taken].time < began:
                inventory.take(instrument, fills[taken])
                taken += 1
            if inventory.quantity:
                found[instrument].append(_Held(began, inventory.quantity, inventory.cost))
    return found


def price_at(moment: datetime, bars: Sequence[Candle], interval: str) -> Decimal | None:
    """The last close, unless the moment falls inside a bar."""
    place = bisect_left(bars, moment, key=lambda bar: bar.time)
    if not place:
        return None
    ended = bars[place - 1].time + timedelta(seconds=INTERVAL_SECONDS[interval])
    return bars[place - 1].close if ended <= moment <= ended + LONGEST_CLOSURE else None


async def _prices(
    connection: Connection, symbol: str, moments: set[datetime]
) -> dict[datetime, Decimal] | None:
    """None if the venue gave no candles just now."""
    prices: dict[datetime, Decimal] = {}
    for interval in INTERVALS:
        if moments <= prices.keys():
            break
        if interval in capabilities_of(connection.config.kind).intervals:
            kinds = (PAST_CANDLES, LAST_CANDLES)
            topics = [kind.of(connection.market_source, symbol, interval) for kind in kinds]
            past, last = await hub.read_all(topics, CANDLES_SECONDS)
            if not past.status.is_live:
                return prices or None
            bars = sorted([*(past.data or ()), *(last.data or ())], key=lambda bar: bar.time)
            prices |= {m: p for m in moments - prices.keys() if (p := price_at(m, bars, interval))}
    return prices


def _store(account_id: int, gains: dict[datetime, dict[str, Gain]]) -> None:
    rows = [
        DayOpening(
            account_id=account_id,
            began=began,
            state=json.encode(Opening(began, held, is_exact=not held)).decode(),
        )
        for began, held in gains.items()
    ]
    priced = [
        began for began, held in gains.items() if all(g.amount is not None for g in held.values())
    ]
    with locks.for_records(account_id):
        DayOpening.objects.filter(account=account_id, began__in=priced).delete()
        DayOpening.objects.bulk_create(rows, ignore_conflicts=True)


async def estimate_openings(account_id: int, connection: Connection, start: DayStart) -> None:
    """From the fills, and the venue's candles."""
    if not (starts := await in_database(_unopened, account_id, start)):
        return
    holdings = await in_database(_holdings, account_id, connection.market_source, starts)
    gains: dict[datetime, dict[str, Gain]] = {began: {} for began in starts}
    for instrument, days in holdings.items():
        prices = await _prices(connection, instrument.symbol, {held.began for held in days})
        for held in days:
            price, amount = (prices or {}).get(held.began), None
            if price and held.cost is not None:
                amount = rounded(pnl(instrument, held.quantity, held.cost, price))
            if prices is None:
                gains.pop(held.began, None)  # Left for the next start.
            elif held.began in gains:
                gains[held.began][instrument.symbol] = Gain(instrument.settle, amount)
    await in_database(_store, account_id, gains)
