"""The engine's front door. Each operation is checked in full before it changes anything."""

import random
from dataclasses import replace
from decimal import Decimal
from typing import Any

from market.sandbox.engine.account import Account
from market.sandbox.engine.clock import SECOND, next_id
from market.sandbox.engine.market import Market
from market.sandbox.engine.model import (
    BUY,
    SELL,
    Instrument,
    Order,
    Reason,
    Refused,
    Trade,
)
from market.sandbox.engine.money import Cashier
from market.sandbox.engine.triggers import StopKeeper

FIRST_ACCOUNT_ID = 10001
MAX_OPEN_ORDERS = 2000


class Engine(StopKeeper, Cashier):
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

    def set_hedged(self, account: Account, hedged: bool) -> None:
        in_use = account.open_orders or account.waiting_stops or account.open_positions()
        if hedged != account.hedged and in_use:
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
        time = self.clock.now() - round(seconds_ago * SECOND) + SECOND
        order = self.write_past(
            account, symbol, side, quantity, price, time, reduce_only=reduce_only
        )
        account.sort_history()
        return order

    def write_past(
        self,
        account: Account,
        symbol: str,
        side: int,
        quantity: Decimal,
        price: Decimal,
        time: int,
        *,
        reduce_only: bool = False,
        at_market: bool = False,
    ) -> Order:
        """As `backdate`, for many orders in a row: the caller sorts the account's history."""
        limit = None if at_market else price
        order = self._draft(account, symbol, side, quantity, limit, reduce_only, None)
        order.created = time if at_market else time - SECOND
        self._admit(order)
        self._settle(order, quantity, price, maker=not at_market, time=time)
        self.flush()
        return order

    @staticmethod
    def resting(account: Account, order_id: str) -> Order:
        if order_id not in account.open_orders:
            raise Refused(Reason.UNKNOWN_ORDER)
        return account.open_orders[order_id]
