"""Runs in each account's job: publishes the use of its limits, and enforces the daily loss."""

import asyncio
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from django.db.models import Q

from accounts.alerts.notify import raise_alert
from accounts.connections import Connection
from accounts.equity.summary import SUMMARY
from accounts.equity.today import pnl_today
from accounts.ledger.fixed_rates import fixed_rates
from accounts.models import Account, AuditEntry, Mode
from accounts.risk.exposure import with_fixed_rates
from accounts.risk.facts import Caps, Facts, Holdings
from accounts.risk.usage import USAGE, Usage, usage
from accounts.risk.verdict import money
from accounts.topics import EXPOSURE, Exposure, send_nudge
from accounts.trading.currencies import main_currency, spot_markets
from accounts.trading.limits import caps_of, own_caps_of, sent_this_minute
from market.decimals import plain
from market.hub import Subscription, hub
from market.loop import in_database
from market.models import Listing
from market.outages import DATABASE_FAILURES
from market.publisher import Publisher
from market.tasks import repeat
from market.topics import RATES, TICKER, Snapshot, Topic
from market.types import Instrument
from market.venues.stream import State, Status

LOOK_SECONDS = 1.0
# For this long, an unknown PnL is taken to be a fill that is still being counted.
BLIND_SECONDS = 60.0
_LIMITS = (
    "max_order_value",
    "max_position_value",
    "max_exposure",
    "max_daily_loss",
    "max_leverage",
    "max_orders_per_minute",
    "trader_limits",
)


@dataclass(frozen=True)
class _Limited:
    account: Account
    sent_this_minute: int
    fixed_rates: dict[str, Decimal]


def _limited_accounts() -> dict[int, _Limited]:
    has_limits = Q.create([(f"{name}__isnull", False) for name in _LIMITS], Q.OR)
    found = Account.objects.filter(has_limits).distinct().select_related("venue")
    accounts = list(found.prefetch_related("trader_limits"))
    if not accounts:
        return {}
    rated = [account for account in accounts if account.max_orders_per_minute]
    sent = Counter(sent_this_minute().filter(account__in=rated).values_list("account", flat=True))
    fixed = fixed_rates()
    return {account.pk: _Limited(account, sent[account.pk], fixed) for account in accounts}


@dataclass
class _Survey:
    """One read of the database serves all of this process's accounts."""

    accounts: dict[int, _Limited] = field(default_factory=dict)
    read_at: float = -LOOK_SECONDS
    reading: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def find(self, account_id: int) -> _Limited | None:
        async with self.reading:
            if time.monotonic() - self.read_at >= LOOK_SECONDS:
                self.accounts = await in_database(_limited_accounts)
                self.read_at = time.monotonic()
        return self.accounts.get(account_id)


_survey = _Survey()


async def watch_limits(account_id: int, connection: Connection, publisher: Publisher) -> None:
    """Never raises, since that would restart the account's streams."""
    watch = _Watch(account_id, connection)
    with ExitStack() as stack:
        stack.callback(watch.follow, [])
        outlet = stack.enter_context(publisher.outlet(USAGE.of(connection.source), watch.view))

        async def look() -> None:
            if watch.count():
                outlet.changed()

        # Apart, so that a slow database cannot freeze figures that say they are live.
        await asyncio.gather(
            repeat(watch.read_limits, LOOK_SECONDS),
            repeat(look, LOOK_SECONDS / 2),
            repeat(watch.enforce, LOOK_SECONDS / 2),
        )


