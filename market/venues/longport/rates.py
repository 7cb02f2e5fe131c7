"""The venue's own exchange rates."""

import asyncio
import time
from decimal import Decimal

from market.types import MarketsEvent, Rates
from market.venues.longport.records import Row, rows
from market.venues.longport.rest import Rest
from market.venues.stream import Sink, together
from market.venues.wire.values import need_text, reading, to_positive

READ_SECONDS = 60.0
PULSE_SECONDS = 2.0


async def watch_rates(rest: Rest, sink: Sink[MarketsEvent]) -> None:
    read_at = time.monotonic()

    async def read() -> None:
        nonlocal read_at
        while True:
            # A US data-centre account is refused this call, and holds only dollars.
            if not rest.is_us:
                with reading("exchange rates"):
                    sink.send(dollar_rates(await rest.read("/v1/asset/exchange_rates", {})))
            read_at = time.monotonic()
            sink.ready(polled=True)
            await asyncio.sleep(READ_SECONDS)

    async def pulse() -> None:
        while True:
            if time.monotonic() - read_at < 2 * READ_SECONDS:
                sink.alive()
            await asyncio.sleep(PULSE_SECONDS)

    await together(read(), pulse())


def dollar_rates(data: Row) -> Rates:
    """Each rate is the price, in the base currency, of one unit of the other."""
    by_base: dict[str, dict[str, Decimal]] = {}
    for row in rows(data, "exchanges"):
        base = need_text(row.get("base_currency"), "base_currency")
        if price := to_positive(row.get("average_rate")):
            other = need_text(row.get("other_currency"), "other_currency")
            by_base.setdefault(base, {base: Decimal(1)})[other] = price
    dollars = {
        currency: price / prices["USD"]
        for prices in by_base.values()
        if "USD" in prices
        for currency, price in prices.items()
    }
    return Rates(fiat=dollars)
