"""Watches the prices of the conditional orders that Deskwatch holds for an account."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Self

from accounts.alerts.notify import raise_alert
from accounts.connections import Connection
from accounts.models import Aim
from accounts.stops import held
from accounts.stops.terms import HoldTerms
from accounts.topics import send_nudge
from market.hub import Subscription, hub
from market.loop import in_database
from market.topics import TICKER
from market.types import Ticker

# A stream that is only starting, or reconnects at once, is no cause for an alert.
BLIND_SECONDS = 3.0


@dataclass
class _Watched:
    terms: HoldTerms
    stored_best: Decimal | None
    fired_by: Decimal | None = None


class Triggers:
    """`tend` stores what was seen. It is due each second, and when `on_firing` is called."""

    def __init__(
        self, account_id: int, connection: Connection, on_firing: Callable[[], None]
    ) -> None:
        self._account_id = account_id
        self._connection = connection
        self._on_firing = on_firing
        self._watched: dict[str, _Watched] = {}
        self._tickers: dict[str, Subscription[Ticker]] = {}
        self._blind_since: dict[str, float] = {}
        self._warned: set[str] = set()

    def __bool__(self) -> bool:
        return bool(self._watched)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.follow([])

    def follow(self, aims: Sequence[Aim]) -> None:
        before, self._watched = self._watched, {}
        for aim in aims:
            if (terms := held.terms_of(aim)).fired_at is None:
                watched = self._watched[aim.token] = _Watched(terms, terms.best)
                if old := before.get(aim.token):  # It may have seen more since `aims` was read.
                    watched.fired_by = old.fired_by
                    if old.terms.best:
                        watched.terms = held.after_price(terms, old.terms.best)[0]
        symbols = {each.terms.request.symbol for each in self._watched.values()}
        for symbol in self._tickers.keys() - symbols:
            self._tickers.pop(symbol).close()
            self._blind_since.pop(symbol, None)
            self._warned.discard(symbol)
        for symbol in symbols:
            if symbol not in self._tickers:
                topic = TICKER.of(self._connection.market_source, symbol)
                self._tickers[symbol] = hub.subscribe(topic, partial(self._on_price, symbol))
            self._on_price(symbol)

    def _on_price(self, symbol: str) -> None:
        snapshot = self._tickers[symbol].snapshot
        ticker = snapshot.data if snapshot.status.is_live else None
        if ticker is None or not ticker.reference_price:
            self._blind_since.setdefault(symbol, time.time())
            return
        self._blind_since.pop(symbol, None)
        self._warned.discard(symbol)
        for watched in self._watched.values():
            request = watched.terms.request
            if request.symbol == symbol and watched.fired_by is None:
                price = getattr(ticker, request.trigger_source or "", None)
                price = price or ticker.reference_price
                watched.terms, fires = held.after_price(watched.terms, price)
                if fires:
                    watched.fired_by = price
                    self._on_firing()

    async def tend(self) -> None:
        has_news = False
        for symbol, since in list(self._blind_since.items()):
            if symbol not in self._warned and time.time() - since > BLIND_SECONDS:
                await self._warn_of_blindness(symbol, since)
                has_news = True
        for order_id, watched in self._watched.items():
            terms, fired_by = watched.terms, watched.fired_by
            if fired_by or terms.best != watched.stored_best:
                await in_database(held.note_price, self._account_id, order_id, terms, fired_by)
                watched.fired_by = None if fired_by else watched.fired_by
                has_news = True
        if has_news:
            await send_nudge(self._connection.source)

    async def _warn_of_blindness(self, symbol: str, since: float) -> None:
        snapshot = self._tickers[symbol].snapshot
        instrument = snapshot.instruments.get(symbol)
        title = f"Stops on {instrument.name if instrument else symbol} cannot fire"
        text = (
            "Deskwatch holds them, and has no live price. They will fire once the price is back, "
            f"if it is past their trigger. {snapshot.status.detail}"
        )
        await in_database(raise_alert, self._account_id, f"blind-{symbol}-{since:.0f}", title, text)
        self._warned.add(symbol)
