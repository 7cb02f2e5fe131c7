"""The base of the faces whose venue limits requests by address and describes its keys."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any, ClassVar

from market.sandbox.engine import (
    FUNDING_PERIOD,
    Account,
    Bar,
    Engine,
    Instrument,
    Market,
    Reason,
    Refused,
)
from market.sandbox.engine.clock import SECOND, true_time
from market.sandbox.face import Face
from market.sandbox.perpetuals import catalogue
from market.sandbox.perpetuals.books import Books, Update
from market.sandbox.perpetuals.keys import rights_of
from market.sandbox.perpetuals.limits import Limits, Meter
from market.sandbox.perpetuals.wire import millis


class PerpetualsFace(Face):
    """A subclass adds the options `dial_limit` and `dial_seconds`, and its own limits."""

    funds: ClassVar[Mapping[str, int | str]] = {"USDT": 100_000}
    default_options: ClassVar[Mapping[str, Any]] = {"rate_limits": True}
    taker_fee: ClassVar[str] = "0.0005"
    liquidation_fee: ClassVar[str] = "0"
    contract_sizes: ClassVar[Mapping[str, str]] = {}  # Coins in one contract, where not 1.

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        self.limits = Limits()
        self.books = Books()

    def populate(self) -> None:
        catalogue.populate(self, self._instrument)

    def spare_instrument(self, number: int) -> Instrument:
        return self._instrument(f"X{number:03}", *catalogue.SPARE)

    def _instrument(self, base: str, *row: str) -> Instrument:
        unit = Decimal(self.contract_sizes.get(base, 1))
        instrument = catalogue.perpetual(base, *row, unit=unit)
        instrument.taker_fee = Decimal(self.taker_fee)
        instrument.liquidation_fee = Decimal(self.liquidation_fee)
        return instrument

    def market_of(self, base: str) -> Market:
        return self.engine.market(catalogue.symbol_of(base))

    def market_called(self, wire_symbol: str) -> Market:
        """As in BTCUSDT."""
        if not wire_symbol.endswith("USDT"):
            raise Refused(Reason.UNKNOWN_INSTRUMENT)
        return self.market_of(wire_symbol.removesuffix("USDT"))

    @property
    def now(self) -> int:
        """In milliseconds."""
        return millis(self.engine.clock.now())

    @property
    def next_funding(self) -> int:
        return millis((self.engine.clock.now() // FUNDING_PERIOD + 1) * FUNDING_PERIOD)

    def is_over(self, meter: Meter, weight: int = 1) -> bool:
        """Count a request, and say whether to refuse it. A refused one counts too."""
        meter.add(weight)
        is_over = bool(self.options["rate_limits"] and weight and meter.used > meter.limit)
        self.limits.refused += is_over
        return is_over

    def dials_too_often(self) -> bool:
        options = self.options
        return self.is_over(
            self.limits.meter("dials", options["dial_limit"], options["dial_seconds"])
        )

    def topics_of(self, channel: str) -> set[tuple[Any, ...]]:
        """Those that anyone subscribes to. A topic is a tuple that starts with its channel."""
        topics = (topic for peer in self.peers for topic in peer.topics)
        return {topic for topic in topics if isinstance(topic, tuple) and topic[0] == channel}

    @staticmethod
    def bars_to_push(market: Market, seconds: int) -> list[tuple[Bar, bool]]:
        """Each with whether it is closed. One that has just closed is sent a last time."""
        *closed, forming = market.candles.bars(seconds, 2)
        is_new = true_time() // SECOND - forming.start < 3
        return [*((bar, True) for bar in closed if is_new), (forming, False)]

    def on_book(self, market: Market) -> None:
        for delta in self.books.deltas(market):
            self.on_book_delta(market, delta)

    def on_book_delta(self, market: Market, delta: Update) -> None:
        """Called for each depth that `books.snapshot` was asked for."""

    def actions(self) -> Mapping[str, Callable[..., Any]]:
        return {
            "usage": self.limits.usage,
            "reset_limits": self.limits.reset,
            "set_key": self._set_key,
            "lose_book_update": self._lose_book_update,
        }

    def account_named(self, name_or_key: str) -> Account:
        account = self.engine.accounts.get(name_or_key) or self.engine.account_with_key(name_or_key)
        if account is None:
            raise Refused(Reason.UNKNOWN_ACCOUNT)
        return account

    def _set_key(
        self,
        account: str,
        can_trade: bool = True,
        can_withdraw: bool = False,
        ips: Sequence[str] = (),
        expires_in_days: float | None = None,
    ) -> None:
        rights = rights_of(self.account_named(account))
        rights.can_trade, rights.can_withdraw, rights.ips = can_trade, can_withdraw, tuple(ips)
        rights.expires = None
        if expires_in_days is not None:
            rights.expires = self.engine.clock.now() + round(expires_in_days * 86_400 * SECOND)

    def _lose_book_update(self) -> None:
        self.books.updates_to_lose += 1
