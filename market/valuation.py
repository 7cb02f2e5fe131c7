"""What positions are worth. Amounts are in the instrument's settlement currency."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from msgspec import Struct, structs

from market.types import Balance, Instrument, InstrumentKind, Leg, MarginMode, Position


def value(instrument: Instrument, quantity: Decimal, price: Decimal) -> Decimal:
    size = quantity * instrument.contract_size
    return size / price if instrument.kind is InstrumentKind.INVERSE else size * price


def quote_value(instrument: Instrument, quantity: Decimal, price: Decimal) -> Decimal:
    """The value in the quote currency, which for an inverse contract ignores the price."""
    size = quantity * instrument.contract_size
    return size if instrument.kind is InstrumentKind.INVERSE else size * price


def pnl(instrument: Instrument, quantity: Decimal, entry: Decimal, price: Decimal) -> Decimal:
    gain = value(instrument, quantity, price) - value(instrument, quantity, entry)
    return -gain if instrument.kind is InstrumentKind.INVERSE else gain


def price_at_pnl(
    instrument: Instrument, quantity: Decimal, entry: Decimal, target: Decimal
) -> Decimal | None:
    """None where no price would do it: the position is too well covered to fail."""
    size = quantity * instrument.contract_size
    if instrument.kind is InstrumentKind.INVERSE:
        divisor = size - entry * target
        price = size * entry / divisor if divisor else Decimal(0)
    else:
        price = entry + target / size
    return price if price > 0 else None


class Holding(Struct, frozen=True):
    """A position with its mark, PnL and liquidation price filled in wherever they can be known."""

    position: Position
    value: Decimal | None = None  # Negative when short.
    return_ratio: Decimal | None = None  # PnL over initial margin, or over cost without leverage.
    deleverage_rank: int | None = None
    # With no liquidation price, this tells "there is none" from "it is unknown".
    cannot_be_liquidated: bool = False
    hedged_quantity: Decimal | None = None  # Net of both legs, where they share a cross margin.

    @property
    def liquidation_distance(self) -> Decimal | None:
        """The move against the position that would liquidate it, as a fraction of the mark."""
        mark, limit = self.position.mark_price, self.position.liquidation_price
        if not mark or limit is None:
            return None
        exposed = self.position.quantity if self.hedged_quantity is None else self.hedged_quantity
        if not exposed:
            return abs(mark - limit) / mark
        return max((mark - limit if exposed > 0 else limit - mark) / mark, Decimal(0))


class Liquidation(Struct, frozen=True):
    """With no price it is unknown, unless `is_impossible`: no price would liquidate it."""

    price: Decimal | None = None
    is_impossible: bool = False


class Asset(Struct, frozen=True):
    balance: Balance
    unrealised_pnl: Decimal | None
    equity: Decimal | None  # The balance, the PnL of derivatives and the value of stock held.


def total(amounts: Iterable[Decimal | None]) -> Decimal | None:
    """Unknown if any part is."""
    result = Decimal(0)
    for amount in amounts:
        if amount is None:
            return None
        result += amount
    return result


def value_positions(
    positions: Iterable[Position],
    balances: Mapping[str, Balance],
    instruments: Mapping[str, Instrument],
    marks: Mapping[str, Decimal],
    ranks: Mapping[str, int],
) -> tuple[Holding, ...]:
    marked = [_marked(p, instruments.get(p.symbol), marks.get(p.symbol)) for p in positions]
    holdings = []
    for position in marked:
        instrument, rank = instruments.get(position.symbol), ranks.get(position.symbol)
        if instrument is None:
            holdings.append(Holding(position, deleverage_rank=rank))
            continue
        mark, legs = position.mark_price, _sharing_margin(position, marked)
        # A venue may give a hedge's price on one leg, on both, or a different one on each.
        given = [leg.liquidation_price for leg in legs if leg.liquidation_price is not None]
        is_one_hedge = len(legs) > 1 and len(set(given)) < 2
        liquidation = Liquidation(given[0] if given else None)
        if not given and all(leg.cannot_be_liquidated for leg in legs):
            liquidation = Liquidation(is_impossible=True)
        elif not given:
            balance = balances.get(instrument.settle)
            liquidation = estimate_liquidation(position, marked, balance, instruments)
        holding = Holding(
            structs.replace(position, liquidation_price=liquidation.price),
            value(instrument, position.quantity, mark) if mark else None,
            _return_ratio(position, instrument),
            rank,
            liquidation.is_impossible,
            total(leg.quantity for leg in legs) if is_one_hedge else None,
        )
        holdings.append(holding)
    return tuple(holdings)


def _marked(position: Position, instrument: Instrument | None, mark: Decimal | None) -> Position:
    mark = mark or position.mark_price
    entry = position.entry_price
    # Shares may have cost nothing, as from a spin-off. For a contract, zero means not given.
    if not (instrument and mark) or entry is None or (not entry and instrument.kind.is_derivative):
        return structs.replace(position, mark_price=mark)
    gain = pnl(instrument, position.quantity, entry, mark)
    return structs.replace(position, mark_price=mark, unrealised_pnl=gain)


def _return_ratio(position: Position, instrument: Instrument) -> Decimal | None:
    stake = position.initial_margin
    leverage = position.leverage if instrument.kind.is_derivative else 1
    if stake is None and leverage and position.entry_price:
        stake = abs(value(instrument, position.quantity, position.entry_price)) / leverage
    return (
        position.unrealised_pnl / stake if stake and position.unrealised_pnl is not None else None
    )


def _maintenance(position: Position, instrument: Instrument) -> Decimal | None:
    if position.maintenance_rate is None or not position.entry_price:
        return None
    entry_value = value(instrument, abs(position.quantity), position.entry_price)
    return entry_value * position.maintenance_rate


def estimate_liquidation(
    position: Position,
    everything: Sequence[Position],
    balance: Balance | None,
    instruments: Mapping[str, Instrument],
) -> Liquidation:
    """Where `position` is liquidated, if all other prices stay as they are.

    It takes the place of its own symbol and leg in `everything`, so it may be one that an order
    would make. The others need their `unrealised_pnl`. `balance` is of the settlement currency.
    """
    instrument, legs = instruments[position.symbol], _sharing_margin(position, everything)
    fatal = _fatal_pnl(legs, everything, balance, instruments)
    cost = total(
        value(instrument, leg.quantity, leg.entry_price) if leg.entry_price else None
        for leg in legs
    )
    if fatal is None or cost is None:
        return Liquidation()
    size = sum(leg.quantity for leg in legs) * instrument.contract_size
    is_inverse = instrument.kind is InstrumentKind.INVERSE
    fatal_value = cost - fatal if is_inverse else cost + fatal
    if size * fatal_value > 0:
        return Liquidation(size / fatal_value if is_inverse else fatal_value / size)
    # No price gives that value: the margin covers every price, or by our figures none.
    return Liquidation(is_impossible=fatal_value >= 0 if is_inverse else fatal_value <= 0)


def _sharing_margin(position: Position, everything: Sequence[Position]) -> list[Position]:
    """The position, and the other leg of a cross hedge: one price moves both."""
    if position.margin_mode is not MarginMode.CROSS or position.leg is Leg.NET:
        return [position]
    others = (p for p in everything if p.symbol == position.symbol and p.leg is not position.leg)
    return [position, *(p for p in others if p.margin_mode is MarginMode.CROSS)]


def _fatal_pnl(
    legs: Sequence[Position],
    everything: Sequence[Position],
    balance: Balance | None,
    instruments: Mapping[str, Instrument],
) -> Decimal | None:
    """The PnL of these legs together at which they are liquidated."""
    position, counted = legs[0], {(leg.symbol, leg.leg) for leg in legs}
    instrument = instruments[position.symbol]
    maintenance = total(_maintenance(leg, instrument) for leg in legs)
    if position.margin_mode is MarginMode.ISOLATED:
        return total([maintenance, position.margin and -position.margin])
    if position.margin_mode is None or balance is None:
        return None
    terms = [maintenance, balance.in_orders, balance.total and -balance.total]
    for other in everything:
        other_instrument = instruments.get(other.symbol)
        if other_instrument is None:
            return None
        if (other.symbol, other.leg) in counted or other_instrument.settle != instrument.settle:
            continue
        if other.margin_mode is MarginMode.ISOLATED:
            terms.append(other.margin)
        elif other.symbol == position.symbol:
            return None  # A leg whose margin mode is unknown.
        else:
            gain = other.unrealised_pnl
            terms += [_maintenance(other, other_instrument), gain and -gain]
    return total(terms)


def value_assets(
    balances: Iterable[Balance],
    holdings: Sequence[Holding] | None,
    instruments: Mapping[str, Instrument],
) -> tuple[Asset, ...]:
    """`holdings` is None while positions are unknown, which leaves PnL and equity unknown too."""
    if holdings is None or any(h.position.symbol not in instruments for h in holdings):
        return tuple(Asset(balance, None, None) for balance in balances)
    by_currency = {balance.currency: balance for balance in balances}
    for holding in holdings:
        settle = instruments[holding.position.symbol].settle
        by_currency.setdefault(settle, Balance(currency=settle, total=Decimal(0)))
    assets = []
    for currency, balance in by_currency.items():
        held = [h for h in holdings if instruments[h.position.symbol].settle == currency]
        additions = [
            h.position.unrealised_pnl
            # What is bought on margin comes with a debt, so only its PnL is the account's own.
            if instruments[h.position.symbol].kind.is_derivative or h.position.margin_mode
            else h.value
            for h in held
        ]
        unrealised = total(h.position.unrealised_pnl for h in held)
        assets.append(Asset(balance, unrealised, total([balance.total, *additions])))
    return tuple(assets)
