"""How large an order can be, for the buttons that size it by per cent."""

from decimal import Decimal

from accounts.models import Account
from accounts.topics import ASSETS
from accounts.trading.estimate import leverage_for
from accounts.trading.reading import Reading
from market.hub import hub
from market.loop import on_loop
from market.types import Instrument, Side
from market.valuation import value

# A market order fills beyond the mark, so all of the funds would not quite cover it.
MARKET_ROOM = Decimal("1.005")


class CannotSize(Exception):
    pass


def closable(instrument: Instrument, side: Side, reading: Reading) -> Decimal:
    """What a closing order on `side` can still take, after those already resting."""
    held, exposure = reading.held(instrument, side.opposite), reading.exposure.data
    if held is None or exposure is None or not reading.exposure.status.is_live:
        raise CannotSize("The position is not live, so the size cannot be worked out.")
    promised = sum(
        working.quantity
        for working in exposure.working
        if (working.symbol, working.side) == (instrument.symbol, side)
        and (working.closing or not instrument.kind.is_derivative)
    )
    if held <= 0:
        raise CannotSize(f"There is no position for a {side} to close.")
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
