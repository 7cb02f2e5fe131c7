"""Reads text as orders in one call, for programs. The work is done in `order_files`."""

from collections.abc import Callable

from accounts.trading.order_files.batches import Batch, read_orders
from accounts.trading.order_files.columns import REQUIRED
from accounts.trading.order_files.orders import Line, Market, T
from accounts.trading.order_files.rows import BadSheet
from accounts.trading.order_files.tables import read_table
from market.types import Instrument
from market.venues.base import Capabilities

__all__ = ["REQUIRED", "Batch", "Line", "T", "read_batch"]


def read_batch(text: str, find: Callable[[str], Instrument], capabilities: Capabilities) -> Batch:
    """`find` raises `UnknownInstrument`. A column that could matter and is not known is refused."""
    batch = read_orders(read_table(text), Market(find, capabilities))
    if batch.problems:
        raise BadSheet(" ".join(batch.problems))
    return batch
