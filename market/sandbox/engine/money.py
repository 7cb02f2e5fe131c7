"""Money that moves without a trade: transfers, interest and funding."""

from decimal import Decimal

from market.sandbox.engine.account import Account
from market.sandbox.engine.clock import SECOND
from market.sandbox.engine.ledger import EntryKind, FundingPayment
from market.sandbox.engine.market import Market
from market.sandbox.engine.model import Kind, Position, Reason, Refused
from market.sandbox.engine.risk import RiskKeeper

FUNDING_PERIOD = 8 * 3600 * SECOND


class Cashier(RiskKeeper):
    def deposit(self, account: Account, currency: str, amount: Decimal) -> None:
        """Pay in, or with a negative amount withdraw."""
        if amount < 0 and -amount > self.spendable(account, currency):
            raise Refused(Reason.INSUFFICIENT_FUNDS)
        self.book(account, EntryKind.TRANSFER, currency, amount)
        self.listener.on_balance(account, currency)

    def charge_interest(self, account: Account, currency: str, amount: Decimal) -> None:
        self.book(account, EntryKind.INTEREST, currency, -amount)
        self.listener.on_balance(account, currency)

    def pay_funding(self, market: Market, rate: Decimal | None = None) -> None:
        """Longs pay shorts this share of their value at the mark, out of the wallet."""
        if market.instrument.kind is Kind.CASH:
            raise Refused(Reason.UNKNOWN_INSTRUMENT)
        rate = market.funding_rate if rate is None else rate
        if abs(rate) >= 1:
            raise Refused(Reason.BAD_AMOUNT)
        market.fundings.append((self.clock.now(), rate, market.mark))
        for account in self.accounts.values():
            for position in account.open_positions():
                if position.instrument is market.instrument:
                    self.fund(account, position, rate, market.mark)
                    self._changed_positions[position] = account
        self.flush()

    def fund(
        self, account: Account, position: Position, rate: Decimal, mark: Decimal, time: int = 0
    ) -> None:
        instrument = position.instrument
        amount = -position.side * instrument.value(position.quantity, mark) * rate
        paid_on = FundingPayment(rate, mark, position.quantity, position.leg, position.isolated)
        details = {"instrument": instrument, "funding": paid_on}
        self.book(account, EntryKind.FUNDING, instrument.currency, amount, time, **details)
