"""What an order would be worth and cost, for the confirm step."""

import asyncio
from dataclasses import dataclass
from decimal import Decimal

from accounts.connections import ask_venue
from accounts.models import Account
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


def leverage_for(
    account: Account, instrument: Instrument, reading: Reading, side: Side, mode: str | None
) -> Decimal | None:
    """What an opening order gets that carries none. Each leg and margin mode has its own."""
    if not instrument.kind.is_derivative:
        return Decimal(1)
    for held in reading.opened_by(instrument.symbol, side):
        if held.leverage and (not mode or mode == held.margin_mode):
            return held.leverage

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


def estimate(
    account: Account, request: OrderRequest, instrument: Instrument, reading: Reading
) -> Estimate:
    mark, ticker = reading.price(request.symbol), reading.tickers[request.symbol].data
    touch = (ticker and (ticker.ask if request.side is Side.BUY else ticker.bid)) or mark
    price = request.price or touch
    worth = value(instrument, request.quantity, price) if price else None
    leverage = request.leverage
    if not (leverage or request.closing):
        leverage = leverage_for(account, instrument, reading, request.side, request.margin_mode)
    # A resting order may yet pay the lower maker fee; only post-only is sure to.
    fee_rate = instrument.maker_fee if request.post_only else instrument.taker_fee
    return Estimate(
        mark=mark,
        distance=request.price / mark - 1 if request.price and mark else None,
        size=request.quantity * instrument.contract_size,
        value=worth,
        leverage=leverage,
        margin=worth / leverage if worth and leverage else None,
        fee_rate=fee_rate,
        fee=worth * fee_rate if worth and fee_rate is not None else None,
        crosses_market=request.type is OrderType.LIMIT
        and bool(price and touch and (price - touch) * request.side.sign >= 0),
    )
