"""Bills. One row holds both the profit and the fee of a fill."""

from functools import partial

from aiohttp import web

from market.sandbox.engine import ZERO, Account, Cause, Entry, EntryKind, plain
from market.sandbox.okx import order_rows
from market.sandbox.okx.account_rows import margin_mode
from market.sandbox.okx.gateway import Gateway, Limit
from market.sandbox.okx.market_rows import blank, named
from market.sandbox.okx.protocol import THREE_MONTHS, Asked, history, stamp
from market.sandbox.perpetuals.paging import WEEK
from market.sandbox.perpetuals.wire import Row

Bill = tuple[str, list[Entry]]

_FILL_TYPES = {Cause.TRADE: "2", Cause.LIQUIDATION: "5"}
_DELEVERAGE = "9"
# The type, then the subtypes for money received and for money paid.
_OTHER_TYPES = {
    EntryKind.TRANSFER: ("1", "11", "12"),
    EntryKind.INSURANCE: ("5", "110", "111"),
    EntryKind.INTEREST: ("7", "9", "9"),
    EntryKind.FUNDING: ("8", "174", "173"),
}
_CHARGES = (EntryKind.FEE, EntryKind.LIQUIDATION)
_GAINS = (EntryKind.REALISED, EntryKind.FUNDING, EntryKind.INSURANCE)
_FUNDING_WALLET, _TRADING_WALLET = "6", "18"
_BLANK = blank(
    "clOrdId earnAmt earnApr execType fillFwdPx fillIdxPx fillMarkPx fillMarkVol fillPxUsd"
    " fillPxVol fillTime from instId instType mgnMode notes ordId px tag to tradeId"
)


def routes(gateway: Gateway) -> list[web.RouteDef]:
    return [
        gateway.signed("GET", "account/bills", Limit(5, seconds=1), partial(_page, WEEK)),
        gateway.signed("GET", "account/bills-archive", Limit(5), partial(_page, THREE_MONTHS)),
    ]


def _bills(account: Account) -> list[Bill]:
    bills: dict[str, list[Entry]] = {}
    for entry in account.ledger:
        bill_id = entry.fill.serial if entry.fill and entry.kind not in _OTHER_TYPES else entry.id
        bills.setdefault(bill_id, []).append(entry)
    return list(bills.items())


def _type(entry: Entry) -> str:
    if entry.kind in _OTHER_TYPES or entry.fill is None:
        return _OTHER_TYPES[entry.kind][0]
    return _FILL_TYPES.get(entry.fill.order.cause, _DELEVERAGE)


def _page(depth: int, asked: Asked) -> list[Row]:
    currency, wanted = asked.params.text("ccy", ""), asked.params.text("type", "")
    found = (
        (bill_id, entries)
        for bill_id, entries in _bills(asked.account)
        if asked.covers(entries[0].instrument)
        and currency in ("", entries[0].currency)
        and wanted in ("", _type(entries[0]))
    )
    return history(asked, found, lambda bill: bill[0], lambda bill: bill[1][0].time, depth, _row)


def _row(bill: Bill) -> Row:
    bill_id, entries = bill
    last = entries[-1]

    def total(*kinds: EntryKind) -> str:
        return plain(sum((entry.amount for entry in entries if entry.kind in kinds), ZERO))

    return {
        **_BLANK,
        **(named(last.instrument) if last.instrument else {}),
        "billId": bill_id,
        "type": _type(last),
        "ccy": last.currency,
        "bal": plain(last.balance),
        "balChg": total(*EntryKind),
        "pnl": total(*_GAINS),
        "fee": total(*_CHARGES),
        "interest": total(EntryKind.INTEREST),
        "posBal": "0",
        "posBalChg": "0",
        "ts": stamp(last.time),
        **_particulars(last),
    }


def _particulars(entry: Entry) -> Row:
    if entry.fill and entry.kind not in _OTHER_TYPES:
        fill = order_rows.fill(entry.fill)
        names = ("subType", "ordId", "clOrdId", "tradeId", "execType", "fillTime", "tag")
        return {name: fill[name] for name in names} | {
            "px": fill["fillPx"],
            "sz": fill["fillSz"],
            "mgnMode": margin_mode(entry.fill.order.isolated),
        }
    is_paid = entry.amount < 0
    row = {"subType": _OTHER_TYPES[entry.kind][1 + is_paid], "sz": plain(abs(entry.amount))}
    if paid_on := entry.funding:
        row |= {"px": plain(paid_on.mark), "sz": plain(abs(paid_on.quantity))}
        row["mgnMode"] = margin_mode(paid_on.isolated)
    elif entry.kind is EntryKind.TRANSFER:
        wallets = (_FUNDING_WALLET, _TRADING_WALLET)
        row["from"], row["to"] = reversed(wallets) if is_paid else wallets
    return row
