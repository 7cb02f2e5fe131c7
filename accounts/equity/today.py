"""An account's PnL today: the one figure for the overview, the reports and the daily loss limit."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from accounts.equity.summary import Summary
from market.topics import Snapshot


@dataclass(frozen=True)
class Today:
    """Realised PnL, fees, funding and the change in unrealised PnL, since the day began."""

    amounts: dict[str, Decimal] | None  # By currency, a loss negative. None if unknown.
    why_unknown: str = ""
    day_began: datetime | None = None


def pnl_today(summary: Snapshot[Summary]) -> Today:
    """From the account's `SUMMARY` topic."""
    if not summary.status.is_live or summary.data is None:
        return Today(None, "The account is not live.")
    day = summary.data.today
    if day is None:
        return Today(None, "The latest fills are still being checked.")
    if day.uncounted:
        return Today(None, f"Not countable: {', '.join(day.uncounted)}.", day.start)
    return Today(day.pnl, day_began=day.start)