class _Watch:
    def __init__(self, account_id: int, connection: Connection) -> None:
        self._account_id = account_id
        self._connection = connection
        self._limited: _Limited | None = None
        self._is_read = False
        self._currency = ""
        self._instruments: dict[str, Instrument] = {}
        self._looked_up: object = None
        self._following: dict[Topic[Any], Subscription[Any]] = {}
        self._usage: Snapshot[Usage] = Snapshot()
        self._known_at = time.monotonic()
        self._alerted: set[str] = set()

    def view(self) -> Snapshot[Usage]:
        return self._usage

    def follow(self, topics: list[Topic[Any]]) -> None:
        for topic in self._following.keys() - topics:
            self._following.pop(topic).close()
        for topic in topics - self._following.keys():
            self._following[topic] = hub.subscribe(topic, lambda: None)

    def _snapshot(self, topic: Topic[Any]) -> Snapshot[Any]:
        return self._following[topic].snapshot if topic in self._following else Snapshot()

    def _live(self, topic: Topic[Any]) -> Any:
        snapshot = self._snapshot(topic)
        return snapshot.data if snapshot.status.is_live else None

    async def read_limits(self) -> None:
        limited = await _survey.find(self._account_id)
        exposure: Exposure | None = self._live(EXPOSURE.of(self._connection.source))
        if limited:
            await self._look_up(limited.account, exposure)
        self._limited, self._is_read = limited, True

    async def _look_up(self, account: Account, exposure: Exposure | None) -> None:
        symbols = exposure.symbols if exposure else set()
        wallet = (exposure and exposure.wallet) or {}
        subject = symbols, {name for name in wallet if wallet[name]}, account.limits_currency
        if subject == self._looked_up:
            return

        def read() -> tuple[str, dict[str, Instrument]]:
            currency = account.limits_currency or main_currency(account, wallet)
            held = Listing.objects.instruments(account.market_source, symbols)
            return currency, held | spot_markets(account, wallet, currency)

        self._currency, self._instruments = await in_database(read)
        self._looked_up = subject if self._instruments.keys() >= symbols else None

    def count(self) -> bool:
        """False if nothing has changed."""
        before = self._usage
        if self._limited:
            self._usage = self._counted(self._limited)
        elif self._is_read:
            self.follow([])
            self._usage = Snapshot(Status(State.LIVE), Usage(Caps()))
        return self._usage != before

    def _counted(self, limited: _Limited) -> Snapshot[Usage]:
        account, source = limited.account, self._connection.source
        caps = caps_of(account, self._currency)
        own = {each.user_id: own_caps_of(each, caps) for each in account.trader_limits.all()}
        is_valued = any(each.exposure or each.position_value for each in (caps, *own.values()))
        valued = self._instruments if is_valued else {}
        tickers = {symbol: TICKER.of(account.market_source, symbol) for symbol in valued}
        pnl = pnl_today(self._snapshot(SUMMARY.of(source))).amounts
        units = {*(each.quote for each in valued.values()), *(pnl or ())} - {caps.currency}
        rates = RATES.of(account.market_source)
        topics: list[Topic[Any]] = [EXPOSURE.of(source), *tickers.values()]
        topics += [SUMMARY.of(source)] if caps.daily_loss else []
        # Kept while the PnL is unknown, or each fill would start their stream again.
        needs_rates = units or (pnl is None and rates in self._following)
        self.follow(
            topics + ([rates] if needs_rates and account.venue.capabilities.has_rates else [])
        )
        exposure: Exposure | None = self._live(EXPOSURE.of(source))
        facts = Facts(
            caps=caps,
            holdings=Holdings(exposure.positions, exposure.wallet) if exposure else None,
            working=(*exposure.working, *exposure.protective) if exposure else (),
            instruments=self._instruments,
            tickers={s: live for s, topic in tickers.items() if (live := self._live(topic))},
            rates=with_fixed_rates(self._live(rates), limited.fixed_rates),
            pnl_today=pnl,
            sent_this_minute=limited.sent_this_minute,
        )
        return Snapshot(self._snapshot(EXPOSURE.of(source)).status, usage(facts, own))

    async def enforce(self) -> None:
        counted, limited = self._usage.data, self._limited
        if not (limited and counted and counted.caps.daily_loss) or self._connection.idle_reason:
            self._known_at = time.monotonic()
            return
        loss, limit, currency = counted.daily_loss.amount, counted.caps.daily_loss, self._currency
        if loss is None:
            if time.monotonic() - self._known_at > BLIND_SECONDS:
                await self._alert(
                    f"loss-unwatched-{datetime.now(UTC):%Y%m%d}",
                    "The daily loss limit cannot be watched",
                    f"{counted.daily_loss.why_unknown} Opening orders are denied until it can be.",
                )
            return
        self._known_at = time.monotonic()
        if loss < limit:
            return
        text = (
            f"Today's loss is {money(loss, currency)}, and the limit is {money(limit, currency)}."
        )
        began = pnl_today(self._snapshot(SUMMARY.of(self._connection.source))).day_began
        key = f"loss-{began or datetime.now(UTC):%Y%m%d}-{plain(limit)}"
        state = "No opening order is taken."
        if limited.account.mode == Mode.ACTIVE:
            try:
                if not await in_database(_make_reduce_only, limited.account, limit, text):
                    return  # A person has just changed the mode or the limit.
                if await in_database(limited.account.notices.filter(notice_id=key).exists):
                    key += (
                        f"-{time.time():.0f}"  # The owner resumed, and is told why it did not last.
                    )
                state = "The account is now reduce-only, until its owner changes that."
            except DATABASE_FAILURES:
                pass  # The alert leaves even so, and the order path denies opening by itself.
        advice = "Resting orders have not been cancelled."
        await self._alert(key, "Daily loss limit reached", f"{text} {state} {advice}")

    async def _alert(self, key: str, title: str, text: str) -> None:
        if key not in self._alerted:
            await in_database(raise_alert, self._account_id, key, title, text)
            self._alerted.add(key)
            await send_nudge(self._connection.source)


def _make_reduce_only(account: Account, limit: Decimal, cause: str) -> bool:
    unchanged = Account.objects.filter(
        pk=account.pk,
        mode=Mode.ACTIVE,
        max_daily_loss=limit,
        limits_currency=account.limits_currency,
    )
    if not unchanged.update(mode=Mode.REDUCE_ONLY):
        return False
    AuditEntry.objects.record(None, account, "set mode", f"{Mode.REDUCE_ONLY.label}. {cause}")
    return True
