"""Each exchange's ledger, read from its raw rows. ccxt's own has wrong signs, ids and filters."""

from market.venues.ccxt.ledgers.base import Ledger
from market.venues.ccxt.ledgers.binance import BinanceLedger
from market.venues.ccxt.ledgers.bitget import BitgetLedger
from market.venues.ccxt.ledgers.bybit import BybitLedger
from market.venues.ccxt.ledgers.hyperliquid import HyperliquidLedger
from market.venues.ccxt.ledgers.okx import OkxLedger
from market.venues.ccxt.ledgers.xt import XtLedger
from market.venues.ccxt.session import Session

_LEDGERS: dict[str, type[Ledger]] = {
    "ccxt:binanceusdm": BinanceLedger,
    "ccxt:bitget": BitgetLedger,
    "ccxt:bybit": BybitLedger,
    "ccxt:hyperliquid": HyperliquidLedger,
    "ccxt:okx": OkxLedger,
    "ccxt:xt": XtLedger,
}


def ledger_for(session: Session) -> Ledger | None:
    kind = _LEDGERS.get(session.config.kind)
    return kind(session) if kind else None
