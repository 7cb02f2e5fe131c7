"""Every kind of alert. To add one, write its function and give it an entry in `KINDS`."""

from collections.abc import Sequence
from decimal import Decimal

from django.db.models import QuerySet

from accounts.alerts.kind import Condition, Event, Message, Readings, Scene, Threshold
from accounts.alerts.models import Direction, Rule
from accounts.models import FillRecord, NoticeRecord
from accounts.topics import FILLS, NOTICES, ORDERS, POSITIONS
from market.decimals import plain
from market.models import Listing
from market.topics import TICKER
from market.types import FillKind, Side
from market.valuation import Holding, total

# How far back a figure must come before its rule re-arms, as a fraction of the threshold.
PRICE_MARGIN = Decimal("0.002")
RISK_MARGIN = Decimal("0.2")
FEED_STEADY_SECONDS = 30
LISTED_RECORDS = 5
LONGEST_QUOTE = 300
WHOLE = ""  # The subject of a rule that has only one.


def _figure(amount: Decimal) -> str:
    return f"{Decimal(plain(amount)):,f}"


def _rounded(amount: Decimal) -> str:
    """To two decimals, or to five significant digits where that is finer."""
    return _figure(round(amount, max(2, 4 - amount.adjusted())))


def _price(rule: Rule, scene: Scene) -> Readings:
    ticker = scene.snapshots[0].data
    price = ticker and (ticker.last or ticker.mark)
    if not price:
        return {WHOLE: None}
    is_up = rule.direction == Direction.UP
    short_by = rule.threshold - price if is_up else price - rule.threshold
    if short_by > 0:
        return {} if short_by >= rule.threshold * PRICE_MARGIN else {WHOLE: None}
    title = f"{rule.instrument_name} {'rose' if is_up else 'fell'} to {_figure(rule.threshold)}"
    return {WHOLE: Message(title, f"The price is {_figure(price)}.")}


def _holdings(rule: Rule, scene: Scene) -> list[Holding]:
    return [h for h in scene.snapshots[0].data or () if rule.symbol in ("", h.position.symbol)]


def _liquidation(rule: Rule, scene: Scene) -> Readings:
    readings: Readings = {}
    limit = rule.threshold / 100
    for holding in _holdings(rule, scene):
        position, distance = holding.position, holding.liquidation_distance
        side = "long" if position.quantity > 0 else "short"
        subject = f"{position.symbol} {side}"
        if distance is None or limit < distance < limit * (1 + RISK_MARGIN):
            readings[subject] = None
        elif distance <= limit:
            assert position.mark_price is not None and position.liquidation_price is not None
            instrument = scene.snapshots[0].instruments.get(position.symbol)
            name = instrument.name if instrument else position.symbol
            readings[subject] = Message(
                f"{name} {side} is {distance:.2%} from liquidation",
                f"The mark is {_rounded(position.mark_price)} and the liquidation price "
                f"{_rounded(position.liquidation_price)}.",
            )
    return readings


def _loss(rule: Rule, scene: Scene) -> Readings:
    instruments = scene.snapshots[0].instruments
    positions = [holding.position for holding in _holdings(rule, scene)]
    if any(position.symbol not in instruments for position in positions):
        return {WHOLE: None}
    pnl = total(
        p.unrealised_pnl for p in positions if instruments[p.symbol].settle == rule.currency
    )
    if pnl is not None and -pnl <= rule.threshold * (1 - RISK_MARGIN):
        return {}
    if pnl is None or -pnl < rule.threshold:
        return {WHOLE: None}
    title = f"Unrealised loss of {_rounded(-pnl)} {rule.currency}{_on_instrument(rule)}"
    return {WHOLE: Message(title, f"The alert is set at {_figure(rule.threshold)}.")}


def _feed(rule: Rule, scene: Scene) -> Readings:
    if scene.is_paused:
        return {WHOLE: None}
    if scene.is_live:
        is_steady = scene.steady_seconds >= min(rule.threshold, FEED_STEADY_SECONDS)
        return {} if is_steady else {WHOLE: None}
    if scene.steady_seconds < rule.threshold:
        return {WHOLE: None}
    text = f"No live data for {scene.steady_seconds:.0f} s. {scene.status.detail[:LONGEST_QUOTE]}"
    return {WHOLE: Message("Feed down", text)}


def _fill_records(rule: Rule) -> QuerySet[FillRecord]:
    fills = FillRecord.objects.filter(account=rule.account_id)
    return fills.filter(symbol=rule.symbol) if rule.symbol else fills


