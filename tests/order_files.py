"""A small venue for reading order files, with no server and no database."""

import io
from decimal import Decimal

from msgspec import structs
from openpyxl import Workbook

from accounts.instruments import AmbiguousInstrument, UnknownInstrument, fitting
from accounts.trading.order_files.batches import read_orders
from accounts.trading.order_files.orders import Market
from accounts.trading.order_files.rows import BadSheet
from accounts.trading.order_files.tables import read_table
from accounts.trading.validation import describe
from market.types import Instrument, InstrumentKind
from market.venues.ccfox.adapter import CAPABILITIES


def listed(symbol, kind, base, quote, tick, lot, **more):
    return Instrument(
        symbol=symbol,
        name=symbol,
        base=base,
        quote=quote,
        settle=quote,
        kind=InstrumentKind(kind),
        tick=Decimal(tick),
        lot=Decimal(lot),
        **more,
    )


LISTED = [
    listed("LTC/USDT", "spot", "LTC", "USDT", "0.001", "0.001", venue_id="LTC-USDT"),
    listed("LTC/USDT:USDT", "linear", "LTC", "USDT", "0.01", 1, venue_id="LTC-USDT-SWAP"),
    listed("DOT/USDT:USDT", "linear", "DOT", "USDT", "0.001", 1, venue_id="DOTUSDT"),
    listed("DOT/USDT:USDT-270326", "linear", "DOT", "USDT", "0.001", 1),
    listed("5.HK", "stock", "5", "HKD", "0.05", 400),
    listed("MSFT.US", "stock", "MSFT", "USD", "0.01", 1),
]


def find(text):
    found = fitting(text, LISTED, loosely=False)
    if len(found) > 1:
        raise AmbiguousInstrument(text, found)
    if not found:
        raise UnknownInstrument(f"No {text}.")
    return found[0]


def read(source, choices=None, mark="", **market):
    capabilities = structs.replace(CAPABILITIES, times_in_force=(("Day", "Day"), ("GTC", "GTC")))
    market.setdefault("quantity_for", lambda order, instrument, unit: Decimal(7))
    return read_orders(read_table(source), Market(find, capabilities, **market), choices, mark)


def orders(source, **options):
    """In words. A size that was in another unit is 7, with what the file said after it."""
    batch = read(source, **options)
    assert (batch.problems, batch.bad_lines) == ([], [])
    return [
        describe(line.request, line.instrument) + f" for {line.sized_by}" * bool(line.sized_by)
        for line in batch.lines
    ]


def refusal(source, **options):
    try:
        batch = read(source, **options)
    except BadSheet as error:
        return str(error)
    return " ".join(batch.problems + [p for line in batch.lines for p in line.problems])


def workbook(rows, change=lambda sheet: None):
    book, saved = Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(saved)
    return saved.getvalue()
