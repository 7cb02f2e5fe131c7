"""Trigger, stop-loss and trailing orders. They are listed and cancelled, and never trigger."""

from typing import Any, NamedTuple

from market.sandbox.engine import Account, Engine, Instrument
from market.sandbox.engine.clock import next_id
from market.sandbox.xt_current.protocol import wire_symbol
from market.sandbox.xt_current.rows import Row

# By XT's name for the list: the field that holds the id, and the path that cancels.
KINDS = {
    "plan": ("entrustId", "cancel-plan"),
    "profit": ("profitId", "cancel-profit-stop"),
    "track": ("trackId", "cancel-track"),
}


class Stop(NamedTuple):
    kind: str
    instrument: Instrument
    row: Row


def stops_of(account: Account) -> dict[str, Stop]:
    stops: dict[str, Stop] = account.extra.setdefault("stops", {})
    return stops


def add_stop(engine: Engine, account: str, symbol: str, kind: str, **fields: Any) -> str:
    """`fields` are XT's own, such as `positionSide`, `origQty` and `triggerStopPrice`."""
    instrument, stop_id = engine.market(symbol).instrument, next_id()
    row = {
        KINDS[kind][0]: stop_id,
        "symbol": wire_symbol(instrument),
        "state": "NOT_TRIGGERED",
        "createdTime": engine.clock.now() // 1000,
    }
    stops_of(engine.accounts[account])[stop_id] = Stop(kind, instrument, row | fields)
    return stop_id
