"""An account's panels: positions, orders, history, assets, notices and its mode."""

from collections.abc import Iterable
from html import escape
from typing import Any

from django.utils.safestring import SafeString, mark_safe
from msgspec.structs import replace

from accounts.stops.cover import known_stops, protection_of
from accounts.topics import ASSETS, FILLS, HISTORY, NOTICES, ORDERS, POSITIONS
from dashboard.figures import change, gain, percent, price, trend
from dashboard.panels.base import Context, PanelKind, Scope, Snapshots, Topics, Variant
from market.conversion import convert
from market.topics import RATES, Snapshot
from market.types import Instrument
from market.valuation import Asset, Holding
from market.venues.base import Feature

FILLS_OPTION = "fills"
DELEVERAGE_LIGHTS = 5
NEAR_LIQUIDATION = 0.05
INBOX_ROWS = 5


def _with_instruments(snapshot: Snapshot[Any], rows: Iterable[tuple[str, Any]]) -> list[Any]:
    return [(row, snapshot.instruments.get(symbol)) for symbol, row in rows]


def _offers(variant: Variant, *features: Feature) -> bool:
    return variant.seat.can_trade and not variant.market.capabilities.features.isdisjoint(features)


# These two change with every tick, for every position, and a template would be most of their cost.
def _marked_cells(holding: Holding, instrument: Instrument | None) -> SafeString:
    position, ratio = holding.position, holding.return_ratio
    pnl, settle = position.unrealised_pnl, escape(instrument.settle if instrument else "")
    return mark_safe(
        f'<td class="n" data-label="Mark">{price(position.mark_price, instrument)}</td>'
        f'<td class="n {trend(pnl)}" data-label="Unrealised PnL">'
        f"{gain(pnl, instrument)} <small>{settle}</small></td>"
        f'<td class="n {trend(ratio)}" data-label="Return">{change(ratio)}</td>'
    )


def liquidation_cell(holding: Holding, instrument: Instrument | None) -> SafeString:
    distance = holding.liquidation_distance
    near = " near" if distance is not None and distance < NEAR_LIQUIDATION else ""
    away = "" if distance is None else f" <small>{percent(distance, 1)}</small>"
    if holding.position.liquidation_price is not None:
        shown = f"{price(holding.position.liquidation_price, instrument)}{away}"
    elif holding.cannot_be_liquidated:
        shown = '<span class="muted" title="Its margin covers it at any price">None</span>'
    else:
        shown = '<span class="badge warning" title="No alert can watch it">Unknown</span>'
    return mark_safe(f'<td class="n{near}" data-label="Est. liquidation">{shown}</td>')


