"""What risk answers. A denial's text is whole sentences, fit to show to a trader."""

from dataclasses import dataclass
from decimal import Decimal

from accounts.models import Mode
from market.decimals import plain
from market.types import OrderRequest

MODE_REFUSALS = {
    Mode.HALTED.value: "This account is halted: it takes cancels only.",
    Mode.MONITOR_ONLY.value: "This account is monitor-only: nothing is sent to its venue.",
}


class Denied(Exception):
    pass


class NeedsOverride(Denied):
    """Every limit holds, but the desk that the person is looking at is stale."""


class BeyondDistance(Denied):
    """The order would trade further from the mark than the distance limit allows."""


class PriceMoved(Denied):
    """A market order would no longer fill at about the price that its review showed."""


class WouldTrigger(Denied):
    """The price has already passed the trigger."""


@dataclass(frozen=True)
class Verdict:
    denial: Denied | None = None
    # What goes to the venue in a market order's place, to keep it within the distance limit.
    bounded: OrderRequest | None = None
    is_cut_short: bool = False  # Going by the book, the distance limit leaves part of it unfilled.
    only_reduces: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def may_pass(self) -> bool:
        """As it is, or once the person ticks the override."""
        return self.denial is None or isinstance(self.denial, NeedsOverride)


def cannot_check(limit: str, cause: str) -> Denied:
    return Denied(f"{cause}, so the {limit} limit cannot be checked.")


def money(amount: Decimal, currency: str) -> str:
    return f"{plain(round(amount, 8)) if amount < 1 else f'{amount:,.2f}'} {currency}"


def figure(price: Decimal) -> str:
    """A price that need not be on the tick, such as a mark or an average."""
    return plain(round(price, max(2, 6 - price.adjusted())))


def times(leverage: Decimal) -> str:
    return f"{plain(round(leverage, 2))}×"
