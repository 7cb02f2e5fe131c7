"""What positions are worth. Amounts are in the instrument's settlement currency."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from msgspec import Struct, structs

from market.types import Balance, Instrument, InstrumentKind, MarginMode, Position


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

    @property
    def liquidation_distance(self) -> Decimal | None:
        """The move against the position that would liquidate it, as a fraction of the mark."""
        mark, limit = self.position.mark_price, self.position.liquidation_price
        if not mark or limit is None:
            return None
        return max(
            (mark - limit if self.position.quantity > 0 else limit - mark) / mark, Decimal(0)
        )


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
        if position.liquidation_price is None and position.entry_price:
            loss = _fatal_pnl(position, marked, balances.get(instrument.settle), instruments)
            if loss is not None:
                price = price_at_pnl(instrument, position.quantity, position.entry_price, loss)
                position = structs.replace(position, liquidation_price=price)
        mark = position.mark_price
        worth = value(instrument, position.quantity, mark) if mark else None
        holdings.append(Holding(position, worth, _return_ratio(position, instrument), rank))
    return tuple(holdings)


def _marked(position: Position, instrument: Instrument | None, mark: Decimal | None) -> Position:
    mark = mark or position.mark_price
    if not (instrument and mark and position.entry_price):
        return structs.replace(position, mark_price=mark)
    gain = pnl(instrument, position.quantity, position.entry_price, mark)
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


def _fatal_pnl(
    position: Position,
    everything: Sequence[Position],
    balance: Balance | None,
    instruments: Mapping[str, Instrument],
) -> Decimal | None:
    """The PnL of this position at which it is liquidated, if all else stays as it is."""
    instrument = instruments[position.symbol]
    maintenance = _maintenance(position, instrument)
    if position.margin_mode is MarginMode.ISOLATED:
        return total([maintenance, position.margin and -position.margin])
    if position.margin_mode is None or balance is None:
        return None
    terms = [maintenance, balance.in_orders, balance.total and -balance.total]
    for other in everything:
        other_instrument = instruments.get(other.symbol)
        if other_instrument is None:
            return None
        if other.symbol == position.symbol:
            if other.leg is not position.leg:
                return None  # Two legs move together, which this formula does not model.
        elif other_instrument.settle != instrument.settle:
            continue
        elif other.margin_mode is MarginMode.ISOLATED:
            terms.append(other.margin)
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
            if instruments[h.position.symbol].kind.is_derivative
            else h.value
            for h in held
        ]
        unrealised = total(h.position.unrealised_pnl for h in held)
        assets.append(Asset(balance, unrealised, total([balance.total, *additions])))
    return tuple(assets)
