"""The limits on size, loss and leverage, applied to an order that adds risk."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from decimal import Decimal

from accounts.risk import exposure
from accounts.risk.distance import walk
from accounts.risk.exposure import Unknown
from accounts.risk.facts import Caps, Facts, OrderChange
from accounts.risk.verdict import Denied, cannot_check, money, times
from accounts.topics import Working
from market.types import OrderRequest, OrderType, Side
from market.valuation import quote_value


@contextmanager
def checking(limit: str) -> Iterator[None]:
    try:
        yield
    except Unknown as unknown:
        raise cannot_check(limit, str(unknown)) from None


def with_order(facts: Facts, change: OrderChange) -> Facts:
    """As things stand once it is sent. Making an order smaller frees nothing until that is seen."""
    request = change.request
    order = Working(
        request.symbol,
        request.side,
        max(change.added, Decimal(0)),
        request.closing,
        price=_highest_price(facts, request),
        is_conditional=request.type.is_conditional,
    )
    return replace(
        facts,
        working=(*facts.working, order),
        instruments={**facts.instruments, request.symbol: change.instrument},
    )


def _highest_price(facts: Facts, request: OrderRequest) -> Decimal | None:
    if request.trail_percent and request.side is Side.BUY and (mark := facts.price(request.symbol)):
        return mark * (1 + request.trail_percent / 100)
    return max(filter(None, [request.price, request.trigger]), default=None)


def check_caps(facts: Facts, change: OrderChange) -> None:
    after = with_order(facts, change)
    for caps in facts.all_caps:
        with checking("daily loss"):
            check_daily_loss(facts, caps)
        with checking("order value"):
            _check_order_value(facts, caps, change)
        with checking("position"):
            _check_position(after, caps, change)
        with checking("exposure"):
            _check_exposure(after, caps)
        with checking("leverage"):
            _check_leverage(facts, caps, change)


def over_order_value(facts: Facts, change: OrderChange) -> str:
    """For an order that only reduces: it may go, but the person should know."""
    try:
        for caps in facts.all_caps:
            with suppress(Unknown):
                _check_order_value(facts, caps, change)
    except Denied as denial:
        return f"Over the limit. {denial} It may go because it only reduces the position."
    return ""


def check_daily_loss(facts: Facts, caps: Caps) -> None:
    if not caps.daily_loss:
        return
    loss = exposure.loss_today(facts.pnl_today, caps.currency, facts.rates)
    if loss >= caps.daily_loss:
        raise Denied(
            f"Today's loss is {money(loss, caps.currency)}. "
            f"{caps.whose} daily loss limit is {money(caps.daily_loss, caps.currency)}."
        )


def _check_order_value(facts: Facts, caps: Caps, change: OrderChange) -> None:
    if not caps.order_value:
        return
    request, instrument = change.request, change.instrument
    mark, own = exposure.price_of(facts, instrument), _highest_price(facts, request)
    # A buy pays no more than its own price, but a sell below the market trades at the market.
    prices = [own if own and request.side is Side.BUY else max(own or mark, mark)]
    book = facts.books.get(request.symbol) if request.type is OrderType.MARKET else None
    if found := walk(book, request, instrument):
        prices.append(found.average)
    currency = caps.value_currency(instrument)
    for price in prices:
        worth = quote_value(instrument, request.quantity, price)
        worth = exposure.converted(worth, instrument.quote, currency, facts.rates)
        _refuse_over(worth, caps.order_value, currency, caps, "The order is worth")


def _check_position(after: Facts, caps: Caps, change: OrderChange) -> None:
    if not caps.position_value:
        return
    instrument, side = change.instrument, change.request.side
    currency = caps.value_currency(instrument)
    worth = exposure.worst_value(after, instrument, side, currency)
    lead = "With this and the orders already working, the position would be worth"
    if instrument.kind.is_derivative and (after.held(instrument, side) or 0) < 0:
        other = "short" if side is Side.BUY else "long"
        lead = f"If the {other} were closed before this filled, the position would be worth"
    _refuse_over(worth, caps.position_value, currency, caps, lead)


def _check_exposure(after: Facts, caps: Caps) -> None:
    if caps.exposure:
        total = exposure.total_exposure(after, caps.currency)
        lead = "With this and the orders already working, total exposure would be"
        _refuse_over(total, caps.exposure, caps.currency, caps, lead)


def _refuse_over(amount: Decimal, most: Decimal, currency: str, caps: Caps, lead: str) -> None:
    if amount > most:
        raise Denied(
            f"{lead} {money(amount, currency)}. {caps.whose} limit is {money(most, currency)}."
        )


def _check_leverage(facts: Facts, caps: Caps, change: OrderChange) -> None:
    request = change.request
    if not (caps.leverage and change.instrument.kind.is_derivative):
        return
    leverage = request.leverage
    if not leverage and facts.holdings:
        leverage = facts.holdings.leverage(request.symbol, request.side, request.margin_mode)
        leverage = leverage or facts.leverages.get(request.symbol)
    if not leverage:
        raise Unknown("The leverage that this order would get is not known")
    refuse_leverage(leverage, caps, "The order would get")


def refuse_leverage(leverage: Decimal, caps: Caps, lead: str) -> None:
    # A venue that keeps a margin rate gives 3× back as 2.9999… or 3.0000…1.
    if caps.leverage and round(leverage, 2) > caps.leverage:
        raise Denied(
            f"{lead} a leverage of {times(leverage)}. {caps.whose} limit is {times(caps.leverage)}."
        )
