"""How large positions could get if the working orders filled in the worst possible sequence."""

from collections.abc import Iterable, Mapping
from decimal import Decimal

from accounts.risk.facts import Facts
from accounts.topics import Working
from market.conversion import convert
from market.types import Instrument, InstrumentKind, Leg, Rates, Side
from market.valuation import quote_value


class Unknown(Exception):
    """Its text is a clause that says what is not known."""


def size_of(orders: Iterable[Working]) -> Decimal:
    return sum((order.quantity for order in orders), Decimal(0))


def working_on(facts: Facts, symbol: str, side: Side) -> list[Working]:
    return [each for each in facts.working if each.symbol == symbol and each.side is side]


def price_of(facts: Facts, instrument: Instrument) -> Decimal:
    if price := facts.price(instrument.symbol):
        return price
    raise Unknown(f"There is no current price for {instrument.name}")


def converted(amount: Decimal, currency: str, into: str, rates: Rates | None) -> Decimal:
    result = convert(amount, currency, into, rates) if amount else amount
    if result is None:
        raise Unknown(f"There is no rate from {currency} to {into}")
    return result


def with_fixed_rates(live: Rates | None, fixed: Mapping[str, Decimal]) -> Rates:
    """An administrator's rate, in dollars, stands in only where the venue quotes none."""
    live = live or Rates()
    return Rates(live.coins, {**fixed, **live.fiat})


def worst_size(facts: Facts, instrument: Instrument, side: Side) -> Decimal:
    held = facts.held(instrument, side)
    if held is None:
        raise Unknown("The position is not known just now")
    orders = working_on(facts, instrument.symbol, side)
    if instrument.kind.is_derivative:
        # A position the other way earns no room: it can be closed, stopped out or liquidated
        # first, and none of those may be held up.
        return max(held, Decimal(0)) + size_of(each for each in orders if not each.closing)
    # Here nothing holds an order to the position, so every one counts, whatever it was meant for.
    return max(held + size_of(orders), Decimal(0))


def worst_value(facts: Facts, instrument: Instrument, side: Side, currency: str) -> Decimal:
    """At the highest price at which any of the orders would fill."""
    if not (size := worst_size(facts, instrument, side)):
        return size
    orders = working_on(facts, instrument.symbol, side)
    prices = [each.price for each in orders if each.price and not each.closing]
    worth = quote_value(instrument, size, max([price_of(facts, instrument), *prices]))
    return converted(worth, instrument.quote, currency, facts.rates)


def total_exposure(facts: Facts, currency: str) -> Decimal:
    """Longs and shorts add up. `facts.instruments` must name a market for each coin to count."""
    if facts.holdings is None:
        raise Unknown("The positions are not known just now")
    symbols = {position.symbol for position in facts.holdings.positions}
    symbols |= {each.symbol for each in facts.working if not each.closing}
    if unlisted := symbols - facts.instruments.keys():
        raise Unknown(f"What is held of {min(unlisted)} cannot be valued just now")
    total, coins = Decimal(0), set[str]()
    for instrument in facts.instruments.values():
        long, short = (worst_value(facts, instrument, side, currency) for side in Side)
        is_netted = any(p.leg is Leg.NET for p in facts.holdings.of(instrument.symbol))
        # With no position, nothing says that the account is not hedged and cannot hold both.
        total += (
            long + short if instrument.kind.is_derivative and not is_netted else max(long, short)
        )
        if instrument.kind is InstrumentKind.SPOT and long:
            if instrument.base in coins:  # Two markets trade one balance.
                held = facts.held(instrument, Side.BUY) or Decimal(0)
                total -= long * held / worst_size(facts, instrument, Side.BUY)
            coins.add(instrument.base)
    return total


def loss_today(pnl: Mapping[str, Decimal] | None, currency: str, rates: Rates | None) -> Decimal:
    """Zero on a day that has gained."""
    if pnl is None:
        raise Unknown("Today's PnL is not known just now")
    net = sum(
        (converted(amount, unit, currency, rates) for unit, amount in pnl.items()), Decimal(0)
    )
    return max(-net, Decimal(0))
