"""Balances, positions, ranks, notices and the profile."""

import hashlib
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from typing import Any

from market.decimals import plain
from market.types import Balance, DeleverageRanks, Leg, MarginMode, Notice, NoticeKind, Position
from market.venues.ccfox.catalog import Catalog, id_of
from market.venues.ccfox.parse_market import objects
from market.venues.ccfox.parse_orders import MARGIN_MODES, average_price
from market.venues.wire.values import (
    BadMessage,
    as_dict,
    need_decimal,
    required,
    to_decimal,
    to_int,
    to_text,
    to_time,
)

LEGS = {0: Leg.NET, 1: Leg.LONG, -1: Leg.SHORT}
NOTICE_KINDS = {1: NoticeKind.WARNING, 2: NoticeKind.LIQUIDATION, 3: NoticeKind.DELEVERAGE}
SMALLEST_MARGIN_RATE = Decimal("0.0001")

# Only these fields are ever read: the same reply holds the two-factor seed and a password.
PROFILE: tuple[tuple[str, str, dict[str, str]], ...] = (
    ("id", "User id", {}),
    ("username", "User name", {}),
    ("email", "Email", {}),
    ("phone", "Phone", {}),
    ("enabled", "Status", {"0": "Normal", "1": "Locked", "2": "Closed"}),
    ("certificationGrade", "Identity check level", {}),
    ("loginPassGrade", "Password strength", {}),
    ("googleValidate", "Two-factor login", {"1": "On", "2": "Off"}),
    ("tradeSafe", "Trading password asked", {"1": "Always", "2": "Every two hours", "3": "Never"}),
)
PROFILE_TIMES = (
    ("createTime", "Registered"),
    ("lastLogin", "Last login"),
    ("lastTradeTime", "Trading password last entered"),
)

AddedMargins = dict[tuple[str, Leg], Decimal]


def balance(payload: object, catalog: Catalog) -> Balance:
    row = as_dict(payload)
    return Balance(
        currency=catalog.currency(row.get("currencyId")),
        total=to_decimal(row.get("totalBalance")),
        available=to_decimal(row.get("available")),
        in_orders=to_decimal(row.get("frozenForTrade")),
        in_positions=to_decimal(row.get("initMargin")),
        realised_pnl=to_decimal(row.get("closeProfitLoss")),
    )


def positions(payload: object, catalog: Catalog, added: AddedMargins) -> tuple[Position, ...]:
    """All or nothing, since a position that is left out counts as closed.

    `added` is the last pushed added margin, for REST rows that do not tell it.
    """
    rows = [row for row in objects(payload) if need_decimal(row.get("posiQty"))]
    return tuple(_position(row, catalog, added) for row in rows)


def standing_leverage(payload: object, symbol: str) -> Decimal | None:
    """Where only orders rest there is a row of no quantity, and a new order gets its rate."""
    rows = [row for row in objects(payload) if id_of(row.get("contractId")) == symbol]
    rates = [rate for row in rows if (rate := _margin_rate(row)) > 0]
    return 1 / min(rates) if rates else None


def _margin_rate(row: dict[str, Any]) -> Decimal:
    return to_decimal(row.get("initMarginRate") or row.get("initMargiRate")) or Decimal(0)


def added_margins(pushed: tuple[Position, ...]) -> AddedMargins:
    return {
        (position.symbol, position.leg): position.margin - position.initial_margin
        for position in pushed
        if position.margin is not None and position.initial_margin is not None
    }


def _position(row: dict[str, Any], catalog: Catalog, added: AddedMargins) -> Position:
    symbol = id_of(row.get("contractId"))
    leg = required(LEGS.get(to_int(row.get("posiSide")) or 0), "posiSide")
    quantity = need_decimal(row.get("posiQty"))
    mode = MARGIN_MODES.get(to_int(row.get("marginType")) or 0)
    rate = _margin_rate(row)
    initial = to_decimal(row.get("initMargin"))
    extra = to_decimal(row.get("extraMargin"))
    if extra is None:
        extra = Decimal(0) if mode is MarginMode.CROSS else added.get((symbol, leg))
    value = to_decimal(row.get("openAmt"))
    is_flagged = to_int(row.get("posiStatus")) == 2
    return Position(
        symbol=symbol,
        quantity=-abs(quantity) if leg is Leg.SHORT else quantity,
        leg=leg,
        entry_price=average_price(catalog.contracts.get(symbol), quantity, value),
        margin_mode=mode,
        leverage=Decimal(plain(round(1 / rate, 2))) if rate >= SMALLEST_MARGIN_RATE else None,
        initial_margin=initial,
        margin=None if initial is None or extra is None else initial + extra,
        maintenance_rate=to_decimal(row.get("maintainMarginRate")),
        realised_pnl=to_decimal(row.get("closeProfitLoss")),
        warning="The venue marks this as awaiting liquidation or delivery." if is_flagged else "",
    )


def ranks(payload: object) -> DeleverageRanks:
    found: dict[str, int] = {}
    for row in objects(payload):
        if (rank := to_decimal(row.get("rank"))) is not None:
            # Of two legs on one contract, the one nearer the front of the queue counts.
            symbol = id_of(row.get("contractId"))
            found[symbol] = max(0, min(int(rank), found.get(symbol, 100)))
    return DeleverageRanks(found)


def notice(payload: object) -> Notice:
    row = as_dict(payload)
    title, text, when, symbol, kind = (
        to_text(row.get(name)) for name in ("title", "data", "time", "contractId", "type")
    )
    known_kind = NOTICE_KINDS.get(to_int(kind) or 0, NoticeKind.INFO)
    time = _time_if_plain(when)
    return Notice(
        id=hashlib.sha256(ascii((title, text, when, symbol, kind)).encode()).hexdigest()[:32],
        kind=known_kind,
        title=title or known_kind.capitalize(),
        # A written date has no zone, so it is passed on as the venue wrote it.
        text=f"{text} ({when})".strip() if when and not time else text,
        symbol="" if symbol == "0" else symbol,
        time=time,
    )


def profile(payload: object) -> list[tuple[str, str]]:
    row = as_dict(payload)
    pairs = []
    for name, label, words in PROFILE:
        text = to_text(row.get(name))
        pairs.append((label, words.get(text, text)))
    for name, label in PROFILE_TIMES:
        text = to_text(row.get(name))
        time = _time_if_plain(text)
        pairs.append((label, f"{time:%Y-%m-%d %H:%M} UTC" if time else text))
    return [(label, value) for label, value in pairs if value]


def _time_if_plain(text: str) -> datetime | None:
    with suppress(BadMessage):
        return to_time(text)
    return None
