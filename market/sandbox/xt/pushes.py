"""The nine channels. A topic is a channel and a symbol; a kline's has its interval too."""

import random
from collections.abc import Callable, Hashable
from decimal import Decimal
from functools import partial

import msgspec

from market.sandbox.engine import ZERO, Market, Trade, plain
from market.sandbox.face import Face
from market.sandbox.xt import rows
from market.sandbox.xt.rows import Row

PRICE_CHANNELS = ("index.price", "mark.price", "ticker", "agg.ticker", "fund.rate")
BOOK_CHANNELS = ("deep", "deep.full")
# An id is the milliseconds since this moment, shifted left by 22 bits, plus a counter.
ID_EPOCH = 1_629_702_000_000
LEVELS, DOCUMENTED_LEVELS = 100, 50


class Pushes:
    def __init__(self, face: Face) -> None:
        self._face = face
        self._random = random.Random(face.engine.seed)
        self._id = 0
        self._last_ids: dict[str, int] = {}
        self._sent: dict[tuple[str, int], dict[Decimal, Decimal]] = {}

    def now(self) -> int:
        return self._face.engine.clock.now() // 1000

    @property
    def _documented(self) -> bool:
        return bool(self._face.options["document"])

    def deltas(self, market: Market) -> int:
        """Push each level that changed since the last call, and give the last id."""
        symbol, now = market.symbol, self.now()
        for side, book_side in ((1, market.bids), (2, market.asks)):
            before = self._sent.get((symbol, side), {})
            after = self._sent[symbol, side] = dict(book_side.levels())
            for price, quantity in (dict.fromkeys(before, ZERO) | after).items():
                if before.get(price) != quantity:
                    self._id = max(self._id + self._random.randint(1, 9), (now - ID_EPOCH) << 22)
                    self._last_ids[symbol] = self._id
                    row = partial(self._delta, symbol, side, price, quantity, now)
                    self._send("deep", symbol, row)
        return self._last_ids.get(symbol, 0)

    def snapshot(self, market: Market) -> None:
        last_id = self.deltas(market)

        def row() -> Row:
            if self._documented:
                return {"s": market.symbol, **rows.levels(market, DOCUMENTED_LEVELS)}
            return {"s": market.symbol, "id": str(last_id), **rows.levels(market, LEVELS)}

        self._send("deep.full", market.symbol, row)

    def deal(self, market: Market, trade: Trade) -> None:
        self._send("deal", market.symbol, partial(rows.deal, market, trade))

    def prices(self, market: Market) -> None:
        for channel in PRICE_CHANNELS:
            self._send(channel, market.symbol, partial(self._price, channel, market))
        for interval in rows.INTERVALS:
            self._send("kline", market.symbol, partial(self._kline, market, interval), interval)

    def _delta(self, symbol: str, side: int, price: Decimal, quantity: Decimal, now: int) -> Row:
        return {
            "id": self._id if self._documented else str(self._id),
            "s": symbol,
            "ba": side,
            "p": plain(price),
            "q": rows.size(quantity),
            "t": now,
        }

    def _price(self, channel: str, market: Market) -> Row:
        head = {"s": market.symbol, "t": self.now()}
        match channel:
            case "index.price":
                return head | {"p": plain(market.index)}
            case "mark.price":
                return head | {"p": plain(market.mark)}
            case "fund.rate":
                return head | {"r": plain(market.funding_rate)}
        row = rows.ticker(market, self.now())
        if self._documented:
            row["ch"] = row.pop("r")
            del row["t"]
        has_quotes = channel == ("ticker" if self._documented else "agg.ticker")
        return row | rows.quotes(market) if has_quotes else row

    def _kline(self, market: Market, interval: str) -> Row:
        (bar,) = market.candles.bars(rows.INTERVALS[interval], 1)
        extra = {"ch": rows.change(bar)} if self._documented else {"i": interval}
        return rows.kline(market, bar) | extra

    def _send(self, channel: str, symbol: str, row: Callable[[], Row], *detail: Hashable) -> None:
        def encode() -> str:
            return msgspec.json.encode({"channel": f"push.{channel}", "data": row()}).decode()

        if channel not in self._face.options["muted"].split(","):
            self._face.broadcast((channel, symbol, *detail), encode)
