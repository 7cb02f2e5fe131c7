"""Win rate, average win and loss, and profit factor, after costs."""

from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal

from accounts.ledger.totals import read_lines
from accounts.models import Account
from accounts.pnl.rates import Converter
from accounts.pnl.report import Report, day_totals


@dataclass
class TradeStatistics:
    """A trade that broke even is not a win."""

    wins: int = 0
    losses: int = 0
    left_out: int = 0  # Their result is unknown, or has no rate.
    won: Decimal = Decimal(0)
    lost: Decimal = Decimal(0)

    @property
    def count(self) -> int:
        return self.wins + self.losses

    @property
    def win_rate(self) -> Decimal | None:
        return Decimal(self.wins) / self.count if self.count else None

    @property
    def average_win(self) -> Decimal | None:
        return self.won / self.wins if self.wins else None

    @property
    def average_loss(self) -> Decimal | None:
        return self.lost / self.losses if self.losses else None

    @property
    def profit_factor(self) -> Decimal | None:
        return self.won / -self.lost if self.lost else None


def trade_statistics(
    accounts: Collection[Account], of: Report, converter: Converter
) -> TradeStatistics:
    result, sources = TradeStatistics(), {a.pk: a.market_source for a in accounts}
    stored = day_totals(accounts, of.first, of.last, of.start).exclude(trades="[]")
    for account_id, day, lines in stored.values_list("account", "day", "trades"):
        for outcome, currency, what, amount in read_lines(lines):
            rate = converter.rate(currency, day, sources[account_id])
            count = int(amount) if what == "count" else 0
            if outcome == "unknown" or rate is None:
                result.left_out += count
            elif outcome == "won":
                result.wins += count
                result.won += 0 if count else amount * rate
            else:
                result.losses += count
                result.lost += 0 if count else amount * rate
    return result
