"""The account's own prices, which the browser lays over the shared chart and book."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import lru_cache

import msgspec
from django.urls import reverse
from msgspec import Struct, structs

from accounts.stops.cover import (
    awaits_trigger,
    can_be_amended,
    may_protect,
    protection_of,
    protects,
)
from accounts.stops.held import is_held
from accounts.topics import FILLS, ORDERS, POSITIONS
from dashboard.figures import exact, gain, price, size
from dashboard.panels.base import Context, PanelKind, Scope, Snapshots, Variant
from market.types import Instrument, Order, OrderType, Position
from market.valuation import pnl

ROUTES = {"amend": "amend-order", "cancel": "cancel-orders", "review": "review-cancels"}

_encode = msgspec.json.Encoder(decimal_format="number").encode


class Line(Struct, frozen=True, omit_defaults=True):
    kind: str  # entry, liquidation, buy, sell, stop, target, or trigger for a stop that opens.
    price: Decimal
    label: str
    pnl: str = ""
    closes: tuple[Decimal, Decimal] | None = None  # A signed quantity, and its entry price.
    limit: Decimal | None = None  # A stop-limit's, which moves along with its trigger.
    order: str = ""
    moves: str = ""  # The field of the amend form that dragging it changes.
    can_amend: bool = False
    is_paired: bool = False  # Its order has two lines, and a cancel takes both.
    is_held: bool = False
    is_stale: bool = False


def position_lines(position: Position) -> Iterator[Line]:
    if position.entry_price:
        direction = "Long" if position.quantity > 0 else "Short"
        yield Line("entry", position.entry_price, f"{direction} entry")
    if position.liquidation_price:
        # Six figures are enough for a line, and keep a cross estimate from redrawing every tick.
        yield Line("liquidation", Decimal(f"{position.liquidation_price:.6g}"), "Liquidation")


def order_lines(
    order: Order, positions: Sequence[Position], instrument: Instrument | None
) -> list[Line]:
    can_amend = can_be_amended(order)
    if awaits_trigger(order):
        lines = _trigger_lines(order, positions, instrument)
        moves = "trigger" if can_amend and order.type is not OrderType.TRAILING else ""
    else:
        label = f"{order.side.title()} {size(order.remaining, instrument)}"
        lines = [Line(order.side, order.price, label)] if order.price else []
        moves = "price" if can_amend else ""
    return [
        structs.replace(
            line,
            order=order.id,
            moves=moves,
            can_amend=can_amend,
            is_paired=len(lines) > 1,
            is_held=is_held(order),
        )
        for line in lines
    ]


def _trigger_lines(
    order: Order, positions: Sequence[Position], instrument: Instrument | None
) -> list[Line]:
    position = next((each for each in positions if protects(order, each)), None)
    is_target = order.type is OrderType.TAKE_PROFIT
    if position:
        is_target = not protection_of(position, [order], instrument).stops
    is_exit = bool(position) or may_protect(order, instrument)
    amount = "all" if order.is_whole_position else size(order.remaining, instrument)

    def line(kind: str, word: str, trigger: Decimal, limit: Decimal | None = None) -> Line:
        label = f"{word} {amount}" if is_exit else f"{order.side.title()} {word.lower()} {amount}"
        label += f", limit {price(limit, instrument)}" if limit else ""
        drawn = Line(kind if is_exit else "trigger", trigger, label, limit=limit)
        if not (position and position.entry_price and instrument):
            return drawn
        held = abs(position.quantity)
        closed = -order.side.sign * (
            held if order.is_whole_position else min(held, order.remaining)
        )
        result = pnl(instrument, closed, position.entry_price, limit or trigger)
        return structs.replace(
            drawn, pnl=gain(result, instrument), closes=(closed, position.entry_price)
        )

    kind, word = ("target", "Target") if is_target else ("stop", "Stop")
    if order.type is OrderType.TRAILING:
        word = f"Trail ({exact(order.trail_percent)}%)" if order.trail_percent else "Trail"
    return [
        *([line(kind, word, order.trigger, order.price)] if order.trigger else ()),
        *([line("target", "Target", order.take_profit)] if order.take_profit else ()),
    ]


@lru_cache(maxsize=4096)
def _urls(account_id: int) -> dict[str, str]:
    return {name: reverse(route, args=[account_id]) for name, route in ROUTES.items()}


def _trading(variant: Variant, instrument: Instrument | None) -> dict[str, object] | None:
    """What the browser needs to move and cancel orders."""
    if not (variant.seat.can_trade and instrument):
        return None
    return {
        "urls": _urls(variant.seat.id),
        "symbol": instrument.symbol,
        "ticks": [(0, instrument.tick), *instrument.tick_bands],
        "kind": instrument.kind,
        "contract_size": instrument.contract_size,
        "settle": instrument.settle,
    }


def _marks(variant: Variant, snapshots: Snapshots) -> Context:
    symbol, held, active = variant.ref.symbol, snapshots["positions"], snapshots["orders"]
    instrument = active.instruments.get(symbol) or held.instruments.get(symbol)
    positions = [h.position for h in held.data or () if h.position.symbol == symbol]
    rows = active.data.rows if active.data else ()
    orders = [row.order for row in rows if row.order.symbol == symbol]
    drawn = [
        *((line, held) for position in positions for line in position_lines(position)),
        *((line, active) for o in orders for line in order_lines(o, positions, instrument)),
    ]
    fills = [fill for fill in snapshots["fills"].data or () if fill.symbol == symbol]
    marks = {
        "account": variant.seat.name,
        "lines": [structs.replace(line, is_stale=not of.status.is_live) for line, of in drawn],
        "fills": [(int(fill.time.timestamp()), fill.side, fill.price) for fill in fills],
        "trading": _trading(variant, instrument),
    }
    return {"marks": _encode(marks).decode()}


KIND = PanelKind(
    "marks",
    "My prices",
    Scope.ACCOUNT,
    lambda v: {k.name: k.of(v.seat.source) for k in (ORDERS, POSITIONS, FILLS)},
    _marks,
    needs_symbol=True,
    is_placeable=False,
)
