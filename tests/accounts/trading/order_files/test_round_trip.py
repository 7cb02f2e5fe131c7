"""Orders written out in any layout come back equal or are refused, never different."""

import csv
import io
import random
from decimal import Decimal

from accounts.trading.order_files.rows import BadSheet
from market.types import OrderRequest, OrderType, Side
from tests.order_files import LISTED, read, workbook

TITLES = {
    "symbol": ["Symbol", "instrument", "交易對", "代碼"],
    "side": ["Side", "ACTION", "買賣"],
    "type": ["Order Type", "type", "類型"],
    "price": ["Price", "LmtPrice", "價格"],
    "quantity": ["Qty", "quantity", "數量"],
    "trigger": ["Trigger price", "AuxPrice", "觸發價"],
    "stop_loss": ["SL", "Stop loss", "止損"],
    "closing": ["reduceOnly", "Reduce-only"],
    "note": ["Note", "備註"],
}
WORDS = {
    "buy": ["buy", "B", "買入"],
    "sell": ["Sell", "S", "沽出"],
    "limit": ["limit", "LMT", "限價"],
    "market": ["Market", "MKT"],
    "stop": ["STP", "stop_market"],
    "stop_limit": ["STP LMT", "stop-limit"],
}
NOTES = ["", "", "legs 1,2", "1.5", "2,25", '6" nail', "two\nlines", "a;b", '"']
# The decimal mark, and what groups thousands.
NOTATIONS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " ")]


def some_order(pick):
    instrument, kind = pick.choice(LISTED), OrderType(pick.choice(list(WORDS)[2:]))
    side = pick.choice(list(Side))

    def amount(step):
        return step * pick.randint(1, 2000) * pick.choice([1, 1, 10, 1000])

    protects = kind.is_conditional and side is Side.SELL and not instrument.kind.is_derivative
    return OrderRequest(
        symbol=instrument.symbol,
        side=side,
        type=kind,
        quantity=amount(instrument.lot),
        price=amount(instrument.tick) if "limit" in kind else None,
        trigger=amount(instrument.tick) if kind.is_conditional else None,
        stop_loss=pick.choice([None, amount(instrument.tick)]),
        closing=protects or pick.random() < 0.3,
    )


def written(meant, pick):
    separator = pick.choice([",", ",", ";", ";", "\t", "\t", "|", "xlsx"])
    # A spreadsheet that groups with points does not separate with commas.
    mark, group = pick.choice([n for n in NOTATIONS if (separator, n[1]) != (",", ".")])
    names = pick.sample(list(TITLES), len(TITLES))

    def cell(order, name):
        value = pick.choice(NOTES) if name == "note" else getattr(order, name)
        if isinstance(value, Decimal) and separator == "xlsx":
            return float(value)
        if isinstance(value, Decimal):
            return f"{value.normalize():,f}".translate({ord(","): group, ord("."): mark})
        if isinstance(value, bool):
            return pick.choice(["TRUE", "yes"] if value else ["false", ""])
        return pick.choice(WORDS.get(value, [value or ""]))

    rows = pick.choice([[], [["Orders for Monday"], []]])
    rows += [[pick.choice(TITLES[name]) for name in names]]
    rows += [[cell(order, name) for name in names] for order in meant]
    rows += pick.choice([[], [["Total", "", "12"]]])
    if separator == "xlsx":
        return workbook(rows)
    text = io.StringIO()
    quoting, ending = pick.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), pick.choice(["\n", "\r\n"])
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending).writerows(rows)
    return text.getvalue().encode(pick.choice(["utf-8", "utf-8-sig", "utf-16", "gbk", "big5"]))


def test_orders_come_back_equal_or_are_refused():
    refused, files = 0, 400
    for seed in range(files):
        pick = random.Random(seed)
        meant = [some_order(pick) for _ in range(pick.randint(1, 4))]
        try:
            batch = read(written(meant, pick))
        except BadSheet:
            batch = None
        if not batch or batch.problems or batch.bad_lines:
            refused += 1
        else:
            assert [line.request for line in batch.lines] == meant, seed
    assert refused < files / 10
