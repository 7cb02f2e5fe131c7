"""Drafting an order, and checking it against the instrument, the book and the account."""

from decimal import Decimal

from market.sandbox.engine.account import Account
from market.sandbox.engine.clock import next_id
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
)
from market.sandbox.engine.prices import PriceSetter


class OrderChecker(PriceSetter):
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

    @staticmethod
    def _check_quantity(instrument: Instrument, quantity: Decimal, *, at_market: bool) -> None:
        if quantity > instrument.max_quantity:
            raise Refused(Reason.ORDER_TOO_LARGE)
        if at_market and quantity > (instrument.max_market_quantity or LARGEST):
            raise Refused(Reason.MARKET_ORDER_TOO_LARGE)
        if 0 < quantity < instrument.lot:
            raise Refused(Reason.BELOW_LOT)
        if quantity <= 0 or quantity % instrument.lot:
            raise Refused(Reason.BAD_QUANTITY)

    def _check_order(self, account: Account, order: Order, credit: Decimal) -> None:
        """`credit` is what the change frees: money if it opens, and quantity if it closes."""
        instrument = order.instrument
        market = self.markets[instrument.symbol]
        if market.halted:
            raise Refused(Reason.HALTED)
        if order.price is not None:
            self._check_price(instrument, order.price)
        self._check_quantity(instrument, order.quantity, at_market=order.price is None)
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
