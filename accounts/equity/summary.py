"""An account in brief, once a second, for pages that show many accounts."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal

from msgspec import Struct

from accounts.equity.history import Point
from accounts.equity.tally import Day
from market.topics import TopicKind
from market.types import Instrument, InstrumentKind, coin_of
from market.valuation import Asset, Holding, quote_value, total

Instruments = Mapping[str, Instrument]


class MarginUse(Struct, frozen=True, array_like=True):
    currency: str
    ratio: Decimal


class Nearest(Struct, frozen=True, array_like=True):
    symbol: str
    name: str
    is_long: bool
    distance: Decimal


class Stake(Struct, frozen=True, array_like=True):
    """A position as an amount of its underlying asset, negative when short."""

    asset: str
    amount: Decimal | None
    worth: Decimal | None
    worth_currency: str


class Summary(Struct, frozen=True):
    """Dictionaries are by currency."""

    equity: dict[str, Decimal | None]
    unrealised: dict[str, Decimal | None]
    wallet: dict[str, Decimal | None]  # Equity without the stock held.
    stakes: tuple[Stake, ...]
    margin: MarginUse | None
    nearest: Nearest | None
    unestimated: int  # Leveraged positions whose liquidation price is unknown.
    notices: int | None
    today: Day | None
    traded: tuple[str, ...]  # Currencies that the history has PnL in.
    latest: Point | None  # Where the history's chart ends.
    recorded_at: datetime | None
    fixed_rates: dict[str, Decimal] = {}  # Here, since panels are drawn without the database.


SUMMARY = TopicKind[Summary]("summary", Summary, gap_seconds=1)


def _by_coin(amounts: Iterable[tuple[str, Decimal | None]]) -> dict[str, Decimal | None]:
    """One coin can be in two wallets."""
    sums: dict[str, Decimal | None] = {}
    for name, amount in amounts:
        sums[coin_of(name)] = total([sums.get(coin_of(name), Decimal(0)), amount])
    return {coin: amount for coin, amount in sums.items() if amount != 0}


def equity_in(assets: Sequence[Asset]) -> dict[str, Decimal | None]:
    return _by_coin((asset.balance.currency, asset.equity) for asset in assets)


def unrealised_in(assets: Sequence[Asset]) -> dict[str, Decimal | None]:
    return _by_coin((asset.balance.currency, asset.unrealised_pnl) for asset in assets)


def wallet_in(
    assets: Sequence[Asset], holdings: Sequence[Holding], instruments: Instruments
) -> dict[str, Decimal | None]:
    gains = [
        (known.settle, holding.position.unrealised_pnl)
        for holding in leveraged(holdings, instruments)
        if (known := instruments.get(holding.position.symbol))
    ]
    return _by_coin([*((a.balance.currency, a.balance.total) for a in assets), *gains])


def stake_of(holding: Holding, instruments: Instruments) -> Stake:
    position, instrument = holding.position, instruments.get(holding.position.symbol)
    if instrument is None:
        return Stake(position.symbol, None, None, "")
    is_inverse = instrument.kind is InstrumentKind.INVERSE
    mark = position.mark_price
    return Stake(
        # A stock's ticker can be a coin's too.
        instrument.symbol if instrument.kind is InstrumentKind.STOCK else instrument.base,
        holding.value if is_inverse else position.quantity * instrument.contract_size,
        quote_value(instrument, position.quantity, mark) if mark else None,
        instrument.quote,
    )


def leveraged(holdings: Sequence[Holding], instruments: Instruments) -> list[Holding]:
    return [
        holding
        for holding in holdings
        if (known := instruments.get(holding.position.symbol)) is None or known.kind.is_derivative
    ]


def nearest_of(holdings: Sequence[Holding], instruments: Instruments) -> Nearest | None:
    found = []
    for holding in holdings:
        if (distance := holding.liquidation_distance) is not None:
            symbol = holding.position.symbol
            name = instruments[symbol].name if symbol in instruments else symbol
            found.append(Nearest(symbol, name, holding.position.quantity > 0, distance))
    return min(found, key=lambda each: each.distance, default=None)


def margin_use(
    assets: Sequence[Asset], holdings: Sequence[Holding], instruments: Instruments
) -> MarginUse | None:
    """Of the currency that is most used, since one currency's equity does not back another's."""
    uses = []
    for asset in assets:
        balance = asset.balance
        margins = [
            position.initial_margin if position.margin is None else position.margin
            for position in (holding.position for holding in leveraged(holdings, instruments))
            if (known := instruments.get(position.symbol)) and known.settle == balance.currency
        ]
        if not margins and (balance.in_positions is None or asset.equity == 0):
            continue
        in_positions = balance.in_positions or total(margins)
        if in_positions is None or asset.equity is None or asset.equity <= 0:
            return None
        used = in_positions + (balance.in_orders or 0)
        uses.append(MarginUse(balance.currency, used / asset.equity))
    return max(uses, key=lambda use: use.ratio, default=None)
