"""`deskwatch probe`: checks a venue with the real adapter and state code."""

import argparse
import asyncio
import json
import logging
import os
import signal
from collections.abc import Coroutine
from decimal import Decimal
from functools import partial
from typing import Any

from market.follower import AccountFollower
from market.probe.trading import TradeCheck, why_not_play_money
from market.redact import RedactingFormatter, redact
from market.state.market import BookState, TickerState, TradesState
from market.tasks import stop
from market.types import AccountPart, Instrument, Level
from market.valuation import value_positions
from market.venues.base import Adapter, Credentials, Feature, VenueConfig
from market.venues.errors import VenueError
from market.venues.registry import ADAPTERS, adapter_class, offers
from market.venues.stream import Status, Stream

KINDS = f"one of {', '.join(ADAPTERS)}, with any variant after a colon, as in ccxt:okx"
LONGEST_SECONDS = 3600


class Probe:
    def __init__(self, adapter: Adapter, trades_too: bool = False) -> None:
        self.adapter = adapter
        self._trades_too = trades_too
        self.symbol = ""
        self.instruments: dict[str, Instrument] = {}
        self.book, self.trades = BookState(), TradesState()
        self.tickers: dict[str, TickerState] = {}
        self.streams: dict[str, Stream[Any]] = {}
        self.follower: AccountFollower | None = None
        self.failures: dict[str, str] = {}
        self._tasks: list[asyncio.Task[None]] = []

    async def run(self, symbol: str, seconds: float) -> dict[str, Any]:
        self.adapter.is_read_only = True
        try:
            features = self.adapter.capabilities(self.adapter.config.kind).features
            if self.adapter.credentials and Feature.ACCOUNT in features:
                self.follower = AccountFollower(
                    "account", self.adapter, self._price_positions, lambda finding: None
                )
                self._start(self.follower.run())
            await self._watch_market(symbol)
            await asyncio.sleep(seconds)
            report = self._report()
            if self._trades_too:
                await stop(*self._tasks)  # Their reads would use up the venue's rate limit.
                report["checks"] |= await self._trade()
            failed = {name: v for name, v in report["checks"].items() if not v.startswith("ok")}
            return report | {"errors": [f"{name}: {verdict}" for name, verdict in failed.items()]}
        finally:
            await stop(*self._tasks)
            await self.adapter.close()

    async def _trade(self) -> dict[str, str]:
        instrument = self.instruments.get(self.symbol)
        ticker = self.tickers[self.symbol].view() if self.symbol else None
        price = ticker and ticker.reference_price
        if not (instrument and price):
            return {"trade": "Not tried: no price came. Try a longer --seconds."}
        if not (self.follower and self.follower.is_loaded(AccountPart.ORDERS)):
            return {"trade": "Not tried: the orders could not be listed, so one might be left."}
        self.adapter.is_read_only = False
        return await TradeCheck(self.adapter, instrument, price).run()

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.append(asyncio.create_task(work))

    def _follow(self, name: str, watch: Any, symbol: str, state: Any) -> None:
        self.streams[name] = Stream(name, partial(watch, symbol), state.apply, lambda status: None)
        self._start(self.streams[name].run())

    async def _watch_market(self, symbol: str) -> None:
        self.symbol = symbol
        try:
            self.instruments = {i.symbol: i for i in await self.adapter.instruments()}
            if symbol or self.instruments:
                found = await self.adapter.instrument(symbol or next(iter(self.instruments)))
                self.symbol, self.instruments[found.symbol] = found.symbol, found
            else:
                self.failures["instruments"] = "The venue lists none."
        except VenueError as error:
            self.failures["instruments"] = str(error)
        if self.symbol:
            self._follow("book", self.adapter.watch_book, self.symbol, self.book)
            self._follow("trades", self.adapter.watch_trades, self.symbol, self.trades)
            self._follow_ticker(self.symbol)

    def _follow_ticker(self, symbol: str) -> None:
        if symbol not in self.tickers:
            self.tickers[symbol] = TickerState()
            name = f"ticker {symbol}"
            self._follow(name, self.adapter.watch_ticker, symbol, self.tickers[symbol])

    def _price_positions(self, part: AccountPart) -> None:
        for symbol, _ in self.follower.state.positions if self.follower else ():
            self._follow_ticker(symbol)

    def _checks(self) -> dict[str, str]:
        statuses = {name: stream.status for name, stream in self.streams.items()}
        cut: dict[str, str] = {}
        if self.follower:
            statuses |= {part.value: self.follower.status(part) for part in AccountPart}
            cut = {
                p.value: statuses[p].caveat for p in AccountPart if self.follower.is_cut_short(p)
            }
        verdicts = {name: _verdict(status) for name, status in statuses.items()}
        return {"instruments": "ok"} | verdicts | cut | self.failures

    def _caveats(self) -> list[str]:
        statuses = map(self.follower.status, AccountPart) if self.follower else ()
        return list(dict.fromkeys(status.caveat for status in statuses if status.caveat))

    def _report(self) -> dict[str, Any]:
        book, checks = self.book.view(), self._checks()
        ticker = self.tickers[self.symbol].view() if self.symbol else None
        streams = [*self.streams.values(), *([self.follower.stream] if self.follower else [])]
        return {
            "symbol": self.symbol or None,
            "book": {"bids": _levels(book.bids), "asks": _levels(book.asks)},
            "trades": [
                {"price": t.price, "quantity": t.quantity, "side": t.side, "time": t.time}
                for t in reversed(self.trades.view())
            ],
            "ticker": {
                n: getattr(ticker, n, None) for n in ("last", "mark", "index", "funding_rate")
            },
            **self._account_report(),
            "clock_offset_seconds": self.adapter.clock.offset_seconds,
            "reconnects": sum(stream.reconnects for stream in streams),
            "skipped_messages": sum(stream.skipped for stream in streams),
            "checks": checks,
            "caveats": self._caveats(),
        }

    def _account_report(self) -> dict[str, Any]:
        if self.follower is None:
            return {"balances": [], "positions": [], "orders": []}
        state = self.follower.state
        tickers = filter(None, (ticker.view() for ticker in self.tickers.values()))
        marks = {t.symbol: t.reference_price for t in tickers if t.reference_price}
        holdings = value_positions(
            state.positions.values(), state.balances, self.instruments, marks, state.ranks
        )
        names = {symbol: instrument.name for symbol, instrument in self.instruments.items()}
        return {
            "balances": [_pick(b, "currency total available") for b in state.balances.values()],
            "positions": [
                _pick(h.position, "symbol quantity entry_price unrealised_pnl liquidation_price")
                | {"name": names.get(h.position.symbol)}
                for h in holdings
            ],
            "orders": [
                _pick(order, "id symbol side price quantity filled status")
                | {"name": names.get(order.symbol)}
                for order in state.active.values()
            ],
        }


