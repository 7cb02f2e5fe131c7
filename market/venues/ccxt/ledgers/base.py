"""What the exchanges' ledgers share: following pages, and splitting a row into its amounts."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from market.venues.base import Recent
from market.venues.ccxt.quirks.base import Row
from market.venues.ccxt.session import Session
from market.venues.errors import Unreachable
from market.venues.ledger import EntryKind, LedgerEntry, LedgerTerms
from market.venues.wire.values import EPOCH, as_dict, need_text, readable_rows, required, to_time

MOST_PAGES = 4000
SPOT_FROM_FILLS = "The spot wallet has no ledger here: its trades come from fills."

Parts = Iterable[tuple[EntryKind, Decimal | None]]
# From a reply: its rows, and the parameters for the next page if there is one.
Turn = Callable[[Any, Row], tuple[list[Any], Row | None]]


def _milliseconds(moment: datetime) -> int:
    return -((EPOCH - moment) // timedelta(milliseconds=1))


def negated(amount: Decimal | None) -> Decimal | None:
    return amount and -amount


class Ledger(ABC):
    terms: LedgerTerms

    def __init__(self, session: Session) -> None:
        self.session = session

    @abstractmethod
    async def rows(self, first: int, last: int) -> Recent[Any]:
        """Between two times in milliseconds, both included."""

    @abstractmethod
    def entries(self, row: Row) -> list[LedgerEntry]: ...

    async def read(self, since: datetime, until: datetime) -> Recent[LedgerEntry]:
        # A millisecond wider, since not every exchange says whether its ends are included.
        found = await self.rows(_milliseconds(since) - 1, _milliseconds(until))
        read = readable_rows(found.rows, lambda row: self.entries(as_dict(row)))
        entries = {e.id: e for each in read for e in each if since <= e.time < until}
        return Recent(list(entries.values()), found.is_complete and len(read) == len(found.rows))

    async def pages(self, method: str, asked: Row, turn: Turn) -> list[Any]:
        found: list[Any] = []
        for _ in range(MOST_PAGES):
            rows, more = turn(await self.session.ask(method, dict(asked)), asked)
            found += rows
            if not rows or more is None:
                return found
            if asked | more == asked:
                break
            asked = asked | more
        raise Unreachable("The venue's ledger does not come to a last page.")

    def symbol(self, market_id: object, *, is_spot: bool = False) -> str:
        """A delisted market keeps the exchange's own name."""
        name = str(market_id or "")
        markets = self.session.exchange.markets_by_id.get(name, ())
        return next((m["symbol"] for m in markets if bool(m["spot"]) == is_spot), name)

    def split(
        self, key: str, time: object, coin: object, parts: Parts, **details: Any
    ) -> list[LedgerEntry]:
        """An entry for each part that is not zero."""
        moment = required(to_time(time), "an entry's time")
        currency = self.session.exchange.safe_currency_code(need_text(coin, "an entry's currency"))
        return [
            LedgerEntry(
                id=f"{key}:{currency}:{place}",
                time=moment,
                kind=kind,
                amount=amount,
                currency=currency,
                **details,
            )
            for place, (kind, amount) in enumerate(parts)
            if amount
        ]
