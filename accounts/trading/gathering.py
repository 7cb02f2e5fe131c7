"""Completes a reading with whatever an account's limits need, from the venue itself if need be.

Anything that cannot be had is simply left out: `accounts.risk` knows what to do without it.
"""

import asyncio
import logging
from collections.abc import Awaitable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from typing import TypeVar

from accounts.connections import ask_venue
from accounts.equity.summary import SUMMARY
from accounts.equity.today import pnl_today
from accounts.ledger.fixed_rates import fixed_rates
from accounts.models import Account, User
from accounts.risk.exposure import with_fixed_rates
from accounts.risk.facts import Caps
from accounts.topics import Exposure, split_working
from accounts.trading.currencies import main_currency, spot_markets
from accounts.trading.limits import caps_for, in_flight
from accounts.trading.reading import Reading
from market.hub import hub
from market.loop import on_loop
from market.models import Listing
from market.topics import BOOK, RATES, TICKER
from market.types import Book, Instrument, OrderRequest, OrderType, Rates
from market.venues.base import Adapter
from market.venues.budget.priority import Priority, at_priority
from market.venues.errors import VenueError
from market.venues.lists import whole

logger = logging.getLogger(__name__)
T = TypeVar("T")

ASK_SECONDS = 5.0
# Getting out goes ahead without an answer, and so waits less for one.
EXIT_ASK_SECONDS = 2.0
# Today's PnL is unknown for a moment after each fill.
PNL_SECONDS = 3.0


@dataclass(frozen=True)
class _Questions:
    tickers: Collection[str]
    books: Collection[str]
    leverages: Collection[str]
    wants_exposure: bool
    seconds: float


def gather(
    account: Account, user: User | None, orders: Sequence[tuple[OrderRequest, Instrument]]
) -> Reading:
    reading = Reading.take(account, (request.symbol for request, _ in orders))
    reading = replace(reading, instruments={each.symbol: each for _, each in orders})
    opening = [request for request, _ in orders if not request.closing]
    all_caps = caps_for(account, user) if opening else []
    counts_holdings = any(c.position_value or c.exposure or c.leverage for c in all_caps)
    has_no_close_flag = any(not instrument.kind.is_derivative for _, instrument in orders)
    limits_leverage = any(caps.leverage for caps in all_caps)
    questions = _Questions(
        tickers=_unpriced(reading),
        books={request.symbol for request, _ in orders if request.type is OrderType.MARKET},
        leverages={r.symbol for r in opening if limits_leverage and not r.leverage},
        wants_exposure=(counts_holdings or has_no_close_flag) and not _is_whole(reading),
        seconds=ASK_SECONDS if opening else EXIT_ASK_SECONDS,
    )
    with at_priority(Priority.ORDER if opening else Priority.EXIT):
        return _with_amounts(account, _asked(account, reading, questions), all_caps)


def gather_for_margin(account: Account, user: User, instrument: Instrument) -> Reading:
    reading = Reading.take(account)
    is_stale = not reading.exposure.status.is_live
    flat = () if reading.positions(instrument.symbol) and not is_stale else [instrument.symbol]
    reading = _asked(account, reading, _Questions((), (), flat, is_stale, ASK_SECONDS))
    return _with_amounts(account, reading, caps_for(account, user))


def _is_whole(reading: Reading) -> bool:
    return reading.current_exposure is not None and reading.current_exposure.wallet is not None


def _unpriced(reading: Reading) -> set[str]:
    return reading.tickers.keys() - reading.current_tickers.keys()


def _with_amounts(account: Account, reading: Reading, all_caps: Sequence[Caps]) -> Reading:
    """Adds what the limits that are amounts of one currency rest on."""
    has_values = any(caps.order_value or caps.position_value for caps in all_caps)
    has_exposure = any(caps.exposure for caps in all_caps)
    has_loss = any(caps.daily_loss for caps in all_caps)
    if not (has_exposure or has_loss or (has_values and not account.values_in_quote)):
        return reading
    wallet = reading.current_exposure.wallet if reading.current_exposure else None
    currency = account.limits_currency or main_currency(account, wallet)
    reading = replace(reading, main_currency=currency)
    if has_exposure:
        reading = _with_everything_held(account, reading)
    if has_loss:
        reading = replace(reading, pnl_today=on_loop(_pnl_today(account.source)))
    units = {*(each.quote for each in reading.instruments.values()), *(reading.pnl_today or ())}
    if units <= {currency}:
        return reading
    return replace(reading, rates=with_fixed_rates(_live_rates(account), fixed_rates()))