def _verdict(status: Status) -> str:
    if status.is_live:
        return "ok (polled)" if status.polled else "ok"
    return status.detail or "No answer in the time given. Try a longer --seconds."


def _levels(levels: tuple[Level, ...]) -> list[list[Decimal]]:
    return [[level.price, level.quantity] for level in levels]


def _pick(source: object, names: str) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names.split()}


def _as_text(value: Any) -> str:
    return f"{value:f}" if isinstance(value, Decimal) else str(value.isoformat())


def _summary(report: dict[str, Any]) -> str:
    """Counts and causes only, with no amounts or ids, so that it can go into a bug report."""
    counts = {name: len(report[name]) for name in ("trades", "balances", "positions", "orders")}
    counts["book"] = len(report["book"]["bids"]) + len(report["book"]["asks"])
    lines = [f"symbol: {report['symbol']}"]
    for name, verdict in report["checks"].items():
        if verdict.startswith("ok"):
            lines.append(
                f"{name}: {verdict}" + (f", {counts[name]} rows" if name in counts else "")
            )
        else:
            lines.append(f"{name}: FAILED. {verdict}")
    lines += [f"note: {caveat}" for caveat in report["caveats"]]
    if "balances" not in report["checks"]:
        lines.append("account: not checked (no credentials, or a venue without accounts)")
    lines.append(f"reconnects: {report['reconnects']}, skipped: {report['skipped_messages']}")
    return "\n".join("".join(filter(str.isprintable, line)) for line in lines)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="deskwatch probe",
        description="Check a venue, read-only unless --trade. Credentials come from "
        "DESKWATCH_PROBE_KEY, _SECRET, _TOKEN, _PASSPHRASE and the like; without them only "
        "market data is checked.",
    )
    parser.add_argument("kind", help=KINDS)
    for name in ("--rest-url", "--ws-url", "--trade-ws-url"):
        parser.add_argument(name, default="")
    parser.add_argument("--test-mode", action="store_true", help="use the test environment")
    parser.add_argument(
        "--trade",
        action="store_true",
        help="also place and cancel a far-off order and a stop; needs --test-mode or loopback",
    )
    parser.add_argument("--region", default="", help="for a regional host, such as eea")
    parser.add_argument("--symbol", default="", help="default: the venue's first instrument")
    parser.add_argument("--seconds", type=float, default=5, help="how long to listen (default 5)")
    parser.add_argument("--json", action="store_true", help="print the final state, with amounts")
    return parser


