"""The venue's contracts and currencies, which give its numeric ids their meaning."""

import asyncio
import logging
import math
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

from market.decimals import plain
from market.types import Instrument, InstrumentKind
from market.venues.ccfox.rest import Rest
from market.venues.errors import Throttled, Unreachable, VenueError
from market.venues.wire.values import (
    BadMessage,
    as_dict,
    as_list,
    reading,
    required,
    to_decimal,
    to_int,
    to_positive,
    to_text,
)

logger = logging.getLogger(__name__)

KEPT_SECONDS = 3600
RETRY_SECONDS = 30
DELISTED = 4
KINDS = {1: InstrumentKind.LINEAR, 2: InstrumentKind.INVERSE}


def id_of(value: object) -> str:
    return str(required(to_int(value), "an id"))


class Tier(NamedTuple):
    leverage: Decimal | None
    maintenance_rate: Decimal | None


class Catalog:
    def __init__(self) -> None:
        self.contracts: dict[str, Instrument] = {}  # Delisted ones too: history names them.
        self.listed: list[Instrument] = []
        self.currencies: dict[str, str] = {}
        self._varieties: dict[str, str] = {}
        self._first_tiers: dict[str, Tier] = {}
        self._due = self._tried = -math.inf
        self._lock = asyncio.Lock()

    def currency(self, currency_id: object) -> str:
        return self.currencies.get(id_of(currency_id)) or f"#{id_of(currency_id)}"

    async def load(self, rest: Rest, needed: Iterable[str] = ()) -> None:
        """Read the lists if they are old or lack a needed contract. Old lists outlive a failure."""
        is_lacking = not self.contracts.keys() >= set(needed)
        async with self._lock:
            now = time.monotonic()
            if now < self._due and not (is_lacking and now > self._tried + RETRY_SECONDS):
                return
            products, currencies = await asyncio.gather(
                rest.public("/future/queryContract"),
                rest.public("/common/queryCurrency"),
                return_exceptions=True,
            )
            try:
                if isinstance(products, BaseException):
                    raise products
                with suppress(BadMessage):
                    self.add_currencies(currencies)
                with reading("list of contracts"):
                    self.set_contracts(products)
            except VenueError:
                if not self.contracts:
                    raise
            has_failed = any(isinstance(r, Unreachable | Throttled) for r in (products, currencies))
            self._tried, self._due = now, now + (RETRY_SECONDS if has_failed else KEPT_SECONDS)

    def add_currencies(self, rows: object) -> None:
        for row in as_list(rows):
            with suppress(BadMessage):
                if name := to_text(as_dict(row).get("symbol")):
                    self.currencies[id_of(row.get("currencyId"))] = name.upper()

    def set_contracts(self, products: object) -> None:
        listed = []
        for product in as_list(products):
            for row in as_list(as_dict(product).get("futureContractList") or []):
                try:
                    instrument = self._instrument(as_dict(row))
                    self.contracts[instrument.symbol] = instrument
                    self._varieties[instrument.symbol] = to_text(row.get("varietyId"))
                    if to_int(row.get("contractStatus")) != DELISTED:
                        listed.append(instrument)
                except BadMessage as error:
                    logger.warning("Left out a CCFOX contract: %s", error)
        self.listed, self._first_tiers = listed, {}

    async def first_tier(self, rest: Rest, symbol: str) -> Tier:
        """A cross order takes the contract's default leverage, assumed to be this tier's."""
        await self.load(rest)
        if symbol not in self._first_tiers:
            query = {"varietyId": self._varieties.get(symbol, ""), "contractId": symbol}
            tiers = await rest.public("/future/queryVarietyMargin", **query)
            with reading("margin tiers"):
                rows = [as_dict(tier) for tier in as_list(tiers)]
                initial, maintenance = (
                    min(filter(None, (to_positive(row.get(name)) for row in rows)), default=None)
                    for name in ("initRate", "maintainRate")
                )
            self._first_tiers[symbol] = Tier(initial and 1 / initial, maintenance)
        return self._first_tiers[symbol]

    def _instrument(self, row: dict[str, Any]) -> Instrument:
        symbol = id_of(row.get("contractId"))
        name = to_text(row.get("symbol")) or symbol
        kind = required(KINDS.get(to_int(row.get("contractSide")) or 0), "contractSide")
        is_inverse = kind is InstrumentKind.INVERSE
        # The name stands in for a currency list that is missing.
        first, second, *_ = [*re.split(r"[/_-]", name.upper()), ""]
        if second:
            self.currencies.setdefault(
                id_of(row.get("currencyId")), first if is_inverse else second
            )
        settle = self.currency(row.get("currencyId"))
        other = self.currencies.get(to_text(row.get("commodityId")))
        lot = _positive(row, "lotSize")
        return Instrument(
            symbol=symbol,
            name=name,
            kind=kind,
            base=settle if is_inverse else other or first,
            quote=(other or "USD") if is_inverse else settle,
            settle=settle,
            tick=_positive(row, "priceTick"),
            lot=lot,
            contract_size=_positive(row, "contractUnit"),
            min_quantity=lot,
            max_quantity=to_decimal(row.get("orderLimit")) or None,
            maker_fee=to_decimal(row.get("makerFeeRatio")),
            taker_fee=to_decimal(row.get("takerFeeRatio")),
        )


def _positive(row: dict[str, Any], name: str) -> Decimal:
    number = required(to_decimal(row.get(name)), name)
    if number <= 0:
        raise BadMessage(f"{name} is not positive")
    return Decimal(plain(number))
