"""Socket.IO event frames, one method for each kind of push."""

from itertools import count, islice

from market.sandbox.ccfox import account_rows, market_rows
from market.sandbox.ccfox.protocol import Row, event
from market.sandbox.engine import Account, Market, Notice, Order, Trade
from market.sandbox.face import Face

DEPTH, TICK, KLINE = "future_snapshot_depth", "future_tick", "future_kline"
TICKER, TICKERS, STAT = "future_snapshot_indicator", "future_all_indicator", "future_market_stat"
COINS, FIAT, CLOCK, MATCH, NOTICE = "coin_price", "exchange", "realtime", "match", "notice"
PUSHED_ORDERS, PUSHED_FILLS = 50, 10


class Pushes:
    def __init__(self, face: Face) -> None:
        self._engine = face.engine
        self._options = face.options
        self._message_ids = count(1)

    @property
    def _manual(self) -> bool:
        return bool(self._options["manual"])

    def depth(self, market: Market) -> str:
        return event(DEPTH, market_rows.depth(market, self._engine.clock.now(), self._manual))

    def ticker(self, market: Market) -> str:
        return event(TICKER, market_rows.ticker(market, self._engine.clock.now(), self._manual))

    def trade(self, market: Market, trade: Trade) -> str:
        row = market_rows.trade(trade)
        trades = [row] if self._manual else row
        return event(TICK, {"contractId": market.instrument.extra["id"], "trades": trades})

    def candles(self, market: Market, interval: int) -> str:
        lines = [market_rows.candle(bar) for bar in market.candles.bars(interval, 2)]
        contract_id = market.instrument.extra["id"]
        return event(
            KLINE, {"contractId": contract_id, "range": str(interval * 1000), "lines": lines}
        )

    def overview(self, topic: str) -> list[str]:
        """The frames of a topic that has no contract."""
        engine, manual, now = self._engine, self._manual, self._engine.clock.now()
        if topic == TICKERS:
            return [event(topic, market_rows.tickers(engine, manual))]
        if topic == STAT:
            return [event(topic, market_rows.market_stat(engine, c)) for c in ("USDT", "BTC")]
        if topic == COINS:
            return [event(topic, market_rows.coin_prices(engine))]
        if topic == FIAT:
            return [event(topic, market_rows.fiat_rates(now, manual))]
        clock = {"timeSlice": str(now)} if manual else {"messageType": 14, "timeSlice": now}
        return [event(CLOCK, clock)]

    def notices(self, *notices: Notice) -> str:
        return event(NOTICE, [account_rows.notice(self._engine, notice) for notice in notices])

    def balance(self, account: Account, currency: str) -> str:
        row = account_rows.balance(account.balance(currency), self._manual)
        head = self._head(account, 3002)
        if self._manual:
            return event(MATCH, {name: str(value) for name, value in head.items()} | row)
        return event(MATCH, head | row | {"posiMode": int(account.hedged)})

    def order(self, account: Account, order: Order) -> str:
        row = account_rows.pushed_order(self._engine, order, self._manual)
        return event(MATCH, {"messageType": 3004, "accountId": account.id} | row)

    def past_orders(self, account: Account) -> str:
        orders = islice(reversed(account.finished), PUSHED_ORDERS)
        rows = [account_rows.pushed_past_order(order) for order in orders]
        return event(MATCH, self._head(account, 3006) | {"orders": rows})

    def fills(self, account: Account) -> str:
        fills = islice(reversed(account.fills), PUSHED_FILLS)
        rows = [account_rows.pushed_fill(fill, self._manual) for fill in fills]
        return event(MATCH, self._head(account, 3010) | {"applId": 2, "matchs": rows})

    def positions(self, account: Account) -> str:
        head = self._head(account, 3012)
        if self._manual:
            head["messageTpe"] = head.pop("messageType")
        rows = account_rows.positions(account, self._manual)
        return event(MATCH, head | {"applId": 2, "posis": rows})

    def ranks(self, account: Account) -> str:
        rows = account_rows.ranks(self._engine, account)
        if self._manual:
            rows = [row | {"rank": str(row["rank"])} for row in rows]
        head = {"messageType": 3014, "accountId": account.id, "applId": 2}
        return event(MATCH, head | {"ranks": rows})

    def _head(self, account: Account, message_type: int) -> Row:
        # The venue's lastId repeats, so it must not be usable as a sequence number here either.
        last_id = next(self._message_ids) % 7 + 1
        return {"messageType": message_type, "accountId": account.id, "lastId": last_id}
