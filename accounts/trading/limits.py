"""The owner's limits and the account's mode, applied to one order after another."""

from datetime import timedelta
from decimal import Decimal

from django.db.models import Q
from django.utils import timezone

from accounts.models import Account, Mode, Outcome
from accounts.topics import Working
from accounts.trading.reading import Reading
from market.decimals import plain
from market.types import Instrument, Order, OrderRequest, Side
from market.valuation import quote_value

MODE_REFUSALS = {
    Mode.HALTED.value: "This account is halted: it takes cancels only.",
    Mode.MONITOR_ONLY.value: "This account is monitor-only: nothing is sent to its venue.",
}


class Denied(Exception):
    pass


class NeedsOverride(Denied):
    pass


def _money(amount: Decimal, instrument: Instrument) -> str:
    return f"{plain(round(amount, 8)) if amount < 1 else f'{amount:,.2f}'} {instrument.quote}"


class Limits:
    """Make it after taking the reading, and under the account's lock if orders will be sent."""

    def __init__(self, account: Account, reading: Reading) -> None:
        self._account = account
        self._reading = reading
        exposure = reading.exposure.data
        # An order counts from when it is stored until a reading includes it.
        is_unseen = Q(seen_at=None) | Q(seen_at__gt=exposure.as_of) if exposure else Q(seen_at=None)
        in_flight = account.intents.filter(
            is_unseen, outcome__in=[Outcome.UNKNOWN, Outcome.ACCEPTED]
        )
        self._working = [
            *(exposure.working if exposure else ()),
            *(Working(i.symbol, Side(i.side), i.quantity, i.closing) for i in in_flight),
        ]
        self._sent_this_minute = 0
        if account.max_orders_per_minute:
            recent = account.intents.filter(created_at__gt=timezone.now() - timedelta(minutes=1))
            self._sent_this_minute = recent.exclude(outcome=Outcome.DENIED).count()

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
        passes_halt = is_exit and request.closing and self._account.mode == Mode.HALTED
        if not passes_halt and (refusal := MODE_REFUSALS.get(self._account.mode)):
            raise Denied(refusal)
        added = request.quantity - (replacing.quantity if replacing else 0)
        if self._only_reduces(request, instrument, added):
            # Getting out is held up only by a price that is certainly far from the market.
            if self._reading.tickers[request.symbol].status.is_live:
                self._check_distance(request)
        else:
            if self._account.mode == Mode.REDUCE_ONLY:
                raise Denied(self._why_not_reducing(request, instrument, added))
            self._check_rate()
            self._check_distance(request)
            self._check_values(request, instrument, added)
            if not override_stale and (staleness := self._reading.staleness(request.symbol)):
                raise NeedsOverride(f"{staleness} Opening an order needs the override.")
        self._working.append(Working(request.symbol, request.side, added, request.closing))
        self._sent_this_minute += 1

    def _check_rate(self) -> None:
        most = self._account.max_orders_per_minute
        if most and self._sent_this_minute >= most:
            raise Denied(f"This account's limit of {most} orders a minute is used up.")

    def _check_distance(self, request: OrderRequest) -> None:
        most, mark = self._account.max_distance_percent, self._reading.price(request.symbol)
        if most and mark and request.price:
            percent = abs(request.price - mark) / mark * 100
            if percent > most:
                raise Denied(
                    f"The price is {percent:,.2f}% from the mark, {plain(round(mark, 8))}. "
                    f"This account's limit is {plain(most)}%."
                )

    def _working_size(self, symbol: str, side: Side, *, with_closing: bool) -> Decimal:
        same = (w for w in self._working if w.symbol == symbol and w.side is side)
        return sum((w.quantity for w in same if with_closing or not w.closing), Decimal(0))

    def _only_reduces(self, request: OrderRequest, instrument: Instrument, added: Decimal) -> bool:
        against = request.side.opposite
        held = self._reading.held(instrument, against)
        if instrument.kind.is_derivative:
            # The venue holds a closing order to the position, so this only catches mistakes early.
            if request.closing and held is not None and self._reading.exposure.status.is_live:
                arriving = self._working_size(request.symbol, against, with_closing=False)
                if added > held + arriving:
                    raise Denied(self._too_little(request, held))
            return request.closing
        # Stock and spot venues have no such flag, and would sell short.
        promised = self._working_size(request.symbol, request.side, with_closing=True)
        is_current = held is not None and self._reading.exposure.status.is_live
        if request.closing and not is_current:
            raise Denied("The position is stale, so a close cannot be sized. Send a plain order.")
        free = (held or 0) - promised
        if request.closing and added > free:
            if promised and added <= (held or 0):
                raise Denied("Other orders already cover part of this position. Cancel them first.")
            raise Denied(self._too_little(request, free))
        return is_current and added <= free

    def _why_not_reducing(
        self, request: OrderRequest, instrument: Instrument, added: Decimal
    ) -> str:
        rule = "This account is reduce-only: an order must close a position."
        if instrument.kind.is_derivative:
            return rule
        held = self._reading.held(instrument, request.side.opposite)
        if held is None or not self._reading.exposure.status.is_live:
            return f"{rule} What it holds is not known just now."
        if 0 < added <= held:
            # Nothing says whether a balance includes a fresh fill, so that may count twice.
            return (
                f"{rule} Other orders already cover part of the position. "
                "Cancel them, or if one has just filled, try again in a moment."
            )
        return rule

    @staticmethod
    def _too_little(request: OrderRequest, closable: Decimal) -> str:
        direction = "long" if request.side is Side.SELL else "short"
        if closable <= 0:
            return f"There is no {direction} position left for a {request.side} to close."
        return f"Only {plain(closable)} of the {direction} position can be closed."

    def _check_values(self, request: OrderRequest, instrument: Instrument, added: Decimal) -> None:
        most_order, most_position = self._account.max_order_value, self._account.max_position_value
        if not (most_order or most_position):
            return
        mark = self._reading.price(request.symbol)
        # A sell below the market trades at the market, and what is held is worth the mark.
        highest = max(filter(None, [request.price, mark]), default=None)
        if highest is None:
            raise Denied("There is no price to check this market order against the limits.")
        price = request.price if request.price and request.side is Side.BUY else highest
        worth = quote_value(instrument, request.quantity, price)
        if most_order and worth > most_order:
            raise Denied(
                f"The order is worth {_money(worth, instrument)}. "
                f"This account's limit is {_money(most_order, instrument)}."
            )
        if most_position and added > 0:
            held = self._reading.held(instrument, request.side)
            if held is None:
                raise Denied("The position is unknown, so its limit cannot be checked.")
            # Where the position is the other way, orders that close it bring it back towards zero.
            size = held + self._working_size(request.symbol, request.side, with_closing=held < 0)
            worth = quote_value(instrument, size + added, highest)
            if worth > most_position:
                raise Denied(
                    f"With this and the orders already working, the position would be worth "
                    f"{_money(worth, instrument)}. "
                    f"This account's limit is {_money(most_position, instrument)}."
                )