def _with_everything_held(account: Account, reading: Reading) -> Reading:
    if (exposure := reading.current_exposure) is None:
        return reading
    held = exposure.symbols | {each.symbol for each in in_flight(account, exposure)}
    instruments = {
        **Listing.objects.instruments(account.market_source, held),
        **spot_markets(account, exposure.wallet or {}, reading.main_currency),
        **reading.instruments,
    }
    others = sorted(instruments.keys() - reading.tickers.keys())
    found = on_loop(hub.read_all([TICKER.of(account.market_source, s) for s in others], 0))
    tickers = reading.tickers | dict(zip(others, found, strict=True))
    reading = replace(reading, instruments=instruments, tickers=tickers)
    unpriced = _unpriced(reading).intersection(others)
    return _asked(account, reading, _Questions(unpriced, (), (), False, ASK_SECONDS))


def _live_rates(account: Account) -> Rates | None:
    if not account.venue.capabilities.has_rates:
        return None
    rates = on_loop(hub.read(RATES.of(account.market_source), ASK_SECONDS))
    return rates.data if rates.status.is_live else None


async def _pnl_today(source: str) -> Mapping[str, Decimal] | None:
    changed = asyncio.Event()
    with hub.subscribe(SUMMARY.of(source), changed.set) as summary:
        with suppress(TimeoutError):
            async with asyncio.timeout(PNL_SECONDS):
                while pnl_today(summary.snapshot).amounts is None:
                    changed.clear()
                    await changed.wait()
        return pnl_today(summary.snapshot).amounts


def _asked(account: Account, reading: Reading, questions: _Questions) -> Reading:
    reading = replace(reading, books=reading.books or {})
    if questions.tickers or questions.books or questions.leverages or questions.wants_exposure:
        with suppress(VenueError):
            return ask_venue(account, partial(_ask, account.market_source, reading, questions))
    return reading


async def _ask(source: str, reading: Reading, questions: _Questions, adapter: Adapter) -> Reading:
    async def answer(question: Awaitable[T]) -> T | None:
        try:
            async with asyncio.timeout(questions.seconds):
                return await question
        except (VenueError, TimeoutError):
            return None
        except Exception:  # An exit must not fail with a read that it can do without.
            logger.exception("A read before an order failed unexpectedly")
            return None

    async def answers(asked: Mapping[str, Awaitable[T | None]]) -> dict[str, T]:
        found = await asyncio.gather(*map(answer, asked.values()))
        return {s: each for s, each in zip(asked, found, strict=True) if each is not None}

    async def book(symbol: str) -> Book | None:
        # The venue's answer comes first, since a pushed book is always a moment behind.
        if found := await answer(adapter.book(symbol)):
            return found
        pushed = await hub.read(BOOK.of(source, symbol), questions.seconds / 2)
        return pushed.data if pushed.status.is_live else None

    async def books() -> dict[str, Book]:
        found = await asyncio.gather(*map(book, questions.books))
        return {s: each for s, each in zip(questions.books, found, strict=True) if each}

    async def exposure() -> Exposure | None:
        return await answer(_exposure(adapter)) if questions.wants_exposure else None

    tickers, depth, leverages, held = await asyncio.gather(
        answers({symbol: adapter.ticker(symbol) for symbol in questions.tickers}),
        books(),
        answers({symbol: adapter.default_leverage(symbol) for symbol in questions.leverages}),
        exposure(),
    )
    return replace(
        reading,
        asked_tickers={**reading.asked_tickers, **tickers},
        books={**(reading.books or {}), **depth},
        leverages={**reading.leverages, **leverages},
        asked_exposure=held or reading.asked_exposure,
    )


async def _exposure(adapter: Adapter) -> Exposure:
    """Orders first: one that fills between the reads then counts twice, rather than not at all."""
    as_of = datetime.now(UTC)
    working, protective = split_working(whole(whole(await adapter.active_orders())))
    positions, balances = await asyncio.gather(adapter.positions(), adapter.balances())
    wallet = {each.currency: each.total for each in whole(balances) if each.total is not None}
    held = tuple(position for position in whole(positions) if position.quantity)
    return Exposure(as_of, held, wallet, working, adapter.clock.offset_seconds, protective)
