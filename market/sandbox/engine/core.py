"""The engine's front door. Each operation is checked in full before it changes anything."""

import random
from dataclasses import replace
from decimal import Decimal
from typing import Any

from market.sandbox.engine.account import Account
from market.sandbox.engine.clock import SECOND, next_id
from market.sandbox.engine.market import Market
from market.sandbox.engine.matching import freeze
from market.sandbox.engine.model import (
    BUY,
    LARGEST,
    SELL,
    ZERO,
    Instrument,
    Kind,
    Leg,
    Order,
    Reason,
    Refused,
    Trade,
)
from market.sandbox.engine.prices import PriceSetter

FIRST_ACCOUNT_ID = 10001
MAX_OPEN_ORDERS = 2000


class Engine(PriceSetter):
    def __init__(self, seed: int = 1) -> None:
        super().__init__()
        self.seed = seed
        self._by_key: dict[str, Account] = {}

    def add_instrument(self, instrument: Instrument) -> Market:
        if instrument.symbol in self.markets:
            raise ValueError(f"{instrument.symbol} is already listed")
        market = self.markets[instrument.symbol] = Market(instrument, self.seed)
        self._quote_around(market, instrument.start_price)
        draw, now = random.Random(f"{self.seed}:{market.symbol}"), self.clock.now()
        most_lots = max(1, int(instrument.level_size / instrument.lot) // 4)
        for age in range(50, 0, -1):
            side, lots = draw.choice((BUY, SELL)), draw.randint(1, most_lots)
            price = market.last + (side * instrument.tick if age > 1 else 0)
            time = now - age * SECOND
            market.trades.append(Trade(next_id(), price, lots * instrument.lot, side, time))
        self.flush()
        return market

    def add_account(self, name: str, credentials: dict[str, str], hedged: bool = False) -> Account:
        if name in self.accounts or credentials["key"] in self._by_key:
            raise ValueError(f"the name or key of account {name} is taken")
        account = Account(FIRST_ACCOUNT_ID + len(self.accounts), name, credentials, hedged)
        self.accounts[name] = self._by_key[credentials["key"]] = account
        return account

    def account_with_key(self, key: str | None) -> Account | None:
        return self._by_key.get(key or "")

    def deposit(self, account: Account, currency: str, amount: Decimal) -> None:
        """Pay in, or with a negative amount withdraw."""
        if amount < 0 and -amount > self.spendable(account, currency):
            raise Refused(Reason.INSUFFICIENT_FUNDS)
        account.wallet(currency).total += amount
        self.listener.on_balance(account, currency)

    def set_hedged(self, account: Account, hedged: bool) -> None:
        if hedged != account.hedged and (account.open_orders or account.open_positions()):
            raise Refused(Reason.MODE_CHANGE_BLOCKED)
        account.hedged = hedged

    def place(
        self,
        account: Account,
        symbol: str,
        side: int,
        quantity: Decimal,
        price: Decimal | None = None,
        *,
        client_id: str = "",
        reduce_only: bool = False,
        post_only: bool = False,
        immediate: bool = False,
        fill_or_kill: bool = False,
        expired: bool = False,
        isolated: bool | None = None,
        margin_rate: Decimal | None = None,
        extra: dict[str, Any] | None = None,
    ) -> Order:
        """Place a limit order, or with no price a market order.

        `immediate` cancels what does not fill at once, and `fill_or_kill` all of it unless all can.
        On a hedged account, the leg follows from `side` and `reduce_only`. Margin settings that are
        left out stay as the position has them. An `expired` one is cancelled before it can trade.
        """
        order = self._draft(account, symbol, side, quantity, price, reduce_only, isolated)
        order.client_id, order.post_only, order.extra = client_id, post_only, extra or {}
        order.immediate, order.fill_or_kill = immediate or fill_or_kill, fill_or_kill
        position = account.position(order.instrument, order.leg)
        if margin_rate is not None and not order.reduce_only:
            self._check_rate(order.instrument, margin_rate)
            order.margin_rate = margin_rate
        if len(account.open_orders) >= MAX_OPEN_ORDERS:
            raise Refused(Reason.TOO_MANY_ORDERS)
        cost = self._cost_of_margin(account, position, order.isolated, order.margin_rate)
        self._check_order(account, order, credit=-cost)
        self._apply_margin(account, position, order.isolated, order.margin_rate)
        self._admit(order)
        self._order_changed(order, order.created)
        if expired:
            self._cancel(order)
        else:
            self._match(order, rest=price is not None and not order.immediate)
        self.flush()
        return order

    def amend(
        self,
        account: Account,
        order_id: str,
        quantity: Decimal | None = None,
        price: Decimal | None = None,
    ) -> Order:
        """Change the total quantity or the price. Only shrinking keeps the place in the queue."""
        order = self.resting(account, order_id)
        quantity = order.quantity if quantity is None else quantity
        price = order.price if price is None else price
        if quantity <= order.filled:
            raise Refused(Reason.BAD_QUANTITY)
        credit = order.remaining if order.reduce_only else order.frozen_margin + order.frozen_fee
        self._check_order(account, replace(order, quantity=quantity, price=price), credit)
        market = self.markets[order.instrument.symbol]
        requeue = price != order.price or quantity > order.quantity
        if requeue:
            market.side(order.side).discard(order)
        order.quantity, order.price = quantity, price
        self._order_changed(order)
        self._changed_books[market] = None
        if requeue:
            self._match(order, rest=True)
        self.flush()
        return order

    def cancel(self, account: Account, order_id: str) -> Order:
        order = self.resting(account, order_id)
        self._cancel(order)
        self.flush()
        return order

    def cancel_all(self, account: Account, symbol: str | None = None) -> list[Order]:
        orders = [o for o in account.open_orders.values() if symbol in (None, o.instrument.symbol)]
        for order in orders:
            self._cancel(order)
        self.flush()
        return orders

    def fill(self, account: Account, order_id: str, quantity: Decimal | None = None) -> Order:
        """The house trades with one resting order at its price, wherever the market is."""
        order = self.resting(account, order_id)
        quantity = order.remaining if quantity is None else quantity
        if not 0 < quantity <= order.remaining:
            raise Refused(Reason.BAD_QUANTITY)
        self._fill_resting(order, quantity)
        self.flush()
        return order

    def backdate(
        self,
        account: Account,
        symbol: str,
        side: int,
        quantity: Decimal,
        price: Decimal,
        *,
        seconds_ago: float,
        reduce_only: bool = False,
    ) -> Order:
        """Write a filled order into an account's past, without touching the market."""
        order = self._draft(account, symbol, side, quantity, price, reduce_only, None)
        order.created -= round(seconds_ago * SECOND)
        self._admit(order)
        self._settle(order, quantity, price, maker=True, time=order.created + SECOND)
        account.sort_history()
        self.flush()
        return order

    @staticmethod
    def resting(account: Account, order_id: str) -> Order:
        if order_id not in account.open_orders:
            raise Refused(Reason.UNKNOWN_ORDER)
        return account.open_orders[order_id]

    def _draft(
        self,
        account: Account,
        symbol: str,
        side: int,
        quantity: Decimal,
        price: Decimal | None,
        reduce_only: bool,
        isolated: bool | None,
    ) -> Order:
        instrument = self.market(symbol).instrument
        if side not in (BUY, SELL):
            raise Refused(Reason.BAD_SIDE)
        leg = Leg.NET
        if instrument.kind is Kind.CASH:
            reduce_only, isolated = side == SELL, False
        elif account.hedged:
            leg = Leg(-side if reduce_only else side)
        position = account.position(instrument, leg)
        rate = position.margin_rate
        if isolated is None:
            isolated = position.isolated
        elif isolated != position.isolated:
            if position.quantity or account.orders_on(position):
                raise Refused(Reason.MARGIN_MODE_DIFFERS)
            rate = Decimal(1) / instrument.default_leverage
        now = self.clock.now()
        return Order(
            next_id(), account.name, instrument, side, quantity, price, "", leg, reduce_only,
            isolated, rate, now, now,
        )  # fmt: skip

    def _check_order(self, account: Account, order: Order, credit: Decimal) -> None:
        """`credit` is what the change frees: money if it opens, and quantity if it closes."""
        instrument = order.instrument
        market = self.markets[instrument.symbol]
        if market.halted:
            raise Refused(Reason.HALTED)
        if order.price is not None:
            self._check_price(instrument, order.price)
        if order.quantity > instrument.max_quantity:
            raise Refused(Reason.ORDER_TOO_LARGE)
        if order.price is None and order.quantity > (instrument.max_market_quantity or LARGEST):
            raise Refused(Reason.MARKET_ORDER_TOO_LARGE)
        if 0 < order.quantity < instrument.lot:
            raise Refused(Reason.BELOW_LOT)
        if order.quantity <= 0 or order.quantity % instrument.lot:
            raise Refused(Reason.BAD_QUANTITY)
        opposite = market.side(-order.side)
        touch = opposite.best()
        if touch is None and order.price is None:
            raise Refused(Reason.EMPTY_BOOK)
        crosses = touch is not None and opposite.reaches(touch, order.price)
        if crosses and order.post_only:
            raise Refused(Reason.WOULD_CROSS)
        if order.reduce_only:
            position = account.position(instrument, order.leg)
            closable = -order.side * position.quantity - account.pending(position, closing=True)
            if order.remaining > closable + credit:
                raise Refused(Reason.INSUFFICIENT_POSITION)
            return
        prices = [order.price] if order.price else []
        wanted = order.remaining if crosses else ZERO
        for price, size in opposite.levels() if crosses else ():
            if wanted > 0 and opposite.reaches(price, order.price):
                prices.append(price)
                wanted -= size
        freeze(order, max(prices, key=lambda price: instrument.value(order.remaining, price)))
        funds = self.spendable(account, instrument.currency) + credit
        if order.frozen_margin + order.frozen_fee > funds:
            raise Refused(Reason.INSUFFICIENT_FUNDS)
