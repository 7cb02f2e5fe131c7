"""The futures wallets' bills, and the funding list that repeats some of them."""

from collections.abc import Callable

from aiohttp import web

from market.sandbox.engine import Cause, Engine, Entry, EntryKind, Kind, plain
from market.sandbox.xt_current import paging
from market.sandbox.xt_current.protocol import SPOT_USDT, wire_symbol
from market.sandbox.xt_current.rows import Row
from market.sandbox.xt_current.signed import Asked, signed_routes

TYPES = {
    EntryKind.REALISED: "CLOSE_POSITION",
    EntryKind.FEE: "FEE",
    EntryKind.INTEREST: "FEE",  # XT's futures wallets have no type for it.
    EntryKind.FUNDING: "FUND",
    EntryKind.LIQUIDATION: "QIANG_PING_MANAGER",
    EntryKind.INSURANCE: "TAKE_OVER",
    EntryKind.TRANSFER: "EXCHANGE",
}
_DELEVERAGED = (Cause.DELEVERAGED_BANKRUPT, Cause.DELEVERAGED_WINNER)


def routes(engine: Engine) -> list[web.RouteDef]:
    reads = {
        "user/v1/balance/bills": lambda asked: _page(asked, _bill),
        "user/v1/balance/funding-rate-list": lambda a: _page(a, _funding, EntryKind.FUNDING),
    }
    return signed_routes(engine, reads, {})


def _page(asked: Asked, row: Callable[[Entry], Row], kind: EntryKind | None = None) -> object:
    entries = (
        entry
        for entry in asked.account.ledger
        if entry.currency != SPOT_USDT
        and (entry.currency == "USDT") == (asked.kind is Kind.LINEAR)
        and kind in (None, entry.kind)
        and asked.covers(entry.instrument)
    )
    return paging.after_id(asked.arguments, entries, lambda e: e.time, lambda e: e.id, row)


def _common(entry: Entry) -> Row:
    return {
        "id": entry.id,
        "coin": entry.currency.lower(),
        "symbol": wire_symbol(entry.instrument) if entry.instrument else None,
        "createdTime": entry.time // 1000,
    }


def _bill(entry: Entry) -> Row:
    is_deleverage = entry.fill and entry.fill.order.cause in _DELEVERAGED
    return _common(entry) | {
        "type": "ADL" if is_deleverage else TYPES[entry.kind],
        "amount": plain(entry.amount),
        "side": "ADD" if entry.amount > 0 else "SUB",
        "afterAmount": None,
    }


def _funding(entry: Entry) -> Row:
    assert entry.funding
    return _common(entry) | {"cast": plain(entry.amount), "positionSide": entry.funding.leg.name}
