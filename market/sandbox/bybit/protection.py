"""A position's own stop loss, take profit and trailing stop, set on it or brought by an entry."""

from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from functools import partial
from typing import Any

from market.sandbox.bybit.order_rows import stop_type
from market.sandbox.bybit.protocol import SIDES, SOURCES
from market.sandbox.engine import Account, Engine, Fill, Position, Refused, Source, Stop, StopKind
from market.sandbox.perpetuals.wire import Failure, Params, name_of

MOST_PARTIAL = 20
MODES = {"Full": False, "Partial": True}
# The type of order, its kind, the parameter with its trigger, and the prefix of its other ones.
EXITS = (
    ("StopLoss", StopKind.STOP, "stopLoss", "sl"),
    ("TakeProfit", StopKind.TAKE_PROFIT, "takeProfit", "tp"),
)
BRACKET_FIELDS = (
    "stopLoss", "takeProfit", "slTriggerBy", "tpTriggerBy", "slLimitPrice", "tpLimitPrice",
    "tpslMode",
)  # fmt: skip


def stops_on(account: Account, position: Position) -> list[Stop]:
    return [
        stop
        for stop in account.waiting_stops.values()
        if stop.instrument is position.instrument
        and stop.leg is position.leg
        and stop_type(stop) != "Stop"
    ]


def whole_position_stops(account: Account, position: Position) -> dict[str, Stop]:
    stops = {stop_type(stop): stop for stop in stops_on(account, position)}
    return {kind: stop for kind, stop in stops.items() if not kind.startswith("Partial")}


def check_exits(params: Params, side: int, price_for: Mapping[Source, Decimal]) -> None:
    """`price_for` gives, for each source of triggers, the price that an exit must be beyond."""
    is_partial = params.choice("tpslMode", MODES, "Full")
    for name, kind, field, prefix in EXITS:
        if not (trigger := params.optional_number(field)):
            continue
        if params.text(f"{prefix}OrderType", "Market") == "Limit" and not is_partial:
            raise Failure(10001, f"{prefix}OrderType only supports Market when tpslMode is Full")
        price = price_for[params.choice(f"{prefix}TriggerBy", SOURCES, "LastPrice")]
        direction = -side if kind is StopKind.STOP else side
        if direction * (trigger - price) <= 0:
            wanted = f"should {'higher' if direction > 0 else 'lower'} than base_price:{price}"
            raise Failure(
                10001, f"{name}:{trigger} set for {name_of(SIDES, side)} position {wanted}"
            )


class Protector:
    def __init__(
        self, engine: Engine, account: Account, position: Position, parent: str = ""
    ) -> None:
        self._engine, self._account, self._position = engine, account, position
        self._parent = parent  # The client id of the entry.

    def set_whole(self, params: Params) -> bool:
        """A price overwrites, 0 removes, and silence keeps. Says whether anything changed."""
        wanted: dict[str, Stop | None] = {}
        for name, kind, field, prefix in EXITS:
            if (trigger := params.optional_number(field)) is not None:
                source = params.choice(f"{prefix}TriggerBy", SOURCES, "LastPrice")
                draft = partial(self._draft, name, kind, None, trigger=trigger, source=source)
                wanted[name] = draft() if trigger else None
        if (distance := params.optional_number("trailingStop")) is not None:
            trail = {
                "trail_distance": distance,
                "activation": params.optional_number("activePrice"),
            }
            draft = partial(self._draft, "TrailingStop", StopKind.TRAILING, None, **trail)
            wanted["TrailingStop"] = draft() if distance else None
        held = whole_position_stops(self._account, self._position)
        changes = {
            name: new for name, new in wanted.items() if _terms(new) != _terms(held.get(name))
        }
        pair: list[Stop] = []
        for name, new in changes.items():
            if old := held.get(name):
                self._change(old, new)
            elif new and name == "TrailingStop":
                self._engine.place_stops(new)
            elif new:
                pair.append(new)
        if pair:
            self._engine.place_stops(*pair)
        return bool(changes)

    def add_partial(self, params: Params, quantity: Decimal | None = None) -> bool:
        """Each call adds another order, or pair."""
        drafts = []
        for name, kind, field, prefix in EXITS:
            if trigger := params.optional_number(field):
                is_limit = params.text(f"{prefix}OrderType", "Market") == "Limit"
                terms = {
                    "trigger": trigger,
                    "source": params.choice(f"{prefix}TriggerBy", SOURCES, "LastPrice"),
                    "price": params.number(f"{prefix}LimitPrice") if is_limit else None,
                }
                size = quantity or params.number(f"{prefix}Size")
                drafts.append(self._draft(f"Partial{name}", kind, size, **terms))
        if len({draft.quantity for draft in drafts}) > 1:
            raise Failure(10001, "tpSize and slSize must be equal")
        if len(self._partial_stops()) + len(drafts) > MOST_PARTIAL:
            raise Failure(110061, "Not allowed to have more than 20 TP/SLs under Partial tpSlMode")
        if drafts:
            self._engine.place_stops(*drafts)
        return bool(drafts)

    def follow(self, fill: Fill) -> None:
        """After a fill: place the exits that its order brought, and fit all to the position."""
        size, order = abs(self._position.quantity), fill.order
        if not size:
            return
        for stop in stops_on(self._account, self._position):
            if stop.side != self._position.side and (stop.quantity is None or stop.quantity > size):
                # Amending a whole-position stop changes nothing, but pushes its new size.
                fitted = stop.quantity and size
                with suppress(Refused):
                    self._engine.amend_stop(
                        self._account, stop.id, quantity=fitted, may_fire_at_once=True
                    )
        if (exits := order.extra.get("exits")) and order.side == self._position.side:
            with suppress(Failure, Refused):
                if exits.choice("tpslMode", MODES, "Full"):
                    self.add_partial(exits, min(size, fill.quantity))
                else:
                    self.set_whole(exits)

    def _partial_stops(self) -> list[Stop]:
        stops = stops_on(self._account, self._position)
        return [stop for stop in stops if stop_type(stop).startswith("Partial")]

    def _draft(self, name: str, kind: StopKind, quantity: Decimal | None, **terms: Any) -> Stop:
        return self._engine.draft_stop(
            self._account, self._position.instrument.symbol, -self._position.side, kind, quantity,
            reduce_only=True, may_fire_at_once=True,
            extra={"stop_type": name, "parent": self._parent}, **terms,
        )  # fmt: skip

    def _change(self, old: Stop, new: Stop | None) -> None:
        """Changing one of a pair unties it from the other."""
        if other := old.partner:
            old.partner = other.partner = None
        if new:
            self._engine.amend_stop(self._account, old.id, may_fire_at_once=True, **_terms(new))
        else:
            self._engine.cancel_stop(self._account, old.id)


def _terms(stop: Stop | None) -> dict[str, Any]:
    if stop is None:
        return {}
    is_trailing = stop.kind is StopKind.TRAILING
    names = ("trail_distance", "activation") if is_trailing else ("trigger", "source")
    return {name: getattr(stop, name) for name in names}
