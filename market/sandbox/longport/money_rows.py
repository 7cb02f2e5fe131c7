"""Cash flow and exchange rates."""

from decimal import Decimal

from market.sandbox.engine import Entry, EntryKind, plain
from market.sandbox.longport.account_rows import HKD_PER, Row
from market.sandbox.longport.catalogue import MICROSECONDS

# For money out, and for money in. The vendor publishes only the first of these names.
FLOW_NAMES = {
    EntryKind.CASH_TRADE: ("BuyContract-Stocks", "SellContract-Stocks"),
    EntryKind.FEE: ("Commission", "Commission"),
    EntryKind.INTEREST: ("Interest", "Interest"),
    EntryKind.TRANSFER: ("Withdrawal", "Deposit"),
}


def flow(entry: Entry) -> Row:
    is_received = entry.amount > 0
    return {
        "transaction_flow_name": FLOW_NAMES.get(entry.kind, ("Adjustment",) * 2)[is_received],
        "direction": 2 if is_received else 1,
        "business_type": 1,
        "balance": plain(entry.amount),
        "currency": entry.currency,
        "business_time": str(entry.time // MICROSECONDS),
        "symbol": entry.instrument.symbol if entry.instrument else "",
        "description": entry.instrument.base if entry.instrument else "",
    }


def exchange_rates() -> list[Row]:
    return [
        {
            "base_currency": "HKD",
            "other_currency": currency,
            **dict.fromkeys(("average_rate", "bid_rate", "offer_rate"), float(rate)),
        }
        for currency, rate in ({"HKD": Decimal(1)} | HKD_PER).items()
    ]
