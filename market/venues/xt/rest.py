"""The unsigned REST reads."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar
from urllib.parse import urlencode, urlsplit

from msgspec import structs

from market.types import Candle, Instrument, Ticker, Trade
from market.venues.base import Clock
from market.venues.budget.host import Limit
from market.venues.errors import NotAvailable, Rejected, Unreachable
from market.venues.throttle import RateLimit, Throttle
from market.venues.wire.http import GuardedHttp, Reply
from market.venues.wire.values import BadMessage, as_dict, as_list, readable_rows, reading
from market.venues.xt import parse
from market.venues.xt.parse import Row

logger = logging.getLogger(__name__)

XT_PREFIX = "/future/market/v1/public"
# XT locks an address out for ten minutes past 1,000 a minute.
REQUESTS = Limit("requests", 1000, 60)
FUNDING_REQUESTS = RateLimit("xt-funding", 1, 1)
TRADES_FETCHED = 50

T = TypeVar("T")


def base_url(given: str) -> str:
    url = given.strip().rstrip("/")
    if url and "://" not in url:
        url = f"https://{url}"
    try:
        return url + XT_PREFIX if url and not urlsplit(url).path else url
    except ValueError:
        return url  # The first request says what is wrong with it.


def payload(reply: Reply) -> Any:
    """Opens either envelope. An error can come with HTTP 200."""
    try:
        body = as_dict(reply.json())
    except BadMessage:
        body = {}
    code = body.get("returnCode", body.get("code"))
    if code is None:
        raise Unreachable(
            f"The venue's answer (HTTP {reply.status}) is not from an XT-style API. "
            "Check the REST address."
        )
    if code not in (0, "0") or reply.status >= 400:
        error = body.get("error")
        detail = error if isinstance(error, dict) else body
        reason = detail.get("msg") or body.get("msgInfo") or "no reason given"
        raise Rejected(f"The venue refused the request: {reason} ({detail.get('code', code)}).")
    return body.get("result", body.get("data"))


class XtRest:
    def __init__(self, url: str, throttle: Throttle, clock: Clock) -> None:
        self._url = base_url(url)
        self.budget = throttle.budget_at(self._url)
        self._http = GuardedHttp(self._url, self.budget, {REQUESTS: 1})
        self._throttle = throttle
        self._clock = clock

    async def close(self) -> None:
        await self._http.close()

    async def instruments(self) -> list[Instrument]:
        def listed(row: Row) -> Instrument | None:
            return parse.instrument(row) if parse.is_listed(row) else None

        return list(filter(None, await self._rows("symbol/list", listed)))

    async def candles(self, symbol: str, interval: str, limit: int) -> list[Candle]:
        def read(row: Row) -> Candle:
            return parse.candle(row, interval)

        bars = await self._rows("q/kline", read, symbol=symbol, interval=interval, limit=limit)
        return sorted(bars, key=lambda bar: bar.time)

    async def trades(self, symbol: str) -> list[Trade]:
        """Oldest first."""
        trades = await self._rows("q/deal", parse.trade, symbol=symbol, num=TRADES_FETCHED)
        is_oldest_first = trades and trades[0].time < trades[-1].time
        return trades if is_oldest_first else trades[::-1]

    async def tickers(self) -> list[Ticker]:
        return await self._rows("q/agg-tickers", parse.ticker)

    async def statistics(self, symbol: str) -> Ticker:
        """The last price and the day's figures. The mark and the index are left to pushes."""
        ticker = await self._one("q/ticker", parse.ticker, symbol)
        return structs.replace(ticker, mark=None, index=None, bid=None, ask=None)

    async def funding_rate(self, symbol: str) -> Ticker:
        await self._throttle.wait(FUNDING_REQUESTS)
        return await self._one("q/funding-rate", parse.funding_rate, symbol)

    async def _one(self, path: str, read: Callable[[Row], Ticker], symbol: str) -> Ticker:
        with reading(f"answer to {path}"):
            ticker = read(as_dict(await self._get(path, symbol=symbol)))
        return structs.replace(ticker, symbol=symbol)

    async def _rows(self, path: str, read: Callable[[Row], T], **query: object) -> list[T]:
        """A bad row is left out, unless there is no other kind."""
        causes: list[str] = []
        with reading(f"answer to {path}"):
            rows = as_list(await self._get(path, **query))
            found = readable_rows(rows, lambda row: read(as_dict(row)), causes.append)
            if causes and not found:
                raise BadMessage(causes[-1])
        if causes:
            logger.info("Left %d rows out of %s: %s", len(causes), path, causes[-1])
        return found

    async def _get(self, path: str, **query: object) -> Any:
        if not self._url:
            raise NotAvailable("No REST address is set for this venue.")
        target = f"/{path}?{urlencode(query)}" if query else f"/{path}"
        reply = await self._http.read(target)
        if reply.server_time is not None:
            self._clock.observe(reply.server_time)
        return payload(reply)