def _positions(variant: Variant, snapshots: Snapshots) -> Context:
    held, active = snapshots["positions"], snapshots["orders"]
    waiting = known_stops(held, active)
    rows = []
    for holding in held.data or ():
        rank = holding.deleverage_rank
        lights = (
            None if rank is None else max(1, DELEVERAGE_LIGHTS - rank * DELEVERAGE_LIGHTS // 100)
        )
        position, instrument = holding.position, held.instruments.get(holding.position.symbol)
        # The cells that a tick leaves alone are drawn from this, and so only once.
        terms = replace(position, mark_price=None, unrealised_pnl=None, liquidation_price=None)
        moving = _marked_cells(holding, instrument), liquidation_cell(holding, instrument)
        protection = None if waiting is None else protection_of(position, waiting, instrument)
        rows.append((holding, terms, instrument, lights, protection, *moving))
    margin_features = (Feature.SET_LEVERAGE, Feature.SET_MARGIN_MODE, Feature.ADJUST_MARGIN)
    return {
        "rows": rows,
        "is_leveraged": any(i is None or i.kind.is_derivative for _, _, i, *_ in rows),
        "has_ranks": Feature.DELEVERAGE_RANKS in variant.market.capabilities.features,
        "can_set_margin": _offers(variant, *margin_features),
    }


def _orders(variant: Variant, snapshots: Snapshots) -> Context:
    active = snapshots["orders"]
    rows = active.data.rows if active.data else ()
    return {
        "rows": _with_instruments(active, ((row.order.symbol, row) for row in rows)),
    }


def _history_topics(variant: Variant) -> Topics:
    return {
        "past": (FILLS if variant.ref.option == FILLS_OPTION else HISTORY).of(variant.seat.source)
    }


def _history(variant: Variant, snapshots: Snapshots) -> Context:
    past, ref = snapshots["past"], variant.ref
    shows_fills = ref.option == FILLS_OPTION
    rows = ((row.symbol if shows_fills else row.order.symbol, row) for row in past.data or ())
    return {
        "rows": _with_instruments(past, rows),
        "shows_fills": shows_fills,
        "switches": [
            (ref.with_option(""), "Orders", not shows_fills),
            (ref.with_option(FILLS_OPTION), "Fills", shows_fills),
        ],
    }


def _assets_topics(variant: Variant) -> Topics:
    has_rates = variant.market.capabilities.has_rates
    rates = {"rates": RATES.of(variant.market.source)} if has_rates else {}
    return {"assets": ASSETS.of(variant.seat.source), **rates}


def _assets(variant: Variant, snapshots: Snapshots) -> Context:
    currency, quoted = variant.ref.option or "USD", snapshots.get("rates")
    rates = quoted.data if quoted and quoted.status.is_live else None
    assets: list[Asset] = [
        asset
        for asset in snapshots["assets"].data or ()
        if asset.equity != 0 or asset.balance.total
    ]
    rows = [(a, convert(a.equity, a.balance.currency, currency, rates)) for a in assets]
    worths = [worth for _, worth in rows if worth is not None]
    return {
        "rows": rows,
        "currency": currency,
        "total": sum(worths) if worths else None,
        "left_out": [asset.balance.currency for asset, worth in rows if worth is None],
    }


def _notices(variant: Variant, snapshots: Snapshots) -> Context:
    notices = snapshots["notices"]
    rows = notices.data.rows if notices.data else ()
    return {
        "rows": _with_instruments(notices, ((row.symbol, row) for row in rows)),
        "newest": max((row.id for row in rows), default=0),
    }


def _inbox(variant: Variant, snapshots: Snapshots) -> Context:
    newest = [
        (seat, row)
        for seat in variant.seats
        if (notices := snapshots[seat.source].data)
        for row in notices.rows[:INBOX_ROWS]
    ]
    return {
        "rows": [(seat, row) for seat, row in newest if not row.acknowledged_by],
        "acknowledged": [row.id for _, row in newest if row.acknowledged_by],
    }


KINDS = (
    PanelKind(
        "positions",
        "Positions",
        Scope.ACCOUNT,
        lambda v: {"positions": POSITIONS.of(v.seat.source), "orders": ORDERS.of(v.seat.source)},
        _positions,
        board_size=(12, 4),
    ),
    PanelKind(
        "orders",
        "Active orders",
        Scope.ACCOUNT,
        lambda v: {"orders": ORDERS.of(v.seat.source)},
        _orders,
    ),
    PanelKind("history", "History", Scope.ACCOUNT, _history_topics, _history),
    PanelKind("assets", "Assets", Scope.ACCOUNT, _assets_topics, _assets, takes_currency=True),
    PanelKind(
        "notices",
        "Notices",
        Scope.ACCOUNT,
        lambda v: {"notices": NOTICES.of(v.seat.source)},
        _notices,
    ),
    PanelKind("mode", "Mode", Scope.ACCOUNT, lambda v: {}, is_placeable=False),
    # On every page: the source of toasts, and of the news that one's access has changed.
    PanelKind(
        "inbox",
        "Inbox",
        Scope.EVERY_ACCOUNT,
        lambda v: {seat.source: NOTICES.of(seat.source) for seat in v.seats},
        _inbox,
        is_placeable=False,
    ),
)
