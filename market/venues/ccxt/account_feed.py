"""An account's pushes. Those that tell only half are cues to read that part again."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from market.types import AccountEvent, AccountPart, Fill, Notice, NoticeKind, Order, Reload
from market.venues.ccxt.account import Account
from market.venues.ccxt.follower import vouch
from market.venues.ccxt.quirks.base import Exchange, Row, Scope
from market.venues.ccxt.scopes import within
from market.venues.ccxt.session import Session
from market.venues.ccxt.sockets import Watcher, keep_streaming
from market.venues.ccxt.stops.feed import StopFeed
from market.venues.stream import Sink, together
from market.venues.wire.values import BadMessage

CUE_SECONDS = 0.5
FIRST_ANSWER_SECONDS = 5.0
# Where a load is dear, and polling first would mean loading twice.
PATIENT_FIRST_ANSWER_SECONDS = 15.0
# ccxt does not say when a subscription stands, so one more reload covers the time until it does.
SETTLE_SECONDS = 3.0
UNSTREAMED_SECONDS = 10.0
REQUESTS_PER_POLL = 10
LOOK_SECONDS = 0.25


class AccountFeed:
    def __init__(self, session: Session, account: Account, sink: Sink[AccountEvent]) -> None:
        self._session = session
        self._account = account
        self._sink = sink
        self._is_streaming = False
        self._is_decided = asyncio.Event()
        self._reload_at: float | None = None
        self._cues: set[AccountPart] = set()
        self._cued = asyncio.Event()
        self._on_unknown_markets: asyncio.Queue[Order | Fill] = asyncio.Queue()
        self._stops = StopFeed(account.stops, self._send, partial(self._cue, AccountPart.ORDERS))

    async def run(self) -> None:
        session = self._session
        await self._account.balances()  # Proves the key, and finds the wallets it may not read.
        for label in sorted(self._account.barred):
            title = f"This key may not read the {label} wallet"
            text = "Its balances, positions and orders are not shown."
            self._sink.send(
                Notice(id=f"barred-{label}", kind=NoticeKind.WARNING, title=title, text=text)
            )
        if unlisted := session.quirks.unlisted_orders:
            title = "Some orders are not shown"
            text = f"{unlisted} Cancel all and Flatten do not reach those: check at the venue."
            self._sink.send(Notice(id="unlisted", kind=NoticeKind.INFO, title=title, text=text))
        jobs = [
            self._poll(),
            self._send_cues(),
            self._name_new_markets(),
            self._stops.run(),
            vouch(
                session, self._sink, lambda: self._is_decided.is_set() and not self._is_streaming
            ),
        ]
        if watchers := self._watchers():
            jobs.append(keep_streaming(session, "account", watchers, self, self._upkeep))
        else:
            self.lost()
        await together(*jobs)

    async def _upkeep(self, exchange: Exchange) -> None:
        quirks, handle = self._session.quirks, exchange.handle_message
        stop_api = self._account.stops.api

        def handle_before_ccxt(client: object, frame: object) -> None:
            if isinstance(frame, dict):
                for notice in quirks.warnings(exchange, frame):
                    self._sink.send(notice)
                    self._cue(AccountPart.POSITIONS, AccountPart.BALANCES)
                is_settled = self._is_streaming and self._reload_at is None
                if is_settled and stop_api.is_subscribed(frame):
                    self._cue(AccountPart.ORDERS)
                if self._stops.take_frame(exchange, frame):
                    return
            handle(client, frame)

        async def ask_for_warnings() -> None:
            if quirks.warnings_wait_for_position:
                await self._account.has_held_position.wait()
            await quirks.ask_for_warnings(exchange)

        exchange.handle_message = handle_before_ccxt
        await together(
            quirks.keep_account_stream(exchange), ask_for_warnings(), stop_api.subscribe(exchange)
        )

    async def _name_new_markets(self) -> None:
        """A push about a market that is not loaded would be stored under the wrong symbol."""
        markets = self._account.markets
        while True:
            event = await self._on_unknown_markets.get()
            await markets.learn([event.symbol])
            if markets.is_listed(event.symbol):
                self._cue(*AccountPart)
            else:
                self._sink.send(event)

    def answered(self) -> None:
        self._sink.alive()
        if not self._is_streaming:
            is_settled = self._session.meter.tariff.subscribes_by_dialling
            self._is_streaming = True
            self._reload_at = None if is_settled else time.monotonic() + SETTLE_SECONDS
            self._is_decided.set()
            self._sink.ready()

    def garbled(self, cause: str) -> None:
        self._sink.skip(cause)
        self._cue(*AccountPart)

    def lost(self) -> None:
        self._is_streaming = False
        self._is_decided.set()

    async def _poll(self) -> None:
        polls, between = 0, self._session.meter.tariff.polls_between
        patience = PATIENT_FIRST_ANSWER_SECONDS if between else FIRST_ANSWER_SECONDS
        with suppress(TimeoutError):
            await asyncio.wait_for(self._is_decided.wait(), patience)
        self._is_decided.set()
        session, is_polled = self._session, False
        busy_seconds = REQUESTS_PER_POLL * session.exchange.rateLimit / 1000
        period = max(session.quirks.account_poll_seconds, 2 * busy_seconds)
        warned_of = ""
        while True:
            now = time.monotonic()
            if (warning := self._account.stops.warning) and warning.id != warned_of:
                warned_of = warning.id
                self._sink.send(warning)
            if not self._is_streaming and not is_polled:
                self._sink.ready(polled=True)
                self._reload_at = now + period
            is_polled = not self._is_streaming
            if self._reload_at is None and self._account.has_unstreamed_funds:
                self._reload_at = now + UNSTREAMED_SECONDS
            if self._reload_at is not None and now >= self._reload_at:
                # An event counts as a sign of life, so a timer alone may not send one.
                await session.pulse()
                polls = polls + 1 if is_polled else 0
                due = (part for part in AccountPart if polls % between.get(part, 1) == 0)
                self._sink.send(Reload(tuple(due)))
                self._reload_at = now + period if is_polled else None
            await asyncio.sleep(LOOK_SECONDS)

    def _cue(self, *parts: AccountPart) -> None:
        self._cues.update(parts)
        self._cued.set()

    async def _send_cues(self) -> None:
        while True:
            await self._cued.wait()
            await asyncio.sleep(CUE_SECONDS / 10)  # One trade makes several pushes.
            self._cued.clear()
            parts, self._cues = tuple(p for p in AccountPart if p in self._cues), set()
            self._sink.send(Reload(parts))
            await asyncio.sleep(CUE_SECONDS)

    def _watchers(self) -> list[Watcher]:
        exchange, quirks = self._session.exchange, self._session.quirks
        if not exchange.has.get("watchOrders"):
            return []
        wallets = [w for w in quirks.wallets(exchange) if w.label not in self._account.barred]
        return [w for scope in wallets if scope.is_streamed for w in self._watchers_of(scope)]

    def _watchers_of(self, scope: Scope) -> list[Watcher]:
        has, account = self._session.exchange.has, self._account
        streams_fills = self._session.quirks.streams_fills

        async def orders(exchange: Exchange) -> None:
            rows = await exchange.watch_orders(None, None, None, dict(scope.params))
            if not self._session.quirks.streams_orders:
                is_ended = any(row.get("status") != "open" for row in rows)
                self._cue(AccountPart.ORDERS, *([AccountPart.FILLS] if is_ended else []))
            elif not self._pass_on(rows, account.read_order):
                self._cue(AccountPart.ORDERS)
            self._stops.take_orders(rows)
            self._cue(AccountPart.BALANCES)
            if any(row.get("filled") for row in rows):
                self._cue(AccountPart.POSITIONS, *([] if streams_fills else [AccountPart.FILLS]))

        async def fills(exchange: Exchange) -> None:
            rows = await exchange.watch_my_trades(None, None, None, dict(scope.params))
            if streams_fills:
                self._pass_on(rows, account.read_fill)
            else:
                self._cue(AccountPart.FILLS)

        async def positions(exchange: Exchange) -> None:
            await exchange.watch_positions(None, None, None, dict(scope.params))
            self._cue(AccountPart.POSITIONS)

        async def balances(exchange: Exchange) -> None:
            await exchange.watch_balance(dict(scope.params))
            self._cue(AccountPart.BALANCES)

        watchers = {"watchOrders": orders, "watchMyTrades": fills, "watchBalance": balances}
        if not scope.is_spot:
            watchers["watchPositions"] = positions
        return [partial(_watch_within, scope, w) for name, w in watchers.items() if has.get(name)]

    def _pass_on(self, rows: list[Row], read: Callable[[Row], Order | Fill | None]) -> bool:
        """Say whether none was left out."""
        is_whole = True
        for row in rows:
            try:
                event = read(row)
            except (BadMessage, KeyError) as error:
                self.garbled(str(error))
            else:
                if event is None:
                    is_whole = False
                else:
                    self._send(event)
        return is_whole

    def _send(self, event: Order | Fill) -> None:
        if event.symbol in self._session.exchange.markets:
            self._sink.send(event)
        else:
            self._on_unknown_markets.put_nowait(event)


async def _watch_within(scope: Scope, watcher: Watcher, exchange: Exchange) -> None:
    with within(exchange, scope):
        await watcher(exchange)
