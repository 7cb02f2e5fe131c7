"""Changes of leverage, margin mode and isolated margin."""

from accounts.models import Mode
from accounts.risk.caps import check_daily_loss, checking, refuse_leverage
from accounts.risk.facts import Facts, LeverageChange, MarginChange
from accounts.risk.verdict import MODE_REFUSALS, Denied, cannot_check
from market.valuation import value


def check_leverage_change(facts: Facts, change: LeverageChange) -> None:
    if facts.mode == Mode.HALTED:
        raise Denied(MODE_REFUSALS[Mode.HALTED])
    if change.mode:
        # Either way adds risk: isolated is liquidated sooner, and cross stakes the whole wallet.
        _check_may_add_risk(facts, "its margin mode cannot be changed")
    if change.leverage and not _is_no_higher(facts, change):
        _check_may_add_risk(facts, "leverage can only go below what it is known to be now")
        for caps in facts.all_caps:
            refuse_leverage(change.leverage, caps, "That is")


def _is_no_higher(facts: Facts, change: LeverageChange) -> bool:
    """Than on every leg, since a venue may set them together."""
    if facts.holdings is None or change.leverage is None:
        return False
    symbol = change.instrument.symbol
    now = [held.leverage for held in facts.holdings.of(symbol)] or [facts.leverages.get(symbol)]
    return all(leverage and change.leverage <= round(leverage, 2) for leverage in now)


def check_margin_change(facts: Facts, change: MarginChange) -> None:
    if change.amount > 0:
        return
    if facts.mode == Mode.HALTED:
        raise Denied(MODE_REFUSALS[Mode.HALTED])
    _check_may_add_risk(facts, "margin can be added but not withdrawn")
    positions = facts.holdings.of(change.instrument.symbol) if facts.holdings else []
    held = next((position for position in positions if position.leg is change.leg), None)
    for caps in (caps for caps in facts.all_caps if caps.leverage):
        if not (held and held.margin and held.entry_price):
            raise cannot_check("leverage", "The position's margin is not known just now")
        if (left := held.margin + change.amount) <= 0:
            raise Denied("That is all of the position's margin, or more.")
        cost = value(change.instrument, abs(held.quantity), held.entry_price)
        refuse_leverage(cost / left, caps, "That would leave")


def _check_may_add_risk(facts: Facts, rule: str) -> None:
    if facts.mode == Mode.REDUCE_ONLY:
        raise Denied(f"This account is reduce-only: {rule}.")
    with checking("daily loss"):
        check_daily_loss(facts, facts.caps)
