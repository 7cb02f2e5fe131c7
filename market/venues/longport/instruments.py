"""Finds instruments by symbol, since the venue has no list of them."""

import re
import time
import unicodedata
from collections.abc import Sequence
from decimal import Decimal

from market.types import Instrument, InstrumentKind
from market.venues.errors import NotAvailable
from market.venues.links import LinkPool
from market.venues.longport import packets
from market.venues.longport.exchanges import market_of
from market.venues.longport.link import UnknownSymbol
from market.venues.longport.quote_link import QuoteLink
from market.venues.longport.schema import Message

WELL_KNOWN = ("700.HK", "9988.HK", "5.HK", "AAPL.US", "NVDA.US", "TSLA.US")
KEEP_SECONDS = 3600.0
SYMBOLS_PER_REQUEST = 500
SHARES_PER_OPTION = Decimal(100)
SYMBOL = re.compile(r"[A-Z0-9.\-^+/_]{1,32}\.[A-Z]{2,4}")


def _bands(table: str) -> tuple[tuple[Decimal, Decimal], ...]:
    pairs = (band.split(":") for band in table.split())
    return tuple((Decimal(start), Decimal(tick)) for start, tick in pairs)


# Hong Kong's spread table has been narrowed in stages. From 0.5 to 10, this tick admits every price
# of the old table and of the new: the venue can refuse a price, but cannot undo our refusal.
HK_BANDS = _bands(
    "0:0.001 0.25:0.005 10:0.01 20:0.02 50:0.05 100:0.1 200:0.2 500:0.5 1000:1 2000:2 5000:5"
)
US_BANDS = _bands("0:0.0001 1:0.01")
FINEST_TICK = Decimal("0.001")
# Codes of funds, bonds and the like, which have finer tables but are listed on the same board.
HK_OTHER_CODES = (
    range(2800, 2850),
    range(3000, 3200),
    range(3400, 3600),
    range(4000, 6030),
    range(7000, 8000),
    range(9000, 9600),
    range(9700, 9850),
    range(10_000, 100_000),
)


def normalise(typed: str) -> str:
    """`700.hk`, `00700.HK` and ` 700 HK` are all `700.HK`. A bare ticker could be many things."""
    text = unicodedata.normalize("NFKC", typed[:100]).replace("。", ".").upper()
    symbol = re.sub(r"\s*\.\s*|\s+", ".", text.strip())
    if not SYMBOL.fullmatch(symbol):
        raise NotAvailable(
            f"“{typed[:40]}” is not a LongPort symbol. Add the market, as in 700.HK or AAPL.US."
        )
    ticker, _, region = symbol.rpartition(".")
    return f"{int(ticker)}.HK" if region == "HK" and ticker.isdigit() else symbol


def _tick_bands(symbol: str, board: str) -> tuple[tuple[Decimal, Decimal], ...]:
    ticker, market = symbol.rpartition(".")[0], market_of(symbol)
    if market == "US":
        return US_BANDS
    is_hk_share = (
        board == "HKEquity"
        and ticker.isdecimal()
        and not any(int(ticker) in codes for codes in HK_OTHER_CODES)
    )
    return HK_BANDS if is_hk_share else ()


def instrument(static: Message) -> Instrument:
    symbol = static.symbol
    bands = _tick_bands(symbol, static.board)
    is_option = static.board.startswith("USOption")
    return Instrument(
        symbol=symbol,
        name=symbol,
        kind=InstrumentKind.STOCK,
        base=symbol.rpartition(".")[0],
        quote=static.currency,
        settle=static.currency,
        tick=bands[0][1] if bands else FINEST_TICK,
        tick_bands=bands,
        lot=Decimal(1 if is_option else max(static.lot_size, 1)),
        contract_size=SHARES_PER_OPTION if is_option else Decimal(1),
        description=static.name_en or static.name_cn,
        has_extended_hours=market_of(symbol) == "US" and not is_option,
    )


class Catalogue:
    def __init__(self, quotes: LinkPool[QuoteLink]) -> None:
        self._quotes = quotes
        self._known: dict[str, tuple[float, Instrument | None]] = {}

    async def find(self, typed: str) -> Instrument:
        symbol = normalise(typed)
        found = await self.confirm([symbol])
        if not found:
            self._known.pop(symbol, None)  # Mistyped symbols must not pile up.
            raise NotAvailable(f"LongPort lists no instrument “{symbol}”.")
        return found[0]

    async def confirm(self, symbols: Sequence[str]) -> list[Instrument]:
        """Those that the venue knows, in the order given."""
        now = time.monotonic()
        entries = {symbol: self._known.get(symbol) for symbol in symbols}
        found = {s: entry[1] for s, entry in entries.items() if entry and now < entry[0]}
        if missing := [symbol for symbol in entries if symbol not in found]:
            async with self._quotes.use("") as link:
                for start in range(0, len(missing), SYMBOLS_PER_REQUEST):
                    found |= await self._ask(link, missing[start : start + SYMBOLS_PER_REQUEST])
            self._known |= {symbol: (now + KEEP_SECONDS, found.get(symbol)) for symbol in missing}
        return list(filter(None, map(found.get, entries)))

    async def _ask(self, link: QuoteLink, symbols: list[str]) -> dict[str, Instrument]:
        try:
            answer = await link.ask(packets.STATIC_INFO, symbol=symbols)
        except UnknownSymbol:
            if len(symbols) == 1:
                return {}
            # One unknown symbol may spoil the whole request.
            half = len(symbols) // 2
            return await self._ask(link, symbols[:half]) | await self._ask(link, symbols[half:])
        return {static.symbol: instrument(static) for static in answer.secu_static_info}
