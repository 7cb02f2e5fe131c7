from collections import deque
from dataclasses import dataclass
from decimal import Decimal

from market.sandbox.engine.book import BookSide
from market.sandbox.engine.candles import Candles
from market.sandbox.engine.model import BUY, SELL, Instrument, Trade
from market.sandbox.engine.stop import Source, Stop

HOUSE_LEVELS = 30

Quotes = dict[Decimal, Decimal]


@dataclass(slots=True)
class ThinBook:
    """The levels that were set, and how much of them each side regains in a second."""

    bids: Quotes
    asks: Quotes
    refill: Decimal


class Market:
    """Everything public about one instrument. `version` rises by one with each book event."""

    def __init__(self, instrument: Instrument, seed: int) -> None:
        self.instrument = instrument
        self.symbol = instrument.symbol
        self.bids, self.asks = BookSide(BUY), BookSide(SELL)
        self.version = 1
        self.trades: deque[Trade] = deque(maxlen=200)
        self.candles = Candles(instrument, f"{seed}:{instrument.symbol}")
        self.last = self.mark = self.index = instrument.start_price
        self.funding_rate = Decimal("0.0001")
        self.open_interest = instrument.level_size * 5000
        self.halted = False
        self.thin: ThinBook | None = None
        self.stops: dict[str, Stop] = {}  # Those that wait.
        self.fundings: deque[tuple[int, Decimal, Decimal]] = deque(maxlen=1000)  # time, rate, mark

    def price(self, source: Source) -> Decimal:
        return {Source.LAST: self.last, Source.MARK: self.mark, Source.INDEX: self.index}[source]

    def side(self, side: int) -> BookSide:
        return self.bids if side == BUY else self.asks

    def ladder(self, side: int, best: Decimal) -> list[Decimal]:
        """The prices at which the house quotes, from `best` outwards."""
        step = side * self.instrument.tick
        return [price for i in range(HOUSE_LEVELS) if (price := best - i * step) > 0]
