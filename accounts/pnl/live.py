"""What a report takes from the running workers: the accounts as they stand, and the rates."""

import asyncio
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from accounts.equity.summary import SUMMARY, Summary
from accounts.equity.tally import Day
from accounts.models import Account
from accounts.pnl.rates import Quoter
from market.hub import hub
from market.topics import RATES, Snapshot


@dataclass(frozen=True)
class Live:
    summaries: dict[int, Summary]  # Of the accounts that are live, by id.
    quoters: list[Quoter]

    @property
    def days(self) -> dict[int, Day]:
        return {pk: summary.today for pk, summary in self.summaries.items() if summary.today}


def _is_live(snapshot: Snapshot[Any]) -> bool:
    return snapshot.status.is_live and snapshot.data is not None


async def read_quoters(accounts: Collection[Account], seconds: float) -> list[Quoter]:
    venues = {a.market_source: a.venue for a in accounts if a.venue.capabilities.has_rates}
    quoted = await hub.read_all(map(RATES.of, venues), seconds)
    return [
        Quoter(source, venue.name, venue.is_play_money, snapshot.data)
        for (source, venue), snapshot in zip(venues.items(), quoted, strict=True)
        if snapshot.data and _is_live(snapshot)
    ]


async def read_live(accounts: Collection[Account], seconds: float) -> Live:
    quoters, found = await asyncio.gather(
        read_quoters(accounts, seconds),
        hub.read_all([SUMMARY.of(account.source) for account in accounts], seconds),
    )
    pairs = zip(accounts, found, strict=True)
    return Live({a.pk: s.data for a, s in pairs if s.data and _is_live(s)}, quoters)
