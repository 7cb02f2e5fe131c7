"""The candle chart. The browser draws it from three parts, which change at different rates."""

import json
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal

from accounts.topics import FILLS, ORDERS, POSITIONS
from dashboard.figures import price_decimals, size
from dashboard.panels.base import Context, PanelKind, Scope, Snapshots, Variant, worst_of
from market.topics import LAST_CANDLES, PAST_CANDLES
from market.types import INTERVAL_SECONDS, Candle

DEFAULT_INTERVAL = "5m"


def _interval(variant: Variant) -> str:
    offered = variant.market.capabilities.intervals
    wishes = (variant.ref.option, DEFAULT_INTERVAL, *offered)
    return next((wish for wish in wishes if wish in offered), DEFAULT_INTERVAL)


def _json(value: object) -> str:
    return json.dumps(value, default=float, separators=(",", ":"))


def _bars(candles: Iterable[Candle] | None) -> str:
    return _json(
        [(int(c.time.timestamp()), c.open, c.high, c.low, c.close, c.volume) for c in candles or ()]
    )


def _chart(variant: Variant, snapshots: Snapshots) -> Context:
    ref, interval, candles = variant.ref, _interval(variant), snapshots["candles"]
    instrument = candles.instruments.get(ref.symbol)
    lowest = min((candle.low for candle in candles.data or ()), default=Decimal(0))
    return {
        "switches": [
            (ref.with_option(offered), offered, offered == interval)
            for offered in variant.market.capabilities.intervals
        ],
        "past_ref": replace(ref, kind="past_bars"),
        "bars": _bars(candles.data),
        "last": candles.data[-1] if candles.data else None,
        "seconds": INTERVAL_SECONDS[interval],
        "decimals": price_decimals(instrument, lowest) if instrument else 2,
    }


def _marks(variant: Variant, snapshots: Snapshots) -> Context:
    """The account's own prices, which the browser lays over the shared chart and book."""
    symbol, active = variant.ref.symbol, snapshots["orders"].data
    instrument = snapshots["orders"].instruments.get(symbol)
    positions = [
        h.position for h in snapshots["positions"].data or () if h.position.symbol == symbol
    ]
    orders = [r.order for r in (active.rows if active else ()) if r.order.symbol == symbol]
    fills = [fill for fill in snapshots["fills"].data or () if fill.symbol == symbol]
    status = worst_of(snapshots)
    lines = [
        *(("entry", p.entry_price, "Long entry") for p in positions if p.quantity > 0),
        *(("entry", p.entry_price, "Short entry") for p in positions if p.quantity < 0),
        *(("liquidation", p.liquidation_price, "Liquidation") for p in positions),
        *((o.side, o.price, f"{o.side.title()} {size(o.remaining, instrument)}") for o in orders),
    ]
    marks = {
        # Six figures are enough for a line, and keep a cross estimate from redrawing every tick.
        "lines": [
            (kind, float(f"{at:.6g}") if kind == "liquidation" else at, label)
            for kind, at, label in lines
            if at and status.is_live
        ],
        "fills": [(int(fill.time.timestamp()), fill.side, fill.price) for fill in fills],
    }
    return {"status": status, "marks": _json(marks)}


KINDS = (
    PanelKind(
        "chart",
        "Chart",
        Scope.MARKET,
        lambda v: {"candles": LAST_CANDLES.of(v.market.source, v.ref.symbol, _interval(v))},
        _chart,
        needs_symbol=True,
        board_size=(6, 8),
    ),
    PanelKind(
        "past_bars",
        "Past bars",
        Scope.MARKET,
        lambda v: {"candles": PAST_CANDLES.of(v.market.source, v.ref.symbol, _interval(v))},
        lambda variant, snapshots: {"bars": _bars(snapshots["candles"].data)},
        needs_symbol=True,
        is_placeable=False,
    ),
    PanelKind(
        "marks",
        "My prices",
        Scope.ACCOUNT,
        lambda v: {k.name: k.of(v.seat.source) for k in (ORDERS, POSITIONS, FILLS)},
        _marks,
        needs_symbol=True,
        is_placeable=False,
    ),
)
