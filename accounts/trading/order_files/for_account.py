"""Reads a table for one account, and remembers how its person mapped the columns."""

from collections.abc import Mapping
from decimal import Decimal
from functools import cache

from accounts.instruments import UnknownInstrument, find_instrument
from accounts.models import Account, User
from accounts.trading.order_files.batches import Batch, read_orders
from accounts.trading.order_files.columns import Column
from accounts.trading.order_files.orders import Market
from accounts.trading.order_files.tables import Table
from accounts.trading.positions import with_position_margin
from accounts.trading.reading import Reading
from accounts.trading.sizing import Unit, quantity_for
from accounts.trading.validation import problems
from market.types import Instrument, OrderRequest

MOST_LAYOUTS = 50


def read_for_account(
    account: Account, table: Table, choices: Mapping[int, str], decimal_mark: str
) -> Batch:
    capabilities, reading = account.venue.capabilities, Reading.take(account)

    @cache
    def look_up(name: str) -> Instrument | UnknownInstrument:
        try:
            return find_instrument(account, name)
        except UnknownInstrument as error:
            return error  # Kept too, or a misspelt name would ask the venue for every row.

    def find(name: str) -> Instrument:
        if isinstance(found := look_up(name), UnknownInstrument):
            raise found
        return found

    @cache
    def price(symbol: str) -> Decimal | None:
        return Reading.take(account, [symbol]).price(symbol)

    def size(order: OrderRequest, instrument: Instrument, unit: Unit) -> Decimal:
        order = with_position_margin(order, reading, capabilities)
        return quantity_for(account, order, instrument, unit)

    batch = read_orders(table, Market(find, capabilities, price, size), choices, decimal_mark)
    for line in batch.lines:
        if line.request and line.instrument:
            order = with_position_margin(line.request, reading, capabilities)
            line.problems += problems(order, line.instrument, capabilities).values()
    return batch


def remembered_choices(user: User, layout: str) -> dict[int, str]:
    return {
        int(index): meaning for index, meaning in dict(user.file_layouts).get(layout, {}).items()
    }


def remember_choices(user: User, layout: str, columns: list[Column]) -> None:
    """Only what the person changed, so that a column that fills up later is still asked about."""
    changed = {str(c.index): c.meaning for c in columns if c.meaning != c.guess}
    layouts = [pair for pair in user.file_layouts if pair[0] != layout]
    layouts += [[layout, changed]] if changed else []
    User.objects.filter(pk=user.pk).update(file_layouts=layouts[-MOST_LAYOUTS:])
