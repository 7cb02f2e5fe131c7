"""Risk as one function with no I/O, which the review and the confirm both call."""

from dataclasses import replace

from accounts.models import Mode
from accounts.risk import caps, distance, margin, reducing, stops
from accounts.risk.facts import Change, Facts, LeverageChange, MarginChange, OrderChange
from accounts.risk.verdict import MODE_REFUSALS, Denied, NeedsOverride, Verdict
from market.types import OrderType

HALTED_CLOSE = (
    "This account is halted: it takes cancels and stops only. To get out, use Flatten, "
    "which works while it is halted."
)


def judge(facts: Facts, change: Change) -> Verdict:
    """What cannot be checked does not pass, unless it only reduces."""
    if facts.mode == Mode.MONITOR_ONLY:
        return Verdict(Denied(MODE_REFUSALS[Mode.MONITOR_ONLY]))
    try:
        match change:
            case OrderChange():
                return _judge_order(facts, change)
            case LeverageChange():
                margin.check_leverage_change(facts, change)
            case MarginChange():
                margin.check_margin_change(facts, change)
    except Denied as denial:
        return Verdict(denial)
    return Verdict()


def _judge_order(facts: Facts, change: OrderChange) -> Verdict:
    if not reducing.only_reduces(facts, change):
        return _judge_opening(facts, change)
    try:
        if change.request.stop_loss or change.request.take_profit:
            raise Denied("This order only reduces the position, so it takes no stop or target.")
        is_protective = change.request.type.is_conditional
        verdict = (_judge_protective if is_protective else _judge_closing)(facts, change)
    except Denied as denial:
        verdict = Verdict(denial)
    return replace(verdict, only_reduces=True)


def _judge_protective(facts: Facts, change: OrderChange) -> Verdict:
    request, old = change.request, change.replacing
    # An aim makes a stop smaller only to follow its position.
    if facts.mode != Mode.ACTIVE and old and not change.is_exit and stops.loosens(request, old):
        raise Denied(
            f"This account is {facts.mode.label.lower()}: "
            "a stop or target can be tightened, but not loosened."
        )
    stops.check_trigger(facts, request)
    if request.trigger and not facts.price(request.symbol):
        return Verdict(warnings=("There is no current price, so this may trigger at once.",))
    return Verdict()


def _judge_closing(facts: Facts, change: OrderChange) -> Verdict:
    request = change.request
    if facts.mode == Mode.HALTED and not (change.is_exit and request.closing):
        raise Denied(HALTED_CLOSE)
    is_market, verdict = request.type is OrderType.MARKET, Verdict()
    if is_market:
        distance.check_not_moved(facts, change)
    if not change.beyond_distance:
        distance.check_prices(facts, request, only_reduces=True)
        if is_market:
            verdict = distance.bound_market_order(facts, change, only_reduces=True)
    warnings = caps.over_order_value(facts, change), reducing.stranded_stops(facts, change)
    return replace(verdict, warnings=(*verdict.warnings, *filter(None, warnings)))


def _judge_opening(facts: Facts, change: OrderChange) -> Verdict:
    request = change.request
    if facts.mode == Mode.HALTED:
        raise Denied(MODE_REFUSALS[Mode.HALTED])
    if _only_shrinks(change):
        return Verdict()
    if facts.mode == Mode.REDUCE_ONLY:
        raise Denied(reducing.why_not_reducing(facts, change))
    if facts.caps.requires_stop and not request.stop_loss:
        raise Denied("This account requires a stop loss on every opening order.")
    most = facts.caps.orders_per_minute
    if most and facts.sent_this_minute >= most:
        raise Denied(f"This account's limit of {most} orders a minute is used up.")
    is_market, verdict = request.type is OrderType.MARKET, Verdict()
    if is_market:
        distance.check_not_moved(facts, change)
    distance.check_prices(facts, request, only_reduces=False)
    stops.check_trigger(facts, request)
    stops.check_bracket(facts, request)
    caps.check_caps(facts, change)
    if is_market:
        verdict = distance.bound_market_order(facts, change, only_reduces=False)
    if facts.staleness and not change.override_stale:
        needs = NeedsOverride(f"{facts.staleness} Opening an order needs the override.")
        return replace(verdict, denial=needs)
    return verdict


def _only_shrinks(change: OrderChange) -> bool:
    """Such an amendment is a cancel of part of the order."""
    request, old = change.request, change.replacing
    if old is None or change.added >= 0 or request.type is not old.type:
        return False
    terms = request.price, request.trigger, request.trail_percent
    return terms == (old.price, old.trigger, old.trail_percent)
