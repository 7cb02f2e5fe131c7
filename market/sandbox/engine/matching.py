"""Moves orders, positions and money. It checks nothing: `Engine` does that first."""

from collections import deque
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

from market.sandbox.engine.account import Account
from market.sandbox.engine.clock import Clock, next_id
from market.sandbox.engine.events import Listener
from market.sandbox.engine.ledger import Entry, EntryKind
from market.sandbox.engine.market import Market
from market.sandbox.engine.model import (
    ZERO,
    Cause,
    Fill,
    Instrument,
    Kind,
    Order,
    Position,
    Status,
    Trade,
    rounded,
)


def freeze(order: Order, price: Decimal | None = None) -> None:
    """Work out what the rest of an order holds back."""
    price = price or order.price
    value = ZERO
    if price and not order.reduce_only:
        value = order.instrument.value(order.remaining, price)
    order.frozen_margin = rounded(value * order.margin_rate)
    order.frozen_fee = rounded(value * order.instrument.taker_fee)


class Matcher:
    def __init__(self) -> None:
        self.clock = Clock()
        self.markets: dict[str, Market] = {}
        self.accounts: dict[str, Account] = {}
        self.listener = Listener()
        # A face with ids of its own sets this. It is given "order", "fill" or "stop" (whose id must
        # be unique), and the symbol. An order or stop for which it gives "" keeps the engine's id.
        self.numbering: Callable[[str, str], str] | None = None
        self._changed_books: dict[Market, None] = {}
        self._changed_tickers: dict[Market, None] = {}
        self._changed_positions: dict[Position, Account] = {}
        self._afterwards: deque[Callable[[], object]] = deque()
        self._is_flushing = False
        self.money_places = 16

    def afterwards(self, action: Callable[[], object]) -> None:
        """Run `action` at the end of the operation under way, when the engine is whole again."""
        self._afterwards.append(action)

    def book(
        self,
        account: Account,
        kind: EntryKind,
        currency: str,
        amount: Decimal,
        time: int = 0,
        **details: Any,
    ) -> None:
        """The only way that a wallet changes. `details` are fields of `Entry`."""
        wallet = account.wallet(currency)
        if amount := self._money(amount, details.get("instrument")):
            wallet.total += amount
            time = time or self.clock.now()
            entry = Entry(next_id(), time, kind, currency, amount, wallet.total, **details)
            account.ledger.append(entry)
            self.listener.on_entry(account, entry)

    def requote(
        self, market: Market, bids: dict[Decimal, Decimal], asks: dict[Decimal, Decimal]
    ) -> None:
        """Replace the house's quotes, first filling every order that they cross."""
        for side, limit in (
            (market.bids, min(asks, default=None)),
            (market.asks, max(bids, default=None)),
        ):
            while limit and (order := side.best_order()) and order.price:
                if not side.reaches(order.price, limit):
                    break
                self._fill_resting(order, order.remaining)
        market.bids.quotes, market.asks.quotes = bids, asks
        self._changed_books[market] = self._changed_tickers[market] = None

    def house_trade(self, market: Market, side: int, quantity: Decimal) -> None:
        """The house takes up to `quantity` from whoever is first on the other side."""
        opposite = market.side(-side)
        if (price := opposite.best()) is None:
            return
        if queue := opposite.orders.get(price):
            self._fill_resting(queue[0], min(quantity, queue[0].remaining))
        else:
            quantity = min(quantity, opposite.quotes[price])
            opposite.take_quote(price, quantity)
            self._print(market, side, quantity, price)

    def flush(self) -> None:
        """End an operation: report it, and fire the stops that it reached, and so on."""
        if self._is_flushing:
            return
        self._is_flushing = True
        try:
            while True:
                moved = list(self._changed_tickers)
                self._report()
                while self._afterwards:
                    self._afterwards.popleft()()
                for market in moved:
                    self._fire_stops(market)
                changed = self._changed_tickers or self._changed_books or self._changed_positions
                if not (changed or self._afterwards):
                    return
        finally:
            self._is_flushing = False

    def _fire_stops(self, market: Market) -> None:
        raise NotImplementedError

    def _position_closed(self, account: Account, position: Position, side: int) -> None:
        raise NotImplementedError

    def _money(self, amount: Decimal, instrument: Instrument | None) -> Decimal:
        """Cash instruments are settled in full, whatever the venue's contracts round to."""
        most = 16 if instrument and instrument.kind is Kind.CASH else self.money_places
        return round(amount, most) if -int(amount.as_tuple().exponent) > most else amount

    def _report(self) -> None:
        books, self._changed_books = self._changed_books, {}
        tickers, self._changed_tickers = self._changed_tickers, {}
        positions, self._changed_positions = self._changed_positions, {}
        for position, account in positions.items():
            self.listener.on_position(account, position)
        for wallet in dict.fromkeys((a, p.instrument.currency) for p, a in positions.items()):
            self.listener.on_balance(*wallet)
        for market in books:
            market.version += 1
            self.listener.on_book(market)
        for market in tickers:
            self.listener.on_ticker(market)

    def _admit(self, order: Order) -> None:
        account = self.accounts[order.account]
        made = self.numbering("order", order.instrument.symbol) if self.numbering else ""
        order.venue_id = order.extra.get("venue_id", made or order.id)
        account.orders[order.id] = account.open_orders[order.id] = order

    def _match(self, order: Order, *, rest: bool) -> None:
        market = self.markets[order.instrument.symbol]
        opposite = market.side(-order.side)
        if order.fill_or_kill:
            sizes = (size for at, size in opposite.levels() if opposite.reaches(at, order.price))
            if sum(sizes) < order.remaining:
                self._cancel(order)
        while order.is_open and (price := opposite.best()) and opposite.reaches(price, order.price):
            maker = queue[0] if (queue := opposite.orders.get(price)) else None
            quantity = min(order.remaining, maker.remaining if maker else opposite.quotes[price])
            if maker:
                self._settle(maker, quantity, price, maker=True)
            else:
                opposite.take_quote(price, quantity)
            self._settle(order, quantity, price, maker=False)
            self._print(market, order.side, quantity, price)
            for party in (maker, order):
                if party:
                    self._trim_closers(party)
        if order.is_open and rest:
            market.side(order.side).add(order)
            self._changed_books[market] = None
        elif order.is_open:
            self._cancel(order)

    def _fill_resting(self, order: Order, quantity: Decimal, price: Decimal | None = None) -> None:
        price = price or order.price
        assert price is not None
        self._settle(order, quantity, price, maker=True)
        self._print(self.markets[order.instrument.symbol], -order.side, quantity, price)
        self._trim_closers(order)

    def _settle(
        self, order: Order, quantity: Decimal, price: Decimal, *, maker: bool, time: int = 0
    ) -> None:
        account, instrument = self.accounts[order.account], order.instrument
        position = account.position(instrument, order.leg)
        wallet = account.wallet(instrument.currency)
        value = instrument.value(quantity, price)
        rate = instrument.maker_fee if maker else instrument.taker_fee
        fee = self._money(value * rate, instrument) if order.cause is Cause.TRADE else ZERO
        held, side = abs(position.quantity), position.side
        pnl = self._money(position.trade(order.side, quantity, price), instrument)
        if held and side * position.quantity <= 0:
            self.afterwards(partial(self._position_closed, account, position, side))
        self.markets[instrument.symbol].open_interest += abs(position.quantity) - held
        wallet.realised += pnl
        order.filled += quantity
        order.filled_value += value
        order.fee += fee
        order.last_fill_time = time = time or self.clock.now()
        if position.quantity and (not held or position.side != side):
            position.opened = time
        serial = next_id()
        fill_id = self.numbering("fill", instrument.symbol) if self.numbering else serial
        fill = Fill(fill_id, order, price, quantity, value, fee, pnl, maker, time, serial)
        order.last_fill = fill
        order.pnl += pnl
        account.fills.append(fill)
        is_cash = instrument.kind is Kind.CASH
        gain = (EntryKind.CASH_TRADE, -order.side * value) if is_cash else (EntryKind.REALISED, pnl)
        for kind, amount in (gain, (EntryKind.FEE, -fee)):
            self.book(
                account, kind, instrument.currency, amount, time, instrument=instrument, fill=fill
            )
        if order.filled == order.quantity:
            order.status = Status.FILLED
        self._order_changed(order, time)
        self.listener.on_fill(account, fill)

    def _cancel(self, order: Order) -> None:
        order.status = Status.CANCELLED
        self._order_changed(order)
        self._changed_books[self.markets[order.instrument.symbol]] = None

    def _order_changed(self, order: Order, time: int = 0) -> None:
        account = self.accounts[order.account]
        order.updated = time or self.clock.now()
        freeze(order)
        if not order.is_open:
            self.markets[order.instrument.symbol].side(order.side).discard(order)
            account.retire(order)
        self._changed_positions[account.position(order.instrument, order.leg)] = account
        self.listener.on_order(account, order)

    def _trim_closers(self, filled: Order) -> None:
        """Cancel closing orders that the position no longer covers, so that none can open one."""
        account = self.accounts[filled.account]
        position = account.position(filled.instrument, filled.leg)
        uncovered = abs(position.quantity)
        # The order that a stop made has the first claim on the position.
        for order in sorted(account.orders_on(position), key=lambda order: not order.stop_id):
            if not order.reduce_only:
                continue
            if order.side == position.side or order.remaining > uncovered:
                self._cancel(order)
            else:
                uncovered -= order.remaining

    def _print(self, market: Market, side: int, quantity: Decimal, price: Decimal) -> None:
        trade = Trade(next_id(), price, quantity, side, self.clock.now())
        market.last = price
        market.trades.append(trade)
        market.candles.record(price, quantity)
        self._changed_books[market] = self._changed_tickers[market] = None
        self.listener.on_trade(market, trade)
