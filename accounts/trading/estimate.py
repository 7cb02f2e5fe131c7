"""What an order would be worth and cost, for the confirm step."""

import asyncio
from dataclasses import dataclass
from decimal import Decimal

from accounts.connections import ask_venue
from accounts.models import Account
from accounts.risk.distance import Walk, walk
from accounts.trading.reading import Reading
from market.decimals import plain
from market.types import Instrument, OrderRequest, OrderType, Side
from market.valuation import value
from market.venues.base import Adapter
from market.venues.errors import VenueError

ASK_SECONDS = 2


@dataclass(frozen=True)
class Estimate:
    """In the instrument's settlement currency."""

    mark: Decimal | None
    distance: Decimal | None  # Of the price from the mark, as a fraction.
    size: Decimal  # In the unit of the contract size.
    value: Decimal | None
    leverage: Decimal | None
    margin: Decimal | None
    fee_rate: Decimal | None
    fee: Decimal | None
    crosses_market: bool
    quantity: Decimal = Decimal(0)
    opened: Decimal = Decimal(0)  # The part that does not go to close a position.
    price: Decimal | None = None  # At which it is expected to fill.
    walk: Walk | None = None  # Of a market order.


def leverage_for(
    account: Account, instrument: Instrument, reading: Reading, side: Side, mode: str | None
) -> Decimal | None:
    """What an opening order gets that carries none. Each leg and margin mode has its own."""
    if not instrument.kind.is_derivative:
        return Decimal(1)
    held = reading.holdings and reading.holdings.leverage(instrument.symbol, side, mode)
    if known := held or reading.leverages.get(instrument.symbol):
        return known

    async def ask(adapter: Adapter) -> Decimal | None:
        async with asyncio.timeout(ASK_SECONDS):
            return await adapter.default_leverage(instrument.symbol)

    try:
        return ask_venue(account, ask)
    except (VenueError, TimeoutError):
        return None


def leverage_warning(request: OrderRequest, instrument: Instrument, reading: Reading) -> str:
    """Empty unless the order carries another leverage than its position has."""
    if request.leverage and not request.closing:
        for held in reading.opened_by(request.symbol, request.side):
            if held.leverage and round(held.leverage, 2) != round(request.leverage, 2):
                return (
                    f"The {instrument.name} position is at {plain(round(held.leverage, 2))}×. "
                    f"The venue may change all of it to this order's {plain(request.leverage)}×, "
                    "which moves its liquidation price."
                )
    return ""


def _market_walk(request: OrderRequest, instrument: Instrument, reading: Reading) -> Walk | None:
    book = (reading.books or {}).get(request.symbol)
    return walk(book, request, instrument) if request.type is OrderType.MARKET else None


def _touch(request: OrderRequest, reading: Reading) -> Decimal | None:
    ticker = reading.asked_tickers.get(request.symbol) or reading.tickers[request.symbol].data
    best = ticker and (ticker.ask if request.side is Side.BUY else ticker.bid)
    return best or reading.price(request.symbol)


def _crosses_market(request: OrderRequest, reading: Reading) -> bool:
    price, touch = request.price, _touch(request, reading)
    is_limit = request.type is OrderType.LIMIT
    return bool(is_limit and price and touch and (price - touch) * request.side.sign >= 0)


def price_at_once(
    request: OrderRequest, instrument: Instrument, reading: Reading
) -> Decimal | None:
    """The average that an order is expected to trade at now. None for one that will wait."""
    if found := _market_walk(request, instrument, reading):
        return found.average
    if request.type is OrderType.MARKET:
        return reading.price(request.symbol)
    return request.price if _crosses_market(request, reading) else None


def fill_price(request: OrderRequest, instrument: Instrument, reading: Reading) -> Decimal | None:
    if found := _market_walk(request, instrument, reading):
        return found.average
    if request.trail_percent and (mark := reading.price(request.symbol)):
        return mark * (1 + request.side.sign * request.trail_percent / 100)
    return request.price or request.trigger or _touch(request, reading)


def estimate(
    account: Account, request: OrderRequest, instrument: Instrument, reading: Reading
) -> Estimate:
    mark, price = reading.price(request.symbol), fill_price(request, instrument, reading)
    named = request.price or request.trigger
    against = -(reading.held(instrument, request.side) or 0) if reading.current_exposure else 0
    opened = Decimal(0) if request.closing else max(request.quantity - max(against, 0), Decimal(0))
    worth = value(instrument, request.quantity, price) if price else None
    leverage = request.leverage
    if not (leverage or request.closing):
        leverage = leverage_for(account, instrument, reading, request.side, request.margin_mode)
    # A resting order may yet pay the lower maker fee; only post-only is sure to.
    fee_rate = instrument.maker_fee if request.post_only else instrument.taker_fee
    return Estimate(
        mark=mark,
        distance=named / mark - 1 if named and mark else None,
        size=request.quantity * instrument.contract_size,
        value=worth,
        leverage=leverage,
        margin=value(instrument, opened, price) / leverage if price and leverage else None,
        fee_rate=fee_rate,
        fee=worth * fee_rate if worth and fee_rate is not None else None,
        crosses_market=_crosses_market(request, reading),
        quantity=request.quantity,
        opened=opened,
        price=price,
        walk=_market_walk(request, instrument, reading),
    )
