"""An invented past for the demo accounts: round trips at the candles' prices, and their costs."""

import math
import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import takewhile
from typing import NamedTuple

from market.sandbox.engine import (
    BUY,
    FUNDING_PERIOD,
    SELL,
    Account,
    Engine,
    EntryKind,
    Kind,
    Leg,
    Market,
)
from market.sandbox.engine.clock import SECOND
from market.sandbox.face import Face

HOUR = 3600 * SECOND
DAY = 24 * HOUR
LONGEST_DAYS = 300
INSTRUMENTS_TRADED = 4  # Each costs the time that its candles take to draw.
USUAL_HOURS_HELD = 7
USUAL_HOURS_BETWEEN = 55
SHARE_CALLED_RIGHT = 0.58
# Each is a share of the opening balance.
TRANSFERS = ("0.2", "-0.08", "0.1", "-0.15")


class Trade(NamedTuple):
    time: int
    market: Market
    side: int
    quantity: Decimal
    closes: bool


class Transfer(NamedTuple):
    time: int
    currency: str
    amount: Decimal


def populate_with_past(face: Face, days: int) -> None:
    """Each past is written as its account opens, and ends where the face's own trades begin."""
    if not 0 < days <= LONGEST_DAYS:
        raise ValueError(f"the history is from 1 to {LONGEST_DAYS} days long")
    engine, rehearsal = face.engine, Engine(face.engine.seed)
    type(face)(rehearsal).populate()
    start, pasts = engine.clock.now() - days * DAY, []

    def write(account: Account) -> None:
        if fills := rehearsal.accounts[account.name].fills:
            pasts.append(_Past(face, account, start))
            pasts[-1].write_until(fills[0].time - HOUR)

    face.on_account_opened = write
    face.populate()
    face.on_account_opened = None
    for past in pasts:
        past.pay_funding_until(engine.clock.now())
        past.account.sort_history()


class _Past:
    def __init__(self, face: Face, account: Account, start: int) -> None:
        self.account = account
        self._engine = face.engine
        self._start = self._funded = start
        self._random = random.Random(f"{face.engine.seed}:{face.name}:{account.name}")
        self._funds = {currency: wallet.total for currency, wallet in account.wallets.items()}

    def write_until(self, end: int) -> None:
        account, engine = self.account, self._engine
        for opening in account.ledger:
            opening.time = self._start
        markets = [m for m in engine.markets.values() if self._funds.get(m.instrument.currency)]
        trades = [t for m in markets[:INSTRUMENTS_TRADED] for t in self._round_trips(m, end)]
        events: list[Trade | Transfer] = [*trades, *self._transfers(end)]
        for event in sorted(events, key=lambda event: event.time):
            self.pay_funding_until(event.time)
            if isinstance(event, Trade):
                self._write(event)
            else:
                engine.book(account, EntryKind.TRANSFER, event.currency, event.amount, event.time)
        for position in account.positions.values():
            position.realised = Decimal(0)

    def _transfers(self, end: int) -> Iterator[Transfer]:
        """Spread over the span, in the account's first currency."""
        currency, funds = next(iter(self._funds.items()))
        part = (end - self._start) / len(TRANSFERS)
        for number, share in enumerate(TRANSFERS if part > 0 else ()):
            time = self._start + round(part * (number + self._random.random()))
            yield Transfer(time, currency, funds * Decimal(share))

    def _round_trips(self, market: Market, end: int) -> Iterator[Trade]:
        draw, instrument, closed = self._random, market.instrument, self._start
        is_cash = instrument.kind is Kind.CASH
        while True:
            opened = closed + HOUR + round(draw.expovariate(1 / USUAL_HOURS_BETWEEN) * HOUR)
            held = round(USUAL_HOURS_HELD * HOUR * (0.1 + draw.lognormvariate(0, 1)))
            if (closed := opened + held) > end:
                return
            entry, exit_ = _price(market, opened), _price(market, closed)
            is_right = draw.random() < SHARE_CALLED_RIGHT
            side = BUY if (exit_ > entry) == is_right else SELL
            if is_cash and (side == SELL or _is_weekend(opened) or _is_weekend(closed)):
                continue
            stake = float(self._funds[instrument.currency]) * draw.uniform(0.12, 0.45)
            lots = _round_figure(stake / float(instrument.value(instrument.lot, entry)))
            for time, part in self._parts(lots, opened, opened + held // 3):
                yield Trade(time, market, side, part * instrument.lot, closes=False)
            for time, part in self._parts(lots, closed, closed - held // 3):
                yield Trade(time, market, -side, part * instrument.lot, closes=True)

    def _parts(self, lots: int, time: int, other_time: int) -> list[tuple[int, int]]:
        """Now and then a position is built, or left, in two steps."""
        if lots < 2 or self._random.random() > 0.25:
            return [(time, lots)]
        return [(time, lots - lots // 2), (other_time, lots // 2)]

    def _write(self, trade: Trade) -> None:
        price = _price(trade.market, trade.time)
        self._engine.write_past(
            self.account, trade.market.symbol, trade.side, trade.quantity, price, trade.time,
            reduce_only=trade.closes, at_market=self._random.random() < 0.45,
        )  # fmt: skip

    def pay_funding_until(self, end: int) -> None:
        """Sizes come from the fills, since the face writes its own trades out of order."""
        while (due := self._funded - self._funded % FUNDING_PERIOD + FUNDING_PERIOD) <= end:
            self._funded = due
            later: defaultdict[tuple[str, Leg], Decimal] = defaultdict(Decimal)
            for fill in takewhile(lambda fill: fill.time > due, reversed(self.account.fills)):
                order = fill.order
                later[order.instrument.symbol, order.leg] += order.side * fill.quantity
            for (symbol, leg), position in self.account.positions.items():
                size = position.quantity - later[symbol, leg]
                if size and position.instrument.kind is not Kind.CASH:
                    draw = random.Random(f"{self._engine.seed}:{symbol}:{due}")
                    rate = Decimal(round(draw.gauss(90, 80))).scaleb(-6)
                    mark = _price(self._engine.markets[symbol], due)
                    self._engine.fund(
                        self.account, replace(position, quantity=size), rate, mark, due
                    )


def _price(market: Market, time: int) -> Decimal:
    return market.candles.past_price(time // SECOND)


def _is_weekend(time: int) -> bool:
    return (time // DAY + 3) % 7 >= 5  # The epoch fell on a Thursday.


def _round_figure(number: float) -> int:
    """Two significant digits, as a person would type, and at least 1."""
    return max(1, round(round(number, 1 - math.floor(math.log10(number)))))
