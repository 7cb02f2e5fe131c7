"""A venue's own record of the money that entered and left an account."""

from datetime import datetime, timedelta
from decimal import Decimal
from enum import StrEnum

from msgspec import Struct

from market.types import InstrumentKind

CONTRACTS = frozenset({InstrumentKind.LINEAR, InstrumentKind.INVERSE})


class EntryKind(StrEnum):
    REALISED = "realised"  # Before fees.
    FEE = "fee"  # Positive for a rebate.
    FUNDING = "funding"
    INTEREST = "interest"
    LIQUIDATION = "liquidation"  # The charge for one. The position's loss is realised.
    DIVIDEND = "dividend"
    TRANSFER = "transfer"
    PURCHASE = "purchase"  # One side of a spot or stock trade, bought or sold. It is not PnL.
    OTHER = "other"


class LedgerEntry(Struct, frozen=True, kw_only=True):
    """One amount. A venue's row that holds a profit and a fee becomes two entries."""

    id: str  # Unique in the account, and the same whenever and in whatever span it is read.
    time: datetime
    kind: EntryKind
    amount: Decimal  # Positive when received.
    currency: str
    symbol: str = ""
    order_id: str = ""
    fill_id: str = ""  # For a venue that names the fill and not its order.
    venue_type: str = ""  # The venue's own word for it.
    sums_day: bool = False  # It replaces the entries of its kind and symbol on its day in UTC.


class LedgerTerms(Struct, frozen=True, kw_only=True):
    depth: timedelta  # How far back the venue goes.
    window: timedelta  # The longest span to ask for at once.
    fees_of: frozenset[InstrumentKind] = CONTRACTS  # Other kinds' fees are taken from fills.
    lacks: str = ""  # What it leaves out, as a sentence for a trader.
