"""XT's entrusts: plans (trigger orders), profits (a position's stop and target) and tracks."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

from aiohttp import web

from market.sandbox.engine import (
    Account,
    Engine,
    Reason,
    Refused,
    Stop,
    StopKind,
    to_decimal,
)
from market.sandbox.face import Face
from market.sandbox.xt_current import paging, stop_rows
from market.sandbox.xt_current.protocol import Arguments, Failure, wire_symbol
from market.sandbox.xt_current.signed import LEGS, SIDES, Asked, signed_routes
from market.sandbox.xt_current.stop_rows import SOURCES, list_of

# By XT's name for the list: the field that holds the id, and the word in the paths that cancel.
LISTS = {
    "plan": ("entrustId", "plan"),
    "profit": ("profitId", "profit-stop"),
    "track": ("trackId", "track"),
}
MOST_ENTRUSTS = 200
_TRIGGER_FIELDS = {StopKind.STOP: "triggerStopPrice", StopKind.TAKE_PROFIT: "triggerProfitPrice"}
_NEEDED = {
    "plan": ("timeInForce", "triggerPriceType"),
    "profit": ("expireTime",),
    "track": ("positionType", "triggerPriceType"),
}


class StopApi:
    def __init__(self, face: Face) -> None:
        self._engine = face.engine
        self._options = face.options

    def routes(self) -> list[web.RouteDef]:
        reads: dict[str, Callable[[Asked], object]] = {}
        writes: dict[str, Callable[[Asked], object]] = {"update-profit-stop": self._update}
        for name, (_, word) in LISTS.items():
            reads[f"{name}-list"] = partial(self._list, name)
            reads[f"{name}-list-history"] = partial(self._history, name)
            reads[f"{name}-detail"] = partial(self._detail, name)
            writes[f"create-{name}"] = partial(self._create, name)
            writes[f"cancel-{word}"] = partial(self._cancel, name)
            writes[f"cancel-all-{word}"] = partial(self._cancel_all, name)
        tables = ({f"trade/v1/entrust/{p}": a for p, a in t.items()} for t in (reads, writes))
        return signed_routes(self._engine, *tables)

    def add_stop(self, account: str, symbol: str, kind: str, **fields: Any) -> str:
        """A control action. `fields` are XT's own, and a profit needs no position yet."""
        instrument = self._engine.market(symbol).instrument
        given = fields | {"symbol": wire_symbol(instrument)}
        owner = self._engine.accounts[account]
        return _place(kind, Asked(self._engine, owner, instrument.kind, given)).id

    def expire(self) -> None:
        now = self._engine.clock.now() // 1000
        for account in self._engine.accounts.values():
            for stop in list(account.waiting_stops.values()):
                if stop.is_waiting and stop.extra.get("expires", now) < now:
                    stop.extra["has_expired"] = True
                    self._engine.cancel_stop(account, stop.id, with_partner=True)

    def _row(self, account: Account, stop: Stop) -> object:
        row = stop_rows.row(account, stop)
        if self._options["stops_without_ids"]:
            row.pop("clientOrderId", None)
        return row

    def _list(self, name: str, asked: Asked) -> object:
        wanted = "UNFINISHED" if name == "track" else asked.arguments.get("state", "NOT_TRIGGERED")
        found = (
            stop
            for stop in _listed(name, asked)
            if wanted in (stop_rows.state(stop), "UNFINISHED" if stop.is_waiting else "HISTORY")
        )
        row = partial(self._row, asked.account)
        return paging.numbered(asked.arguments, found, lambda stop: stop.created, row)

    def _history(self, name: str, asked: Asked) -> object:
        ended = (stop for stop in _listed(name, asked) if not stop.is_waiting)
        row = partial(self._row, asked.account)
        return paging.after_id(asked.arguments, ended, lambda s: s.created, lambda s: s.id, row)

    def _detail(self, name: str, asked: Asked) -> object:
        stop = _named(name, asked)
        return stop and self._row(asked.account, stop)

    def _create(self, name: str, asked: Asked) -> object:
        given, account = asked.arguments, asked.account
        if missing := [field for field in _NEEDED[name] if field not in given]:
            raise Failure("invalid_params", f"{missing[0]} is required")
        if str(given.get("entrustType")).endswith("_MARKET") and given["timeInForce"] != "IOC":
            raise Failure("invalid_params", "market orders only support IOC")
        if sum(stop.is_waiting for stop in _listed(name, asked)) >= MOST_ENTRUSTS:
            raise Refused(Reason.TOO_MANY_ORDERS)
        held = account.position(asked.instrument, LEGS[given["positionSide"]]).quantity
        if name == "profit" and to_decimal(given["origQty"]) > abs(held):
            raise Refused(Reason.INSUFFICIENT_POSITION)
        stop = _place(name, asked)
        return True if self._options["stops_without_ids"] else stop.id

    def _update(self, asked: Asked) -> object:
        stop = _waiting("profit", asked)
        drafts = _profit_drafts(asked, stop.instrument.symbol, stop.side, stop.quantity)
        legs = {each.kind: each for each in stop.pair}
        for draft in drafts:  # Drafting has checked both prices.
            draft.source, draft.extra = stop.source, dict(stop.extra)
            if leg := legs.get(draft.kind):
                self._engine.amend_stop(asked.account, leg.id, trigger=draft.trigger)
            else:
                self._engine.place_stops(stop, draft)
        return True

    def _cancel(self, name: str, asked: Asked) -> object:
        self._engine.cancel_stop(asked.account, _waiting(name, asked).id, with_partner=True)
        return True

    def _cancel_all(self, name: str, asked: Asked) -> object:
        for stop in _listed(name, asked):
            if stop.is_waiting:
                self._engine.cancel_stop(asked.account, stop.id, with_partner=True)
        return True