def _tell_of_fills(rule: Rule, fills: QuerySet[FillRecord]) -> Message:
    # A forced close must not be lost among the ones that go unlisted.
    forced = list(fills.exclude(kind=FillKind.TRADE)[:LISTED_RECORDS])
    listed = [*forced, *fills.filter(kind=FillKind.TRADE)[: LISTED_RECORDS - len(forced)]]
    known = Listing.objects.instruments(rule.account.market_source, (f.symbol for f in listed))
    lines = [
        f"{'Bought' if fill.side == Side.BUY else 'Sold'} {_figure(fill.quantity)} "
        f"{known[fill.symbol].name if fill.symbol in known else fill.symbol} "
        f"at {_figure(fill.price)}{'' if fill.kind == FillKind.TRADE else f' ({fill.kind})'}."
        for fill in listed
    ]
    return _summary("Fill", "fills", lines, fills.count())


def _tell_of_notices(rule: Rule, notices: QuerySet[NoticeRecord]) -> Message:
    lines = [
        ": ".join(filter(None, (notice.title, notice.text)))[:LONGEST_QUOTE]
        for notice in notices[:LISTED_RECORDS]
    ]
    return _summary("Venue notice", "venue notices", lines, notices.count())


def _summary(one: str, many: str, lines: Sequence[str], count: int) -> Message:
    rest = [f"And {count - len(lines):,} more."] if count > len(lines) else []
    text = "\n".join(" ".join(line.split()) for line in [*lines, *rest])
    return Message(one if count == 1 else f"{count:,} {many}", text)


def _on_instrument(rule: Rule) -> str:
    return f" on {rule.instrument_name}" if rule.symbol else ""


KINDS: dict[str, Condition | Event] = {
    "price": Condition(
        label="Price crossing",
        explanation="Fires when the last price reaches a level, and re-arms once the price is "
        f"{PRICE_MARGIN:.1%} back from it.",
        asks=("instrument", "direction"),
        threshold=Threshold("Price"),
        describe=lambda rule: (
            f"{rule.instrument_name} {Direction(rule.direction).label.lower()} "
            f"{_figure(rule.threshold)}"
        ),
        topics=lambda rule, connection: [TICKER.of(connection.market_source, rule.symbol)],
        read=_price,
        must_start_clear=True,
    ),
    "liquidation": Condition(
        label="Distance to liquidation",
        explanation="Fires for each position whose mark comes this close to its liquidation "
        f"price, and re-arms once the distance is {RISK_MARGIN:.0%} greater than that.",
        asks=("any_instrument",),
        threshold=Threshold("Distance, in per cent", initial=Decimal(5), most=Decimal(100)),
        describe=lambda rule: (
            f"A position{_on_instrument(rule)} is within {_figure(rule.threshold)}% of liquidation"
        ),
        topics=lambda rule, connection: [POSITIONS.of(connection.source)],
        read=_liquidation,
    ),
    "loss": Condition(
        label="Loss",
        explanation="Fires when the open positions that settle in one currency are together "
        f"losing this much, and re-arms once the loss is {RISK_MARGIN:.0%} less than that.",
        asks=("any_instrument", "currency"),
        threshold=Threshold("Unrealised loss"),
        describe=lambda rule: (
            f"The unrealised loss{_on_instrument(rule)} reaches "
            f"{_figure(rule.threshold)} {rule.currency}"
        ),
        topics=lambda rule, connection: [POSITIONS.of(connection.source)],
        read=_loss,
    ),
    "fill": Event(
        label="Fill",
        explanation="Fires when an order fills, wherever it was placed. Fills that come together "
        "make one alert.",
        asks=("any_instrument",),
        describe=lambda rule: f"An order{_on_instrument(rule)} fills",
        topics=lambda rule, connection: [FILLS.of(connection.source)],
        records=_fill_records,
        tell=_tell_of_fills,
    ),
    "notice": Event(
        label="Venue notice",
        explanation="Passes on what the venue tells this account, such as a margin warning or a "
        "liquidation.",
        describe=lambda rule: "The venue sends a notice",
        topics=lambda rule, connection: [NOTICES.of(connection.source)],
        records=lambda rule: rule.account.notices.filter(is_from_venue=True),
        tell=_tell_of_notices,
    ),
    "feed": Condition(
        label="Feed down",
        explanation="Fires when this account's orders, its positions or their prices have not "
        "been live for this long. A pause does not count.",
        threshold=Threshold(
            "Seconds, 10 or more",
            initial=Decimal(60),
            least=Decimal(10),
            most=Decimal(86_400),
        ),
        describe=lambda rule: f"The feed is down for {_figure(rule.threshold)} s",
        topics=lambda rule, connection: [
            ORDERS.of(connection.source),
            POSITIONS.of(connection.source),
        ],
        read=_feed,
        needs_live_data=False,
    ),
}
