"""How much of each limit is used, counted as the next order would be judged."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import partial

from msgspec import Struct

from accounts.risk.exposure import Unknown, loss_today, total_exposure, worst_value
from accounts.risk.facts import Caps, Facts
from market.topics import TopicKind
from market.types import Instrument, Side


class Use(Struct, frozen=True, array_like=True):
    amount: Decimal | None = None
    why_unknown: str = ""


class PositionUse(Struct, frozen=True, array_like=True):
    name: str
    currency: str
    use: Use


class Usage(Struct, frozen=True):
    """Only what some limit counts is worked out."""

    caps: Caps
    own_caps: dict[int, Caps] = {}  # By person's id.
    daily_loss: Use = Use()
    exposure: Use = Use()
    leverage: Use = Use()  # The highest of any position.
    positions: tuple[PositionUse, ...] = ()
    orders_this_minute: int = 0


USAGE = TopicKind[Usage]("usage", Usage, gap_seconds=1)


def _use(count: Callable[[], Decimal]) -> Use:
    try:
        return Use(count())
    except Unknown as unknown:
        return Use(why_unknown=f"{unknown}.")


def _larger_side(facts: Facts, instrument: Instrument, currency: str) -> Decimal:
    return max(worst_value(facts, instrument, side, currency) for side in Side)


def _highest_leverage(facts: Facts) -> Decimal:
    if facts.holdings is None:
        raise Unknown("The positions are not known just now")
    leverages = [
        position.leverage
        for position in facts.holdings.positions
        if (known := facts.instruments.get(position.symbol)) is None or known.kind.is_derivative
    ]
    if None in leverages:
        raise Unknown("The venue does not tell a position's leverage")
    return max(filter(None, leverages), default=Decimal(0))


def usage(facts: Facts, own_caps: Mapping[int, Caps]) -> Usage:
    caps, every = facts.caps, [facts.caps, *own_caps.values()]
    daily_loss = exposure = leverage = Use()
    positions = []
    if caps.daily_loss:
        daily_loss = _use(partial(loss_today, facts.pnl_today, caps.currency, facts.rates))
    if any(each.exposure for each in every):
        exposure = _use(partial(total_exposure, facts, caps.currency))
    if any(each.leverage for each in every):
        leverage = _use(partial(_highest_leverage, facts))
    if any(each.position_value for each in every):
        for instrument in facts.instruments.values():
            currency = caps.value_currency(instrument)
            use = _use(partial(_larger_side, facts, instrument, currency))
            if use.amount != 0:
                positions.append(PositionUse(instrument.name, currency, use))
    return Usage(
        caps,
        dict(own_caps),
        daily_loss,
        exposure,
        leverage,
        tuple(positions),
        facts.sent_this_minute,
    )
