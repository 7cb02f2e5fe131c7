"""One quantity, spread over limit orders at even steps between two prices."""

from collections.abc import Sequence
from decimal import Decimal

from msgspec import structs

from accounts.trading.validation import round_down
from market.decimals import plain
from market.types import Instrument, InstrumentKind, OrderRequest

FEWEST_ORDERS, MOST_ORDERS = 2, 50
# Each order gets its own stop and target, and Bybit holds no more than this for an instrument.
MOST_STOPS = 10


class BadLadder(Exception):
    pass


def spread(
    whole: OrderRequest, last_price: Decimal, count: int, instrument: Instrument
) -> tuple[OrderRequest, ...]:
    """From its own price to `last_price`. Both are on the tick, and its quantity on the lot."""
    assert whole.price
    stops_each = bool(whole.stop_loss) + bool(whole.take_profit)
    if count * stops_each > MOST_STOPS:
        raise BadLadder(
            f"Each order gets its own stop and target, and a venue may hold only {MOST_STOPS}. "
            f"Use at most {MOST_STOPS // stops_each} orders, or protect the position instead."
        )
    span = last_price - whole.price
    prices = [_on_tick(whole.price + span * n / (count - 1), instrument) for n in range(count)]
    if len(set(prices)) < count:
        raise BadLadder(f"The two prices are too close for {count} orders at different ticks.")
    lots, spare = divmod(int(whole.quantity / instrument.lot), count)
    smallest = instrument.min_quantity or instrument.lot
    if lots * instrument.lot < smallest:
        raise BadLadder(
            f"{plain(whole.quantity)} is too little for {count} orders "
            f"of at least {plain(smallest)}."
        )
    return tuple(
        structs.replace(whole, price=price, quantity=(lots + (n < spare)) * instrument.lot)
        for n, price in enumerate(prices)
    )


def _on_tick(price: Decimal, instrument: Instrument) -> Decimal:
    tick = instrument.tick_at(price)
    return round_down(price + tick / 2, tick)


def average_price(orders: Sequence[OrderRequest], instrument: Instrument) -> Decimal:
    """The entry price that they would give if all filled."""
    priced = [(order.quantity, order.price) for order in orders if order.price]
    total = sum((quantity for quantity, _ in priced), Decimal(0))
    if instrument.kind is InstrumentKind.INVERSE:
        return total / sum(quantity / price for quantity, price in priced)
    return sum(quantity * price for quantity, price in priced) / total
