"""Puts the facts of an account before `accounts.risk`, for one order after another."""

from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

from django.db.models import Q, QuerySet
from django.utils import timezone
from msgspec import structs

from accounts.models import Account, Intent, Mode, Outcome, TraderLimits, User
from accounts.risk.caps import with_order
from accounts.risk.facts import Caps, Change, Facts, Holdings, OrderChange
from accounts.risk.judge import judge
from accounts.risk.verdict import MODE_REFUSALS, Denied, NeedsOverride, Verdict
from accounts.topics import Exposure, Working
from accounts.trading.reading import Reading
from market.types import Book, Instrument, Level, Order, OrderRequest, Side

__all__ = ["MODE_REFUSALS", "Denied", "Limits", "NeedsOverride"]


def caps_of(account: Account, main_currency: str = "") -> Caps:
    return Caps(
        currency=account.limits_currency or main_currency,
        values_in_quote=account.values_in_quote,
        order_value=account.max_order_value,
        position_value=account.max_position_value,
        exposure=account.max_exposure,
        leverage=account.max_leverage,
        daily_loss=account.max_daily_loss,
        distance_percent=account.max_distance_percent,
        orders_per_minute=account.max_orders_per_minute,
        requires_stop=account.requires_stop,
    )


def own_caps_of(own: TraderLimits, account_caps: Caps) -> Caps:
    return Caps(
        whose="Your",
        currency=account_caps.currency,
        values_in_quote=account_caps.values_in_quote,
        order_value=own.max_order_value,
        position_value=own.max_position_value,
        exposure=own.max_exposure,
        leverage=own.max_leverage,
    )


def caps_for(account: Account, user: User | None, main_currency: str = "") -> list[Caps]:
    """The account's, and then the person's own if they have any."""
    caps = caps_of(account, main_currency)
    own = account.trader_limits.filter(user=user) if user else ()
    return [caps, *(own_caps_of(each, caps) for each in own)]


def in_flight(account: Account, exposure: Exposure | None) -> list[Working]:
    """An order counts from when it is stored until a reading includes it."""
    is_unseen = Q(seen_at=None) | Q(seen_at__gt=exposure.as_of) if exposure else Q(seen_at=None)
    intents = account.intents.filter(is_unseen, outcome__in=[Outcome.UNKNOWN, Outcome.ACCEPTED])
    return [
        Working(
            each.symbol,
            Side(each.side),
            each.quantity,
            each.closing,
            price=each.trigger or each.price,
            is_conditional=each.is_conditional,
        )
        for each in intents
    ]


def sent_this_minute() -> QuerySet[Intent]:
    recent = Intent.objects.filter(created_at__gt=timezone.now() - timedelta(minutes=1))
    return recent.exclude(outcome=Outcome.DENIED)


class Limits:
    """Make it after taking the reading, and under the account's lock if orders will be sent."""

    def __init__(self, account: Account, reading: Reading, user: User | None = None) -> None:
        self._account = account
        self._reading = reading
        current = reading.current_exposure
        exposure = current or reading.exposure.data
        caps, *own = caps_for(account, user, reading.main_currency)
        sent = sent_this_minute().filter(account=account).count() if caps.orders_per_minute else 0
        self._facts = Facts(
            mode=Mode(account.mode),
            caps=caps,
            own_caps=own[0] if own else None,
            holdings=Holdings(current.positions, current.wallet) if current else None,
            working=(
                *((*exposure.working, *exposure.protective) if exposure else ()),
                *in_flight(account, exposure),
            ),
            instruments=reading.instruments,
            tickers=reading.current_tickers,
            books=reading.books or {},
            leverages=reading.leverages,
            rates=reading.rates,
            pnl_today=reading.pnl_today,
            sent_this_minute=sent,
        )

    def judge(self, change: Change) -> Verdict:
        """An order that may pass counts against those that follow it."""
        if not isinstance(change, OrderChange):
            return judge(self._facts, change)
        change = self._with_its_stop(change)
        verdict = judge(self._facts_for(change.request), change)
        if verdict.may_pass:
            sent = self._facts.sent_this_minute + 1
            self._facts = replace(with_order(self._facts, change), sent_this_minute=sent)
        return verdict

    def admit(
        self,
        request: OrderRequest,
        instrument: Instrument,
        *,
        override_stale: bool = False,
        replacing: Order | None = None,
        is_exit: bool = False,
    ) -> None:
        """Raise `Denied`, or count the order against those that follow it."""
        before = self._facts
        verdict = self.judge(OrderChange(request, instrument, replacing, override_stale, is_exit))
        if verdict.denial:
            self._facts = before
            raise verdict.denial

    def _facts_for(self, request: OrderRequest) -> Facts:
        capabilities = self._account.venue.capabilities
        lifetime = capabilities.immediate_or_cancel
        usual = [value for value, _ in capabilities.times_in_force[:1]]
        facts = replace(
            self._facts,
            staleness=self._reading.staleness(request.symbol),
            immediate_or_cancel=lifetime if request.time_in_force in ("", lifetime, *usual) else "",
        )
        if self._reading.books is None and (price := facts.price(request.symbol)):
            # A plain `Reading.take` is judged by the mark. What is sent always has its book read.
            level = (Level(price, Decimal(request.quantity)),)
            return replace(facts, books={request.symbol: Book(level, level)})
        return facts

    def _with_its_stop(self, change: OrderChange) -> OrderChange:
        """An amended entry keeps the stop that it was placed with."""
        request, old = change.request, change.replacing
        if old is None or request.stop_loss or not self._facts.caps.requires_stop:
            return change
        placed = self._account.intents.filter(symbol=old.symbol, order_id=old.id)
        stop = placed.exclude(stop_loss=None).values_list("stop_loss", flat=True).last()
        return replace(change, request=structs.replace(request, stop_loss=stop))
