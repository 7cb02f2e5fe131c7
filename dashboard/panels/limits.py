"""Parts of the desk that say how much room there is: the limits used, and the funds available."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from accounts.risk.facts import Caps
from accounts.risk.usage import USAGE, Usage, Use
from accounts.topics import ASSETS
from dashboard.figures import UNKNOWN, money, size, times
from dashboard.panels.base import Context, PanelKind, Scope, Snapshots, Variant
from market.types import spot_wallet


@dataclass(frozen=True)
class Meter:
    label: str
    use: Use
    limit: Decimal
    text: str

    @property
    def percent(self) -> int | None:
        return None if self.use.amount is None else int(self.use.amount / self.limit * 100)


def _tightest(every: list[Caps], name: str) -> Decimal | None:
    return min(filter(None, (getattr(caps, name) for caps in every)), default=None)


def _amount_meter(label: str, use: Use, limit: Decimal, currency: str) -> Meter:
    text = f"{money(use.amount, currency)} of {money(limit, currency)} {currency}"
    return Meter(label, use, limit, text)


def _meters(usage: Usage, every: list[Caps]) -> Iterator[Meter]:
    caps = usage.caps
    if caps.daily_loss:
        yield _amount_meter("Loss today", usage.daily_loss, caps.daily_loss, caps.currency)
    if most := _tightest(every, "exposure"):
        yield _amount_meter("Exposure", usage.exposure, most, caps.currency)
    if most := _tightest(every, "position_value"):
        for each in usage.positions:
            yield _amount_meter(each.name, each.use, most, each.currency)
    if most := _tightest(every, "leverage"):
        highest = usage.leverage.amount
        used = "no position" if highest == 0 else times(highest) if highest else UNKNOWN
        yield Meter("Leverage", usage.leverage, most, f"{used}, at most {times(most)}")
    if count := caps.orders_per_minute:
        sent = usage.orders_this_minute
        yield Meter("Order rate", Use(Decimal(sent)), Decimal(count), f"{sent} of {count} a minute")


def _limits(variant: Variant, snapshots: Snapshots) -> Context:
    """The option is the id of the person whose own limits apply too."""
    usage: Usage | None = snapshots["usage"].data
    if usage is None:
        return {}
    own = [caps for person, caps in usage.own_caps.items() if str(person) == variant.ref.option]
    every = [usage.caps, *own]
    meters = list(_meters(usage, every))
    unit = "in its quote currency" if usage.caps.values_in_quote else usage.caps.currency
    ceilings = [
        (label, f"{size(most, None)} {unit}")
        for label, name in (("An order", "order_value"), ("A position", "position_value"))
        if (most := _tightest(every, name))
    ]
    # Trading at the highest leverage allowed uses nothing up.
    shares = [meter.percent for meter in meters if meter.label != "Leverage"]
    return {
        "meters": meters,
        "ceilings": ceilings,
        "is_unknown": None in shares,
        "most_used": max(filter(None, shares), default=0) if shares else None,
        "has_own": bool(own),
    }


def _funds(variant: Variant, snapshots: Snapshots) -> Context:
    """The option is a currency, or its spot wallet's name for wherever spot trades from."""
    assets, wallet = snapshots["assets"].data, variant.ref.option
    currency = wallet.removesuffix(spot_wallet(""))
    funds = {asset.balance.currency: asset.balance.available for asset in assets or ()}
    nothing = None if assets is None else Decimal(0)
    return {"currency": currency, "available": funds.get(wallet, funds.get(currency, nothing))}


KINDS = (
    PanelKind(
        "limits",
        "Limits",
        Scope.ACCOUNT,
        lambda v: {"usage": USAGE.of(v.seat.source)},
        _limits,
        is_placeable=False,
    ),
    PanelKind(
        "funds",
        "Available",
        Scope.ACCOUNT,
        lambda v: {"assets": ASSETS.of(v.seat.source)},
        _funds,
        is_placeable=False,
    ),
)
