"""Topics: the named states that workers publish and that pages and other workers follow."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from typing import Any, Generic, TypeVar

from msgspec import Struct, msgpack, structs

from market.state.market import Markets
from market.types import Book, Candle, Instrument, Rates, Ticker, Trade
from market.venues.stream import State, Status

T = TypeVar("T")


class Snapshot(Struct, Generic[T], frozen=True):
    """A topic's whole state, never a delta. `data` is None until something is known."""

    status: Status = Status()
    data: T | None = None
    instruments: dict[str, Instrument] = {}


class TopicKind(Generic[T]):
    def __init__(
        self, name: str, data_type: Any, gap_seconds: float = 0.1, *, urgent: bool = False
    ) -> None:
        self.name = name
        self.gap_seconds = gap_seconds
        # Other busy topics go out on a shared beat, so that a socket gets one frame for them all.
        self.urgent = urgent
        self.decoder: msgpack.Decoder[Snapshot[T]] = msgpack.Decoder(Snapshot[data_type])

    def of(self, source: str, symbol: str = "", option: str = "") -> "Topic[T]":
        """`source` names the connection that the data comes through."""
        return Topic(self, source, symbol, option)


@dataclass(frozen=True)
class Topic(Generic[T]):
    kind: TopicKind[T]
    source: str
    symbol: str
    option: str

    @cached_property
    def group(self) -> str:
        # Group names allow few characters, and symbols may hold any.
        digest = blake2b(f"{self.symbol}\n{self.option}".encode(), digest_size=8).hexdigest()
        return f"{self.kind.name}.{self.source}.{digest}"


_SEVERITY = [State.LIVE, State.CONNECTING, State.STALE, State.ERROR]


def worst(statuses: Iterable[Status]) -> Status:
    every = list(statuses)
    found = max(every, key=lambda s: (_SEVERITY.index(s.state), -(s.since or 0), s.polled))
    caveat = found.caveat or next((status.caveat for status in every if status.caveat), "")
    return found if caveat == found.caveat else structs.replace(found, caveat=caveat)


BOOK = TopicKind[Book]("book", Book)
TRADES = TopicKind[tuple[Trade, ...]]("trades", tuple[Trade, ...])
TICKER = TopicKind[Ticker]("ticker", Ticker)
# The moving bar is apart from the hundreds behind it, which change once a bar.
LAST_CANDLES = TopicKind[tuple[Candle, ...]]("last-candles", tuple[Candle, ...])
PAST_CANDLES = TopicKind[tuple[Candle, ...]]("past-candles", tuple[Candle, ...])
MARKETS = TopicKind[Markets]("markets", Markets, gap_seconds=1)
RATES = TopicKind[Rates]("rates", Rates, gap_seconds=1)
