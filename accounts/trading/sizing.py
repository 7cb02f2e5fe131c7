"""Turns coins, money, a per cent or a loss at the stop into a quantity."""

from decimal import Context, Decimal
from enum import StrEnum

from msgspec import structs

from accounts.models import Account
from accounts.topics import ASSETS
from accounts.trading.estimate import fill_price, leverage_for
from accounts.trading.gathering import gather
from accounts.trading.reading import Reading
from accounts.trading.validation import PRICED_TYPES, largest_quantity, round_down
from market.decimals import plain
from market.hub import hub
from market.loop import on_loop
from market.types import Instrument, InstrumentKind, OrderRequest, Side
from market.valuation import pnl, quote_value, value

# A market order fills beyond the mark, so all of the funds would not quite cover it.
MARKET_ROOM = Decimal("1.005")


class CannotSize(Exception):
    pass


class Unit(StrEnum):
    CONTRACTS = "contracts"  # Or shares, or base units on spot: what the venue counts.
    COINS = "coins"
    MONEY = "money"  # Value in the quote currency.
    PERCENT = "percent"  # Of the funds available or, when closing, of the position.
    RISK = "risk"  # The loss at the stop before fees, in the settlement currency.


def quantity_for(
    account: Account, order: OrderRequest, instrument: Instrument, unit: Unit
) -> Decimal:
    """For an order whose quantity is in `unit`. It rounds down, so never gives more than that."""
    if unit is Unit.PERCENT:
        exact = _percent_of_most(account, order, instrument)
    elif unit is (Unit.MONEY if instrument.kind is InstrumentKind.INVERSE else Unit.COINS):
        exact = order.quantity / instrument.contract_size
    else:
        exact = _by_price(account, order, instrument, unit)
    # Dividing by a quotient leaves 9,799.999… of what is exactly 9,800.
    if quantity := round_down(Context(prec=20).plus(exact), instrument.lot):
        return quantity
    asked = f"{plain(order.quantity)}%" if unit is Unit.PERCENT else "That"
    raise CannotSize(f"{asked} is less than one lot.")


def _by_price(account: Account, order: OrderRequest, instrument: Instrument, unit: Unit) -> Decimal:
    if unit is Unit.RISK and not order.stop_loss:
        raise CannotSize("Sizing by risk needs a stop loss.")
    reading = gather(account, None, [(order, instrument)])
    if not (order.price or order.trigger or order.symbol in reading.current_tickers):
        raise CannotSize("There is no current price to size by. Enter a quantity.")

    def sized_at_the_price_of(quantity: Decimal) -> Decimal:
        price = fill_price(structs.replace(order, quantity=quantity), instrument, reading)
        assert price
        if unit is Unit.RISK and order.stop_loss:
            loss = -pnl(instrument, Decimal(order.side.sign), price, order.stop_loss)
            if loss <= 0:
                raise CannotSize("The stop loss is on the wrong side of the price.")
            return order.quantity / loss
        worth = quote_value if unit is Unit.MONEY else value
        return order.quantity / worth(instrument, Decimal(1), price)

    # A larger market order fills at a worse average, which may call for a smaller one.
    at_the_touch = sized_at_the_price_of(instrument.lot)
    return min(at_the_touch, sized_at_the_price_of(at_the_touch))


def _percent_of_most(account: Account, order: OrderRequest, instrument: Instrument) -> Decimal:
    if order.quantity > 100:
        raise CannotSize("A size is at most 100%.")
    reading, side = Reading.take(account, [instrument.symbol]), order.side
    if not instrument.kind.is_derivative and side is Side.SELL:
        most = closable(instrument, side, reading, beside_stops=order.type.is_conditional)
    elif order.closing and order.type.is_conditional:
        most = _held(instrument, side, reading)  # A stop may cover what a target also does.
    elif order.closing:
        most = closable(instrument, side, reading)
    else:
        price = (
            order.price
            if order.type in PRICED_TYPES
            else order.trigger and order.trigger * MARKET_ROOM
        )
        terms = order.margin_mode or "", price, order.leverage
        most = affordable(account, instrument, reading, side, *terms)
        most = min(most, largest_quantity(order.type, instrument) or most)
    return most * order.quantity / 100


def _held(instrument: Instrument, side: Side, reading: Reading) -> Decimal:
    held = reading.held(instrument, side.opposite)
    if held is None or not reading.exposure.status.is_live:
        raise CannotSize("The position is not live, so the size cannot be worked out.")
    if held <= 0:
        raise CannotSize(f"There is no position for a {side} to close.")
    return held


def closable(
    instrument: Instrument, side: Side, reading: Reading, *, beside_stops: bool = False
) -> Decimal:
    """What a closing order on `side` can still take, after those already resting."""
    held, exposure = _held(instrument, side, reading), reading.exposure.data
    assert exposure
    promised = sum(
        working.quantity
        for working in (*exposure.working, *exposure.protective)
        if (working.symbol, working.side) == (instrument.symbol, side)
        and (working.closing or not instrument.kind.is_derivative)
        and (beside_stops or not working.is_conditional)
    )
    if held <= promised:
        raise CannotSize("Resting orders already close all of this position.")
    return held - promised


def affordable(
    account: Account,
    instrument: Instrument,
    reading: Reading,
    side: Side,
    mode: str,
    price: Decimal | None,
    leverage: Decimal | None,
) -> Decimal:
    assets = on_loop(hub.read(ASSETS.of(account.source)))
    funds = {asset.balance.currency: asset.balance.available for asset in assets.data or ()}
    available, mark = (
        instrument.in_wallet(funds, instrument.settle),
        reading.price(instrument.symbol),
    )
    if not assets.status.is_live or available is None:
        raise CannotSize(f"The available {instrument.settle} is not known.")
    price = price or (mark and mark * MARKET_ROOM)
    if not price:
        raise CannotSize("There is no price to size by.")
    leverage = leverage or leverage_for(account, instrument, reading, side, mode)
    if leverage is None:
        raise CannotSize("The venue does not tell this instrument's leverage. Enter a quantity.")
    cost = value(instrument, Decimal(1), price) * (1 / leverage + (instrument.taker_fee or 0))
    most = max(available, Decimal(0)) / cost
    return min(most, instrument.max_quantity or most)
