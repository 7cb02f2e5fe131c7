"""Every kind of alert. To add one, write its function and give it an entry in `KINDS`."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from django.db.models import QuerySet

from accounts.alerts import unprotected
from accounts.alerts.kind import Condition, Event, Message, Readings, Scene, Threshold
from accounts.alerts.models import Direction, Rule
from accounts.alerts.positions import Positions, has_positions, position_topics
from accounts.models import Account, FillRecord, NoticeRecord
from accounts.topics import FILLS, NOTICES, ORDERS, POSITIONS
from market.decimals import plain
from market.models import Listing
from market.redact import redact
from market.topics import TICKER
from market.types import Fill, FillKind, Instrument, Notice, Side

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


def _liquidation(rule: Rule, scene: Scene) -> Readings:
    readings: Readings = {}
    held, limit = Positions.of(rule, scene), rule.threshold / 100
    for holding in held.holdings:
        position, distance = holding.position, holding.liquidation_distance
        side = "long" if position.quantity > 0 else "short"
        subject = f"{position.symbol} {side}"
        # The larger leg of a cross hedge speaks for both.
        if holding.cannot_be_liquidated or (holding.hedged_quantity or 0) * position.quantity < 0:
            continue
        if not held.is_priced(holding) or distance is None:
            readings[subject] = None
        elif distance <= limit:
            assert position.mark_price is not None and position.liquidation_price is not None
            readings[subject] = Message(
                f"{held.name(holding)} {side} is {distance:.2%} from liquidation",
                f"The mark is {_rounded(position.mark_price)} and the liquidation price "
                f"{_rounded(position.liquidation_price)}.",
            )
        elif distance < limit * (1 + RISK_MARGIN):
            readings[subject] = None
    return readings


def _liquidation_blind_spots(rule: Rule, scene: Scene) -> list[str]:
    held = Positions.of(rule, scene)
    unknown = [
        holding
        for holding in held.holdings
        if holding.position.liquidation_price is None and not holding.cannot_be_liquidated
    ]
    unpriced = [holding for holding in held.holdings if not held.is_priced(holding)]
    return [
        *held.blind_spot(unknown, "no liquidation price is known"),
        *held.blind_spot(unpriced, "there is no live price"),
    ]


def _loss(rule: Rule, scene: Scene) -> Readings:
    held = Positions.of(rule, scene)
    counted, doubtful = held.settled_in(rule.currency), held.without_live_pnl(rule.currency)
    loss = -sum(filter(None, (each.position.unrealised_pnl for each in counted)), Decimal(0))
    if not doubtful and loss <= rule.threshold * (1 - RISK_MARGIN):
        return {}
    if loss < rule.threshold or all(holding in doubtful for holding in counted):
        return {WHOLE: None}
    title = f"Unrealised loss of {_rounded(loss)} {rule.currency}{_on_instrument(rule)}"
    doubt = f" The PnL of {held.names(doubtful)} is not live." if doubtful else ""
    return {WHOLE: Message(title, f"The alert is set at {_figure(rule.threshold)}.{doubt}")}


def _loss_blind_spots(rule: Rule, scene: Scene) -> list[str]:
    held = Positions.of(rule, scene)
    return held.blind_spot(held.without_live_pnl(rule.currency), "there is no live PnL")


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


def describe_fills(account: Account, fills: QuerySet[FillRecord]) -> Message:
    # A forced close must not be lost among the ones that go unlisted.
    forced = list(fills.exclude(kind=FillKind.TRADE)[:LISTED_RECORDS])
    listed = [*forced, *fills.filter(kind=FillKind.TRADE)[: LISTED_RECORDS - len(forced)]]
    known = Listing.objects.instruments(account.market_source, (f.symbol for f in listed))
    return summary("Fill", "fills", [_fill_line(f.fill, known) for f in listed], fills.count())


def _fill_line(fill: Fill, known: Mapping[str, Instrument]) -> str:
    return (
        f"{'Bought' if fill.side == Side.BUY else 'Sold'} {_figure(fill.quantity)} "
        f"{known[fill.symbol].name if fill.symbol in known else fill.symbol} "
        f"at {_figure(fill.price)}{'' if fill.kind == FillKind.TRADE else f' ({fill.kind})'}."
    )


def _unstored_fill(rule: Rule, fill: Fill | Notice, known: Mapping[str, Instrument]) -> str | None:
    if isinstance(fill, Fill) and rule.symbol in ("", fill.symbol):
        return _fill_line(fill, known)
    return None


def _notice_line(notice: Notice | NoticeRecord) -> str:
    return redact(": ".join(filter(None, (notice.title, notice.text))))[:LONGEST_QUOTE]


def _tell_of_notices(rule: Rule, notices: QuerySet[NoticeRecord]) -> Message:
    lines = [_notice_line(notice) for notice in notices[:LISTED_RECORDS]]
    return summary("Venue notice", "venue notices", lines, notices.count())


def summary(one: str, many: str, lines: Sequence[str], count: int) -> Message:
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
        topics=position_topics,
        has_data=has_positions,
        blind_spots=_liquidation_blind_spots,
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
        topics=position_topics,
        has_data=has_positions,
        blind_spots=_loss_blind_spots,
        read=_loss,
    ),
    "unprotected": Condition(
        label="Unprotected position",
        explanation="Fires for each position that has had no stop, for all or part of it, for this "
        "long. It re-arms once stops cover the position, or it closes.",
        asks=("any_instrument",),
        threshold=Threshold(
            "Seconds, 5 or more", initial=Decimal(15), least=Decimal(5), most=Decimal(86_400)
        ),
        describe=lambda rule: (
            f"A position{_on_instrument(rule)} is unprotected for {_figure(rule.threshold)} s"
        ),
        topics=unprotected.topics,
        has_data=unprotected.has_data,
        blind_spots=unprotected.blind_spots,
        read=unprotected.read,
        grace_seconds=lambda rule: float(rule.threshold),
    ),
    "fill": Event(
        label="Fill",
        explanation="Fires when an order fills, wherever it was placed. Fills that come together "
        "make one alert.",
        asks=("any_instrument",),
        describe=lambda rule: f"An order{_on_instrument(rule)} fills",
        topics=lambda rule, connection: [FILLS.of(connection.source)],
        records=_fill_records,
        tell=lambda rule, fills: describe_fills(rule.account, fills),
        unstored_line=_unstored_fill,
        id_field="fill_id",
    ),
    "notice": Event(
        label="Venue notice",
        explanation="Passes on what the venue tells this account. Not every venue sends margin "
        "warnings, so keep a rule for the distance to liquidation too.",
        describe=lambda rule: "The venue sends a notice",
        topics=lambda rule, connection: [NOTICES.of(connection.source)],
        records=lambda rule: rule.account.notices.filter(is_from_venue=True),
        tell=_tell_of_notices,
        unstored_line=lambda rule, record, known: (
            _notice_line(record) if isinstance(record, Notice) else None
        ),
        id_field="notice_id",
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