def main(argv: list[str]) -> int:
    parser = _parser()
    options = parser.parse_args(argv)
    kind = options.kind.strip().lower()
    if kind not in offers():
        parser.error(f"unknown kind {kind!r}: use {KINDS}")
    if not 0 < options.seconds <= LONGEST_SECONDS:
        parser.error(f"--seconds must be above 0 and at most {LONGEST_SECONDS}")
    capabilities = adapter_class(kind).capabilities(kind)
    if options.region and options.region not in (regions := dict(capabilities.regions)):
        parser.error(f"the regions of {kind} are: {', '.join(regions) or 'none'}")
    urls = {name: getattr(options, name) for name in ("rest_url", "ws_url", "trade_ws_url")}
    # Once one address is given, a vendor's default for another would send keys somewhere unasked.
    if not any(urls.values()):
        fields = capabilities.urls
        urls |= {field.name: field.choices[0] for field in fields if field.choices}
        if missing := [field.name for field in fields if not field.choices]:
            flags = " and ".join("--" + name.replace("_", "-") for name in missing)
            parser.error(f"{kind} has no default host: give {flags}")
    values = {
        field.name: os.environ.get(f"DESKWATCH_PROBE_{field.name.upper()}", "").strip()
        for field in capabilities.credentials
    }
    credentials = Credentials(**values) if any(values.values()) else None
    config = VenueConfig(kind, test_mode=options.test_mode, region=options.region, **urls)
    if options.trade:
        if Feature.TRADE not in capabilities.features:
            parser.error(f"{kind} takes no orders")
        if refusal := why_not_play_money(config, capabilities):
            parser.error(refusal)
        if credentials is None:
            parser.error("--trade needs credentials, in DESKWATCH_PROBE_KEY and the like")
    handler = logging.StreamHandler()
    handler.setFormatter(RedactingFormatter("%(levelname)s %(message)s"))
    logging.basicConfig(level=logging.ERROR, handlers=[handler])

    async def probe() -> dict[str, Any]:
        if options.trade and (task := asyncio.current_task()):
            # Like Ctrl-C, so that the orders are cancelled first.
            asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
        adapter = adapter_class(kind)(config, credentials)
        return await Probe(adapter, options.trade).run(options.symbol.strip(), options.seconds)

    report = asyncio.run(probe())
    print(redact(json.dumps(report, default=_as_text) if options.json else _summary(report)))
    return 1 if report["errors"] else 0
