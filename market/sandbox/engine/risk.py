"""Margin settings, warnings, liquidation and deleveraging."""

from dataclasses import replace
from decimal import Decimal

from market.sandbox.engine.account import Account
from market.sandbox.engine.clock import next_id
from market.sandbox.engine.ledger import EntryKind
from market.sandbox.engine.matching import Matcher, freeze
from market.sandbox.engine.model import (
    ZERO,
    Cause,
    Instrument,
    Kind,
    Notice,
    NoticeKind,
    Order,
    Position,
    Reason,
    Refused,
    plain,
)

# A warning goes out once what backs a position is below this many maintenance margins.
WARNING_MULTIPLE = Decimal("1.5")


class RiskKeeper(Matcher):
    def unrealised(self, position: Position) -> Decimal:
        return position.unrealised(self.markets[position.instrument.symbol].mark)

    def spendable(self, account: Account, currency: str) -> Decimal:
        """The available balance, less any unrealised loss of the cross positions."""
        pnl = sum(map(self.unrealised, self._cross(account, currency)), ZERO)
        return account.balance(currency).available + min(ZERO, pnl)

    def liquidation_price(self, account: Account, position: Position) -> Decimal:
        """The mark at which the position fails if nothing else moves, or 0 if there is none."""
        equity, maintenance = self.cover(account, position)
        if not position.isolated and position.leg:  # Both legs of a cross hedge move together.
            legs = self._cross(account, position.instrument.currency)
            net = sum((p.quantity for p in legs if p.instrument is position.instrument), ZERO)
            position = replace(position, quantity=net, open_value=ZERO)
        return position.price_at_loss(equity - self.unrealised(position) - maintenance)

    def deleverage_rank(self, position: Position) -> int:
        """From 1 to 100. The best returns rank lowest, and are deleveraged first."""
        gain = self.unrealised(position) / position.margin if position.margin else ZERO
        return max(1, round(50 - 50 * gain / (1 + abs(gain))))

    def set_margin(
        self,
        account: Account,
        position: Position,
        *,
        isolated: bool | None = None,
        margin_rate: Decimal | None = None,
    ) -> None:
        """Change the margin mode, the leverage (1 / `margin_rate`) or both."""
        isolated = position.isolated if isolated is None else isolated
        if isolated != position.isolated and account.orders_on(position):
            raise Refused(Reason.MODE_CHANGE_BLOCKED)
        rate = position.margin_rate if margin_rate is None else margin_rate
        self._check_rate(position.instrument, rate)
        if self._cost_of_margin(account, position, isolated, rate) > max(
            ZERO, self.spendable(account, position.instrument.currency)
        ):
            raise Refused(Reason.INSUFFICIENT_FUNDS)
        self._apply_margin(account, position, isolated, rate)
        self.flush()

    def transfer_margin(self, account: Account, position: Position, amount: Decimal) -> None:
        """Add margin to an isolated position, or with a negative amount take added margin back."""
        if not amount:
            raise Refused(Reason.BAD_AMOUNT)
        if not (position.quantity and position.isolated) or -amount > position.extra_margin:
            raise Refused(Reason.MARGIN_TRANSFER_REFUSED)
        if amount > max(ZERO, self.spendable(account, position.instrument.currency)):
            raise Refused(Reason.INSUFFICIENT_FUNDS)
        equity, maintenance = self.cover(account, position)
        if amount < 0 and equity + amount <= maintenance:
            raise Refused(Reason.MARGIN_TRANSFER_REFUSED)
        position.extra_margin += amount
        self._changed_positions[position] = account
        self.flush()

    def notify(
        self, account: Account, kind: NoticeKind, symbol: str, title: str, text: str
    ) -> None:
        account.notices.append(Notice(kind, symbol, title, text, self.clock.now()))
        self.listener.on_notice(account, account.notices[-1])

    def check_risk(self) -> None:
        for account in self.accounts.values():
            for position in account.open_positions():
                if position.quantity and position.instrument.kind is not Kind.CASH:
                    self._check_position(account, position)
        self.flush()

    def deleverage(self, account: Account, position: Position, *, bankrupt: bool = False) -> None:
        """Close a position at the mark, as a venue does when its insurance runs out."""
        if not position.quantity:
            raise Refused(Reason.INSUFFICIENT_POSITION)
        cause = Cause.DELEVERAGED_BANKRUPT if bankrupt else Cause.DELEVERAGED_WINNER
        self._close_out(account, position, cause)
        self.flush()

    @staticmethod
    def _check_rate(instrument: Instrument, rate: Decimal) -> None:
        lowest = 1 if instrument.kind is Kind.CASH else Decimal(1) / instrument.max_leverage
        if not lowest <= rate <= 1:
            raise Refused(Reason.BAD_LEVERAGE)

    def _cost_of_margin(
        self, account: Account, position: Position, isolated: bool, rate: Decimal
    ) -> Decimal:
        """What new settings would take from the balance. Refuses those that would liquidate."""
        if (isolated, rate) == (position.isolated, position.margin_rate):
            return ZERO
        equity = position.open_value * rate + position.extra_margin + self.unrealised(position)
        if isolated and position.quantity and equity <= position.maintenance_margin:
            raise Refused(Reason.WOULD_LIQUIDATE)
        orders = account.orders_on(position)
        held = sum((order.frozen_margin for order in orders), position.initial_margin)
        return held * (rate / position.margin_rate - 1)

    def _apply_margin(
        self, account: Account, position: Position, isolated: bool, rate: Decimal
    ) -> None:
        if (isolated, rate) != (position.isolated, position.margin_rate):
            position.isolated, position.margin_rate = isolated, rate
            if not isolated:
                position.extra_margin = ZERO
            for order in account.orders_on(position):
                order.margin_rate = rate
                freeze(order)
        self._changed_positions[position] = account

    @staticmethod
    def _cross(account: Account, currency: str) -> list[Position]:
        positions = account.open_positions(currency)
        return [p for p in positions if not p.isolated and p.instrument.kind is not Kind.CASH]

    def cover(self, account: Account, position: Position) -> tuple[Decimal, Decimal]:
        """The equity that backs a position, and the maintenance margin that it must exceed."""
        if position.isolated:
            return position.margin + self.unrealised(position), position.maintenance_margin
        currency = position.instrument.currency
        cross, balance = self._cross(account, currency), account.balance(currency)
        equity = sum((p.margin + self.unrealised(p) for p in cross), balance.available)
        return equity, sum((p.maintenance_margin for p in cross), ZERO)

    def _check_position(self, account: Account, position: Position) -> None:
        equity, maintenance = self.cover(account, position)
        if equity <= maintenance:
            self._liquidate(account, position)
        elif equity > maintenance * (WARNING_MULTIPLE + 1):
            position.warned = False
        elif equity <= maintenance * WARNING_MULTIPLE and not position.warned:
            position.warned = True
            symbol = position.instrument.symbol
            text = f"{symbol} is close to liquidation. Add margin or reduce the position."
            self.notify(account, NoticeKind.WARNING, symbol, "Margin warning", text)

    def _liquidate(self, account: Account, position: Position) -> None:
        currency = position.instrument.currency
        if not position.isolated:
            for order in list(account.open_orders.values()):
                if order.instrument.currency == currency:
                    self._cancel(order)
        equity, _ = self.cover(account, position)
        for failed in [position] if position.isolated else self._cross(account, currency):
            self._close_out(account, failed, Cause.LIQUIDATION)
            fill = account.fills[-1]
            details = {"instrument": failed.instrument, "fill": fill}
            charge = min(max(ZERO, equity), fill.value * failed.instrument.liquidation_fee)
            self.book(account, EntryKind.LIQUIDATION, currency, -charge, fill.time, **details)
            equity -= charge
        # The venue bears any loss beyond the margin that backed the position.
        shortfall = self._money(-min(ZERO, equity), position.instrument)
        self.book(account, EntryKind.INSURANCE, currency, shortfall, fill.time, **details)
        account.wallet(currency).written_off += shortfall

    def _close_out(self, account: Account, position: Position, cause: Cause) -> None:
        for resting in account.orders_on(position):
            self._cancel(resting)
        instrument, now = position.instrument, self.clock.now()
        quantity, mark = abs(position.quantity), self.markets[instrument.symbol].mark
        order = Order(
            next_id(), account.name, instrument, -position.side, quantity, mark, "", position.leg,
            True, position.isolated, position.margin_rate, now, now, cause=cause,
        )  # fmt: skip
        self._admit(order)
        self._settle(order, quantity, mark, maker=False)
        position.warned = False
        kind = NoticeKind.LIQUIDATION if cause is Cause.LIQUIDATION else NoticeKind.DELEVERAGE
        text = f"The venue closed {plain(quantity)} {instrument.symbol} at {plain(mark)}."
        self.notify(account, kind, instrument.symbol, kind.capitalize(), text)
