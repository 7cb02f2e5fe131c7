"""Matching, margin and market data, with no knowledge of any wire protocol."""

from market.sandbox.engine.account import Account, Balance
from market.sandbox.engine.candles import INTERVALS, Bar
from market.sandbox.engine.clock import next_id
from market.sandbox.engine.core import Engine
from market.sandbox.engine.events import Listener
from market.sandbox.engine.ledger import Entry, EntryKind
from market.sandbox.engine.market import Market
from market.sandbox.engine.model import (
    BUY,
    SELL,
    ZERO,
    Cause,
    Fill,
    Instrument,
    Kind,
    Leg,
    Notice,
    NoticeKind,
    Order,
    Position,
    Reason,
    Refused,
    Status,
    Trade,
    plain,
    to_decimal,
)
from market.sandbox.engine.money import FUNDING_PERIOD
from market.sandbox.engine.stop import Source, Stop, StopKind, StopStatus

__all__ = [
    "BUY", "FUNDING_PERIOD", "INTERVALS", "SELL", "ZERO", "Account", "Balance", "Bar", "Cause",
    "Engine", "Entry", "EntryKind", "Fill", "Instrument", "Kind", "Leg", "Listener", "Market",
    "Notice", "NoticeKind", "Order", "Position", "Reason", "Refused", "Source", "Status", "Stop",
    "StopKind", "StopStatus", "Trade", "next_id", "plain", "to_decimal",
]  # fmt: skip
