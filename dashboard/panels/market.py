"""The ticker strip, the order book and the trades."""

from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from itertools import accumulate, groupby, islice

from django.utils.safestring import SafeString, mark_safe

from dashboard.figures import price, price_decimals, size
from dashboard.panels.base import Context, PanelKind, Scope, Snapshots, Variant
from market.topics import BOOK, TICKER, TRADES
from market.types import Book, Instrument, Level, Side, Trade

BOOK_ROWS = 15
TRADE_ROWS = 30
DEPTH_BAR_STEPS = 20  # As many `depth-N` classes are in panels.css.
GROUPINGS = ("1", "10", "100")  # In ticks.
DEPTH_CHART = "depth"
CHART_SIZE = 100


def _grouped(levels: Iterable[Level], step: Decimal, rounding: str) -> Iterable[Level]:
    """Rounded away from the spread, so that a row never shows a better price than can be had."""
    for steps, group in groupby(levels, lambda each: (each.price / step).to_integral(rounding)):
        members = list(group)
        counts = [member.orders for member in members if member.orders is not None]
        quantity = sum((member.quantity for member in members), Decimal(0))
        yield Level(steps * step, quantity, sum(counts) if counts else None)


def _totals(levels: Sequence[Level]) -> list[Decimal]:
    return list(accumulate(level.quantity for level in levels))


def _rows(side: str, levels: Sequence[Level], most: Decimal, instrument: Instrument) -> SafeString:
    # Only figures go in, and a template loop would be most of the cost of the busiest panel.
    return mark_safe(
        "".join(
            f'<div data-side="{side}" data-price="{level.price:f}" '
            f'class="depth-{round(total / most * DEPTH_BAR_STEPS)}">'
            f"<b>{price(level.price, instrument)}</b><i>{size(level.quantity, instrument)}"
            f"{f' ({level.orders:d})' if level.orders else ''}</i>"
            f"<i>{size(total, instrument)}</i></div>"
            for level, total in zip(levels, _totals(levels), strict=True)
        )
    )


def _staircase(levels: Sequence[Level], low: Decimal, high: Decimal, most: Decimal) -> str:
    """An SVG path from the best price outwards, closed along the bottom."""
    places = [f"{(level.price - low) / (high - low) * CHART_SIZE:.1f}" for level in levels]
    heights = [f"{(1 - total / most) * CHART_SIZE:.1f}" for total in _totals(levels)]
    steps = "".join(f"H{x}V{y}" for x, y in zip(places, heights, strict=True))
    return f"M{places[0]} {CHART_SIZE}{steps}V{CHART_SIZE}Z"


def _depth_chart(whole: Book) -> Context:
    # A few stray orders far from the market would squeeze all the rest into a line.
    book = Book(*(side[: len(side) - len(side) // 10] for side in (whole.bids, whole.asks)))
    if not (book.bids and book.asks and book.bids[-1].price < book.asks[-1].price):
        return {}
    low, high = book.bids[-1].price, book.asks[-1].price
    most = max(_totals(book.bids)[-1], _totals(book.asks)[-1]) or Decimal(1)
    paths = {name: _staircase(getattr(book, name), low, high, most) for name in ("bids", "asks")}
    return {"curve": {"low": low, "high": high, "most": most, **paths}}


def _book(variant: Variant, snapshots: Snapshots) -> Context:
    book: Book | None = snapshots["book"].data
    ref, instrument = variant.ref, snapshots["book"].instruments.get(variant.ref.symbol)
    if book is None or instrument is None:
        return {}
    best = (*book.bids[:1], *book.asks[:1])
    tick = instrument.tick_at(best[0].price) if best else instrument.tick
    option = ref.option if ref.option in (*GROUPINGS, DEPTH_CHART) else GROUPINGS[0]
    labels = {ticks: f"{(tick * int(ticks)).normalize():f}" for ticks in GROUPINGS}
    labels[DEPTH_CHART] = "Depth"
    context: Context = {
        "switches": [(ref.with_option(o), label, o == option) for o, label in labels.items()]
    }
    if len(best) == 2:
        spread = best[1].price - best[0].price
        context |= {
            "is_crossed": spread < 0,
            "spread": f"{spread:,.{price_decimals(instrument, best[0].price)}f}",
            "spread_ratio": spread / best[1].price if spread else spread,
        }
    if option == DEPTH_CHART:
        return context | {"is_chart": True} | _depth_chart(book)
    bids, asks, step = book.bids[:BOOK_ROWS], book.asks[:BOOK_ROWS], tick * int(option)
    if step != tick:
        bids = tuple(islice(_grouped(book.bids, step, ROUND_FLOOR), BOOK_ROWS))
        asks = tuple(islice(_grouped(book.asks, step, ROUND_CEILING), BOOK_ROWS))
    most = max([*_totals(bids), *_totals(asks)], default=Decimal(0)) or Decimal(1)
    return context | {
        "step": f"{step:f}" if step != tick else "",
        "has_order_counts": any(level.orders for level in best),
        "bids": _rows("bid", bids, most, instrument),
        "asks": _rows("ask", asks, most, instrument),
    }


def _trend(trade: Trade) -> str:
    if trade.side:
        return "up" if trade.side is Side.BUY else "down"
    return {1: "up", -1: "down"}.get(trade.direction or 0, "level")


def _trades(variant: Variant, snapshots: Snapshots) -> Context:
    trades, instrument = (
        snapshots["trades"].data,
        snapshots["trades"].instruments.get(variant.ref.symbol),
    )
    return {
        "rows": [
            (_trend(t), price(t.price, instrument), size(t.quantity, instrument), t.time, t.note)
            for t in (trades or ())[:TRADE_ROWS]
        ]
    }


KINDS = (
    PanelKind(
        "ticker",
        "Ticker",
        Scope.MARKET,
        lambda v: {"ticker": TICKER.of(v.market.source, v.ref.symbol)},
        needs_symbol=True,
        board_size=(6, 2),
    ),
    PanelKind(
        "book",
        "Book",
        Scope.MARKET,
        lambda v: {"book": BOOK.of(v.market.source, v.ref.symbol)},
        _book,
        needs_symbol=True,
        board_size=(3, 8),
    ),
    PanelKind(
        "trades",
        "Trades",
        Scope.MARKET,
        lambda v: {"trades": TRADES.of(v.market.source, v.ref.symbol)},
        _trades,
        needs_symbol=True,
        board_size=(3, 8),
    ),
)
