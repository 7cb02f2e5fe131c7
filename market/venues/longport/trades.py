"""Trades, whose type codes mean different things in different markets."""

import asyncio
from contextlib import suppress
from enum import Enum
from functools import lru_cache, partial

from market.types import RecentTrades, Trade, TradeEvent
from market.venues.longport import packets
from market.venues.longport.exchanges import POST_MARKET, PRE_MARKET, SESSION_NAMES, market_of
from market.venues.longport.link import NoQuote
from market.venues.longport.quote_link import Kind, Listener, QuoteLink
from market.venues.longport.schema import Message
from market.venues.longport.values import amount, moment, shares
from market.venues.stream import Sink
from market.venues.wire.values import readable_rows, required

BACKFILL = 50
DIRECTIONS = {0: 0, 1: -1, 2: 1}


class Counts(Enum):
    """What a trade adds to a candle."""

    FULLY = "price and volume"
    VOLUME = "volume only"
    NOT = "nothing"


# An ordinary trade has an empty code, and no note: on every row it would hide the others.
TYPES = {
    "HK": {
        "": ("", Counts.FULLY),
        "U": ("Auction", Counts.FULLY),
        "D": ("Odd lot", Counts.VOLUME),
        "M": ("Manual", Counts.VOLUME),
        "X": ("Manual, same broker", Counts.VOLUME),
        "Y": ("Automatched, same broker", Counts.VOLUME),
        "P": ("Pre-opening or late report", Counts.VOLUME),
        "*": ("Off-market or overseas", Counts.NOT),
    },
    "US": {
        "": ("", Counts.FULLY),
        "A": ("Acquisition", Counts.FULLY),
        "B": ("Bunched", Counts.FULLY),
        "D": ("Distribution", Counts.FULLY),
        "E": ("Type E", Counts.FULLY),
        "F": ("Intermarket sweep", Counts.FULLY),
        "K": ("Rule 155", Counts.FULLY),
        "S": ("Split", Counts.FULLY),
        "X": ("Cross", Counts.FULLY),
        "1": ("Stopped stock", Counts.FULLY),
        "C": ("Type C", Counts.VOLUME),
        "G": ("Bunched sold", Counts.VOLUME),
        "H": ("Price variation", Counts.VOLUME),
        "I": ("Odd lot", Counts.VOLUME),
        "V": ("Contingent", Counts.VOLUME),
        "W": ("Average price", Counts.VOLUME),
        "M": ("Official close", Counts.NOT),
        "Q": ("Official open", Counts.NOT),
        "P": ("Prior reference price", Counts.NOT),
    },
}


def counts(market: str, row: Message, *, is_option: bool = False) -> Counts:
    if market not in TYPES:
        return Counts.FULLY
    code = row.trade_type.strip()
    is_extended = row.trade_session in (PRE_MARKET, POST_MARKET)
    if (market, code) == ("US", "I") and (is_extended or is_option):
        return Counts.FULLY
    return TYPES[market].get(code, ("", Counts.NOT))[1]


@lru_cache(maxsize=256)
def _note(market: str, code: str, session: int) -> str:
    known = TYPES.get(market, {}).get(code)
    kind = known[0] if known else code and f"Type {code}"
    return " · ".join(filter(None, (kind, SESSION_NAMES.get(session))))


def trade(market: str, row: Message) -> Trade:
    return Trade(
        required(moment(row.timestamp), "the time of a trade"),
        required(amount(row.price), "the price of a trade"),
        shares(row.volume),
        None,  # The venue tells how the price moved, not who took.
        DIRECTIONS.get(row.direction),
        _note(market, row.trade_type.strip()[:8], row.trade_session),
    )


async def watch_trades(link: QuoteLink, symbol: str, sink: Sink[TradeEvent]) -> None:
    read = partial(trade, market_of(symbol))

    def on_push(push: Message) -> None:
        for pushed in readable_rows(push.trade, read, sink.skip):
            sink.send(pushed)

    async with link.subscribed(symbol, Kind.TRADE, lambda _: Listener(on_push, sink.skip)):
        rows = []
        with suppress(NoQuote):
            rows = (await link.ask(packets.TRADES, symbol=symbol, count=BACKFILL)).trades
        sink.send(RecentTrades(tuple(readable_rows(rows, read, sink.skip))))
        sink.ready()
        await asyncio.Event().wait()