def _listed(name: str, asked: Asked) -> list[Stop]:
    return [
        stop
        for stop in asked.account.stops.values()
        if stop is stop.pair[0] and list_of(stop) == name and asked.covers(stop.instrument)
    ]


def _named(name: str, asked: Asked) -> Stop | None:
    wanted = str(asked.arguments[LISTS[name][0]])
    return next((stop for stop in _listed(name, asked) if stop.id == wanted), None)


def _waiting(name: str, asked: Asked) -> Stop:
    if (stop := _named(name, asked)) is None or not stop.is_waiting:
        raise Refused(Reason.UNKNOWN_ORDER)
    return stop


def _price(given: Arguments, name: str) -> Decimal | None:
    return None if given.get(name) is None else to_decimal(given[name], Reason.BAD_PRICE)


def _shared_terms(given: Arguments) -> dict[str, Any]:
    return {
        "source": SOURCES[given.get("triggerPriceType", "LATEST_PRICE")],
        "extra": {"expires": int(given["expireTime"])} if "expireTime" in given else {},
    }


def _place(name: str, asked: Asked) -> Stop:
    engine: Engine = asked.engine
    given, symbol = asked.arguments, asked.instrument.symbol
    leg, quantity = LEGS[given["positionSide"]], to_decimal(given["origQty"], Reason.BAD_QUANTITY)
    if name == "profit":
        return engine.place_stops(*_profit_drafts(asked, symbol, -leg, quantity))
    side, terms = SIDES[given["orderSide"]], _shared_terms(given)
    terms |= {"reduce_only": side != leg, "client_id": str(given.get("clientOrderId") or "")}
    if name == "track":
        kind, size = StopKind.TRAILING, to_decimal(given["callbackVal"], Reason.BAD_PRICE)
        trails = {"PROPORTION": {"trail_percent": size * 100}, "FIXED": {"trail_distance": size}}
        terms |= trails[given["callback"]] | {"activation": _price(given, "activationPrice")}
        terms["isolated"] = {"ISOLATED": True, "CROSSED": False, None: None}[
            given.get("positionType")
        ]
    else:
        word = str(given["entrustType"])
        kind = {"STOP": StopKind.STOP, "TAKE_PROFIT": StopKind.TAKE_PROFIT}[
            word.removesuffix("_MARKET")
        ]
        terms["trigger"] = _price(given, "stopPrice")
        if not word.endswith("_MARKET"):
            terms["price"] = to_decimal(given["price"], Reason.BAD_PRICE)
    stop = engine.draft_stop(asked.account, symbol, side, kind, quantity, **terms)
    return engine.place_stops(stop)


def _profit_drafts(asked: Asked, symbol: str, side: int, quantity: Decimal | None) -> list[Stop]:
    drafts = []
    for kind, field in _TRIGGER_FIELDS.items():
        if (trigger := _price(asked.arguments, field)) is not None:
            terms = _shared_terms(asked.arguments)
            terms["extra"]["is_profit"] = terms["reduce_only"] = terms["ends_with_position"] = True
            drafts.append(
                asked.engine.draft_stop(
                    asked.account, symbol, side, kind, quantity, trigger, **terms
                )
            )
    if not drafts:
        raise Failure("invalid_params", "a stop or a target is required")
    return drafts
