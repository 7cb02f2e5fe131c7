"""Every change to a wallet."""

from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum, auto

from market.sandbox.engine.model import ZERO, Fill, Instrument, Leg


class EntryKind(StrEnum):
    REALISED = auto()
    FEE = auto()  # Positive for a rebate.
    FUNDING = auto()
    INTEREST = auto()
    LIQUIDATION = auto()  # The charge for being liquidated.
    INSURANCE = auto()  # The venue makes good a loss beyond the margin.
    TRANSFER = auto()
    CASH_TRADE = auto()  # What was paid or received for shares or coins.


@dataclass(slots=True, frozen=True)
class FundingPayment:
    """What one position paid or received funding on."""

    rate: Decimal
    mark: Decimal
    quantity: Decimal
    leg: Leg
    isolated: bool


@dataclass(slots=True, eq=False)
class Entry:
    """`amount` is positive for money received, and `balance` is the wallet afterwards."""

    id: str
    time: int
    kind: EntryKind
    currency: str
    amount: Decimal
    balance: Decimal = ZERO
    instrument: Instrument | None = None
    fill: Fill | None = None
    funding: FundingPayment | None = None
