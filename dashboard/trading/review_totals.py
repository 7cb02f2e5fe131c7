"""What the review of several orders shows: what each is worth, and what they come to."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache

from accounts.instruments import kind_name
from accounts.models import Account
from accounts.stops.held import must_be_held
from accounts.trading.estimate import fill_price, leverage_for
from accounts.trading.orders import Submission
from accounts.trading.reading import Reading
from dashboard.trading.review_details import held_of_bracket
from market.types import Instrument, InstrumentKind, OrderType, Side
from market.valuation import quote_value, value


@dataclass(frozen=True)
class Worth:
    """None is not known."""

    submission: Submission
    kind: str
    coins: Decimal | None  # Or shares.
    value: Decimal | None  # In the quote currency.
    margin: Decimal | None  # In the settlement currency.
    is_held_here: bool
    held_of_bracket: str


def worth_of_each(
    account: Account, submissions: Sequence[Submission], reading: Reading
) -> list[Worth]:
    capabilities, worths = account.venue.capabilities, []
    earlier: dict[tuple[str, Side], Decimal] = defaultdict(Decimal)

    @cache
    def usual_leverage(instrument: Instrument, side: Side, mode: str | None) -> Decimal | None:
        return leverage_for(account, instrument, reading, side, mode)

    for each in submissions:
        order, instrument = each.request, each.instrument
        price = fill_price(order, instrument, reading)
        # What goes to close a position takes no margin, and a position closes only once.
        against = -(reading.held(instrument, order.side) or 0) if reading.current_exposure else 0
        closed = max(against - earlier[order.symbol, order.side], Decimal(0))
        earlier[order.symbol, order.side] += order.quantity
        margin: Decimal | None = Decimal(0)
        if instrument.kind.is_derivative and not order.closing and order.quantity > closed:
            leverage = order.leverage or usual_leverage(instrument, order.side, order.margin_mode)
            opened = order.quantity - closed
            margin = value(instrument, opened, price) / leverage if price and leverage else None
        coins: Decimal | None = order.quantity * instrument.contract_size
        worth = quote_value(instrument, order.quantity, price) if price else None
        if instrument.kind is InstrumentKind.INVERSE:
            coins, worth = price and round(value(instrument, order.quantity, price), 8), coins
        is_held = must_be_held(order, instrument, capabilities)
        bracket = held_of_bracket(order, instrument, capabilities)
        worths.append(Worth(each, kind_name(instrument), coins, worth, margin, is_held, bracket))
    return worths


def totals(worths: Sequence[Worth]) -> dict[str, dict[str, Decimal | None]]:
    """By name and then by currency. A sum with an unknown part is unknown."""
    requests = [each.submission.request for each in worths]
    exits = {(r.symbol, r.side, r.closing and r.type.is_conditional) for r in requests}
    if (
        len(requests) == 2
        and exits == {(requests[0].symbol, requests[0].side, True)}
        and ([r.type for r in requests].count(OrderType.TAKE_PROFIT) == 1)
    ):
        return {}  # A position's stop and its target: only one of them will trade.
    sums: dict[str, dict[str, Decimal | None]] = {"Buys": {}, "Sells": {}, "Margin": {}}

    def add(name: str, currency: str, amount: Decimal | None) -> None:
        so_far = sums[name].get(currency, Decimal(0))
        sums[name][currency] = None if so_far is None or amount is None else so_far + amount

    for each in worths:
        instrument, side = each.submission.instrument, each.submission.request.side
        add("Buys" if side is Side.BUY else "Sells", instrument.quote, each.value)
        if each.margin != 0:
            add("Margin", instrument.settle, each.margin)
    return {name: amounts for name, amounts in sums.items() if amounts}
