"""Placing, amending and firing conditional orders."""

from dataclasses import replace
from decimal import Decimal
from typing import Any

from market.sandbox.engine.account import Account
from market.sandbox.engine.checks import OrderChecker
from market.sandbox.engine.clock import next_id
from market.sandbox.engine.market import Market
from market.sandbox.engine.model import ZERO, Order, Position, Reason, Refused
from market.sandbox.engine.stop import Stop, StopKind, StopStatus

MAX_WAITING_STOPS = 2000
_TRAIL = {"trail_percent", "trail_distance", "activation"}


class StopKeeper(OrderChecker):
    def draft_stop(
        self,
        account: Account,
        symbol: str,
        side: int,
        kind: StopKind,
        quantity: Decimal | None,
        trigger: Decimal | None = None,
        *,
        reduce_only: bool = False,
        may_fire_at_once: bool = False,
        **terms: Any,
    ) -> Stop:
        """A checked stop for `place_stops`. `terms` are fields of `Stop`.

        Neither funds nor the position are checked until it fires.
        """
        order = self._draft(
            account, symbol, side, ZERO, None, reduce_only or quantity is None, None
        )
        stop_id = (self.numbering("stop", symbol) if self.numbering else "") or next_id()
        stop = Stop(
            id=stop_id, account=account.name, instrument=order.instrument, side=side, kind=kind,
            leg=order.leg, created=order.created, updated=order.created, quantity=quantity,
            trigger=trigger, reduce_only=order.reduce_only, **terms,
        )  # fmt: skip
        if len(account.waiting_stops) >= MAX_WAITING_STOPS:
            raise Refused(Reason.TOO_MANY_ORDERS)
        self._check_stop(stop, may_fire_at_once)
        return stop

    def place_stops(self, stop: Stop, partner: Stop | None = None) -> Stop:
        """Place a drafted stop, or two of which the first to fire cancels the other."""
        if partner:
            stop.partner, partner.partner = partner, stop
        account, market = self.accounts[stop.account], self.markets[stop.instrument.symbol]
        placed = [each for each in (stop, partner) if each and each.id not in account.stops]
        for each in placed:
            account.stops[each.id] = account.waiting_stops[each.id] = market.stops[each.id] = each
            each.follow(market.price(each.source))
        for each in placed:
            self._stop_changed(each)
        self._fire_stops(market)
        self.flush()
        return stop

    def amend_stop(
        self, account: Account, stop_id: str, *, may_fire_at_once: bool = False, **changes: Any
    ) -> Stop:
        """`changes` are fields of `Stop`. A changed trail starts afresh."""
        stop = self.waiting(account, stop_id)
        if stop.kind is StopKind.TRAILING:
            changes |= {"trigger": None, "extreme": None} if _TRAIL & changes.keys() else {}
        self._check_stop(replace(stop, **changes), may_fire_at_once)
        for name, value in changes.items():
            setattr(stop, name, value)
        market = self.markets[stop.instrument.symbol]
        stop.follow(market.price(stop.source))
        self._stop_changed(stop)
        self._fire_stops(market)
        self.flush()
        return stop

    def cancel_stop(self, account: Account, stop_id: str, *, with_partner: bool = False) -> Stop:
        stop = self.waiting(account, stop_id)
        self._end(StopStatus.CANCELLED, stop, with_partner=with_partner)
        self.flush()
        return stop

    def lose_stop(self, account: Account, stop_id: str) -> None:
        """A stop and its partner vanish from every list, with no push."""
        stop = self.waiting(account, stop_id)
        for lost in filter(None, (stop, stop.partner)):
            lost.status = StopStatus.CANCELLED
            for held in (account.stops, account.waiting_stops, self._stops_beside(lost)):
                held.pop(lost.id, None)

    @staticmethod
    def waiting(account: Account, stop_id: str) -> Stop:
        if stop_id not in account.waiting_stops:
            raise Refused(Reason.UNKNOWN_ORDER)
        return account.waiting_stops[stop_id]

    def _stops_beside(self, stop: Stop) -> dict[str, Stop]:
        return self.markets[stop.instrument.symbol].stops

    def _check_stop(self, stop: Stop, may_fire_at_once: bool) -> None:
        instrument, market = stop.instrument, self.markets[stop.instrument.symbol]
        if market.halted:
            raise Refused(Reason.HALTED)
        self._check_prices(instrument, stop.price, stop.activation)
        if stop.quantity is not None:
            self._check_quantity(instrument, stop.quantity, at_market=stop.price is None)
        if stop.kind is StopKind.TRAILING:
            percent, distance = stop.trail_percent, stop.trail_distance
            is_fair = 0 < percent < 100 if percent else (distance or ZERO) > 0
            if not is_fair or (percent and distance):
                raise Refused(Reason.BAD_PRICE)
            return
        self._check_price(instrument, stop.trigger or ZERO)
        if not may_fire_at_once and stop.is_reached(market.price(stop.source)):
            raise Refused(Reason.WOULD_TRIGGER)

    def _fire_stops(self, market: Market) -> None:
        """All see the same price, however far the first one's order moves it."""
        reached = []
        for stop in market.stops.values() if not market.halted else ():
            stop.follow(price := market.price(stop.source))
            if stop.is_reached(price):
                reached.append(stop)
        for stop in reached:
            if stop.is_waiting:
                self._fire(stop)

    def _fire(self, stop: Stop) -> None:
        account = self.accounts[stop.account]
        try:
            stop.child = order = self._child(account, stop)
        except Refused as refusal:
            stop.refusal = refusal.reason
            self._end(StopStatus.FAILED, stop, with_partner=True)
            return
        self._end(StopStatus.TRIGGERED, stop, with_partner=True)
        position = account.position(order.instrument, order.leg)
        self._apply_margin(account, position, order.isolated, order.margin_rate)
        self._admit(order)
        self._order_changed(order, order.created)
        self._match(order, rest=order.price is not None)
        if order.is_open:
            self._trim_closers(order)

    def _child(self, account: Account, stop: Stop) -> Order:
        """A closing order is cut to the position, and goes ahead of resting closing orders."""
        position = account.position(stop.instrument, stop.leg)
        quantity, credit = stop.quantity or ZERO, ZERO
        if stop.reduce_only:
            held = -stop.side * position.quantity
            if held <= 0:
                raise Refused(Reason.INSUFFICIENT_POSITION)
            quantity, credit = min(quantity or held, held), account.pending(position, closing=True)
        order = self._draft(
            account, stop.instrument.symbol, stop.side, quantity, stop.price, stop.reduce_only,
            stop.isolated,
        )  # fmt: skip
        order.stop_id, order.client_id = stop.id, stop.child_client_id
        order.extra = dict(stop.extra)
        if stop.quantity is not None:  # A whole position is closed whatever its size.
            self._check_order(account, order, credit)
        return order

    def _position_closed(self, account: Account, position: Position, side: int) -> None:
        for stop in list(account.waiting_stops.values()):
            is_its = stop.instrument is position.instrument and stop.leg is position.leg
            if is_its and stop.ends_with_position and stop.side != side and stop.is_waiting:
                stop.refusal = Reason.INSUFFICIENT_POSITION
                self._end(StopStatus.CANCELLED, stop, with_partner=True)

    def _end(self, status: StopStatus, stop: Stop, *, with_partner: bool) -> None:
        """Both of a pair change before either is reported, for faces that show them as one."""
        ended, stop.status = [stop], status
        if with_partner and stop.partner and stop.partner.is_waiting:
            stop.partner.status = StopStatus.CANCELLED
            ended.append(stop.partner)
        for each in ended:
            each.updated = self.clock.now()
            del self._stops_beside(each)[each.id]
            self.accounts[each.account].retire_stop(each)
        for each in ended:
            self._stop_changed(each)

    def _stop_changed(self, stop: Stop) -> None:
        stop.updated = self.clock.now()
        self.listener.on_stop(self.accounts[stop.account], stop)
