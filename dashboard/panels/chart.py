"""The candle chart. The browser draws it from three parts, which change at different rates."""

import json
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal

from dashboard.figures import price_decimals
from dashboard.panels import marks
from dashboard.panels.base import Context, PanelKind, Scope, Snapshots, Variant
from market.topics import LAST_CANDLES, PAST_CANDLES
from market.types import INTERVAL_SECONDS, Candle

DEFAULT_INTERVAL = "5m"


def _interval(variant: Variant) -> str:
    offered = variant.market.capabilities.intervals
    wishes = (variant.ref.option, DEFAULT_INTERVAL, *offered)
    return next((wish for wish in wishes if wish in offered), DEFAULT_INTERVAL)


def _bars(candles: Iterable[Candle] | None) -> str:
    bars = [
        (int(c.time.timestamp()), c.open, c.high, c.low, c.close, c.volume) for c in candles or ()
    ]
    return json.dumps(bars, default=float, separators=(",", ":"))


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
    marks.KIND,
)
