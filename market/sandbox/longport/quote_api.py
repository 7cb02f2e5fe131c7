"""The quote socket's commands and pushes."""

from datetime import date, timedelta
from itertools import pairwise

from market.sandbox.engine import Market, Trade
from market.sandbox.face import Face
from market.sandbox.longport import market_rows as rows
from market.sandbox.longport.catalogue import MICROSECONDS, ZONES, region
from market.sandbox.longport.codec import Body, Failure, Fields
from market.sandbox.longport.sessions import Commands, Sessions
from market.sandbox.peer import Peer

TOPICS = {1: "quote", 2: "depth", 3: "brokers", 4: "trade"}
SESSIONS = {"regular": 0, "pre": 1, "post": 2, "closed": 0}
SYMBOL_LIMIT, MOST_ROWS = 500, 1000
QUOTE_PUSH, DEPTH_PUSH, TRADE_PUSH = 101, 102, 104


class QuoteApi:
    def __init__(self, face: Face, sessions: Sessions) -> None:
        self._face = face
        self._engine = face.engine
        self._sessions = sessions
        self._sequence = 0
        self._depth_sent: dict[str, tuple[list[Fields], list[Fields]]] = {}
        self._quote_sent: dict[str, dict[int, object]] = {}
        self.periods = dict.fromkeys(ZONES, "regular")

    def commands(self) -> Commands:
        return {
            4: self._profile,
            6: self._subscribe,
            7: self._unsubscribe,
            8: self._timetables,
            9: self._trading_days,
            10: self._static_info,
            11: self._quotes,
            14: self._depth,
            17: self._trades,
            19: self._candles,
        }

    def push_depth(self, market: Market) -> None:
        def changed_positions() -> bytes:
            sent, now = self._depth_sent[market.symbol], rows.depth(market)
            self._depth_sent[market.symbol] = now
            asks, bids = (
                [level for level, old in zip(levels, before, strict=True) if level != old]
                for levels, before in zip(now, sent, strict=True)
            )
            return self._push(DEPTH_PUSH, market, {3: asks, 4: bids})

        self._face.broadcast(("depth", market.symbol), changed_positions)

    def push_quote(self, market: Market) -> None:
        topic = "quote", market.symbol
        self._face.broadcast(topic, lambda: self._quote_push(market, self._quote_sent[topic[1]]))

    def push_trade(self, market: Market, made: Trade) -> None:
        def frame() -> bytes:
            row = rows.trade(market, made, market.trades[-2], self._session(market))
            return self._push(TRADE_PUSH, market, {3: [row]})

        self._face.broadcast(("trade", market.symbol), frame)

    def _push(self, command: int, market: Market, fields: Fields) -> bytes:
        # Unix nanoseconds, as one of the vendor's samples reads it. A benchmark can time by it.
        self._sequence = max(self._sequence + 1, self._engine.clock.now() * 1000)
        return self._sessions.push_packet(command, {1: market.symbol, 2: self._sequence, **fields})

    def _quote_push(self, market: Market, sent: dict[int, object]) -> bytes:
        figures = rows.day_figures(market, self._engine.clock.now())
        self._quote_sent[market.symbol] = figures
        changed = {number: value for number, value in figures.items() if sent.get(number) != value}
        time = market.trades[-1].time // MICROSECONDS
        state = {7: time, 10: self._status(market), 11: self._session(market)}
        return self._push(QUOTE_PUSH, market, changed | state)

    def _session(self, market: Market) -> int:
        return SESSIONS[self.periods[region(market.symbol)]]

    def _status(self, market: Market) -> int:
        return int(market.halted and self.periods[region(market.symbol)] != "closed")

    def _market(self, peer: Peer, symbol: str) -> Market:
        if symbol not in self._engine.markets:
            raise Failure(7, 301600, "symbol not found")
        if peer.account and region(symbol) in peer.account.extra.get("unentitled", ()):
            raise Failure(7, 301604, "no quote access")
        return self._engine.markets[symbol]

    def _profile(self, peer: Peer, body: Body) -> Fields:
        assert peer.account
        package = {1: "sandbox", 2: "Sandbox quotes", 5: 1_600_000_000, 6: 4_000_000_000}
        markets = [{1: name, 2: {1: [package]}} for name in ZONES]
        detail = {1: [{1: "sandbox", 2: package}], 2: markets}
        return {1: peer.account.id, 2: "sandbox", 3: SYMBOL_LIMIT, 4: 100, 6: detail}

    def _subscribe(self, peer: Peer, body: Body) -> Fields:
        markets = [self._market(peer, symbol) for symbol in body.texts(1)]
        kinds = [TOPICS[number] for number in body.numbers(2)]
        if len({*_symbols(peer), *body.texts(1)}) > SYMBOL_LIMIT:
            raise Failure(7, 301605, "too many subscriptions")
        for market in markets:
            peer.topics.update((kind, market.symbol) for kind in kinds)
            asks, bids = self._depth_sent[market.symbol] = rows.depth(market)
            whole_quote = self._quote_push(market, {})
            if body.number(3) and "quote" in kinds:
                peer.send(whole_quote)
            if body.number(3) and "depth" in kinds:
                peer.send(self._push(DEPTH_PUSH, market, {3: asks, 4: bids}))
        return {}

    def _unsubscribe(self, peer: Peer, body: Body) -> Fields:
        everything = body.number(3)
        kinds = list(TOPICS.values()) if everything else [TOPICS[n] for n in body.numbers(2)]
        symbols = body.texts(1) or (_symbols(peer) if everything else ())
        peer.topics -= {(kind, symbol) for kind in kinds for symbol in symbols}
        return {}

    def _timetables(self, peer: Peer, body: Body) -> Fields:
        """Round the clock, so that the demo is open at any hour."""
        halves = ({1: 0, 2: 1200}, {1: 1200, 2: 0})
        return {
            1: [
                {1: name, 2: [half | {3: SESSIONS[period]} for half in halves]}
                for name, period in self.periods.items()
            ]
        }

    def _trading_days(self, peer: Peer, body: Body) -> Fields:
        first, last = date.fromisoformat(body.text(2)), date.fromisoformat(body.text(3))
        if (last - first).days > 31:
            raise Failure(7, 301600, "a month at most")
        days = [f"{first + timedelta(n):%Y%m%d}" for n in range((last - first).days + 1)]
        return {} if self.periods.get(body.text(1)) == "closed" else {1: days}

    def _static_info(self, peer: Peer, body: Body) -> Fields:
        markets = self._engine.markets
        return {1: [rows.static(markets[symbol]) for symbol in body.texts(1) if symbol in markets]}

    def _quotes(self, peer: Peer, body: Body) -> Fields:
        now, markets = self._engine.clock.now(), [self._market(peer, s) for s in body.texts(1)]
        return {1: [rows.quote(m, now, self._status(m), self._session(m)) for m in markets]}

    def _depth(self, peer: Peer, body: Body) -> Fields:
        asks, bids = rows.depth(self._market(peer, body.text(1)))
        return {1: body.text(1), 2: asks, 3: bids}

    def _trades(self, peer: Peer, body: Body) -> Fields:
        market = self._market(peer, body.text(1))
        pairs = list(pairwise([market.trades[0], *market.trades]))[-_count(body, 2) :]
        session = self._session(market)
        return {1: market.symbol, 2: [rows.trade(market, t, was, session) for was, t in pairs]}

    def _candles(self, peer: Peer, body: Body) -> Fields:
        market, now = self._market(peer, body.text(1)), self._engine.clock.now()
        bars = rows.candles(market, body.number(2), _count(body, 3), now, self._session(market))
        return {1: market.symbol, 2: bars}


def _symbols(peer: Peer) -> set[str]:
    return {topic[1] for topic in peer.topics if isinstance(topic, tuple)}


def _count(body: Body, field: int) -> int:
    if not 0 < body.number(field) <= MOST_ROWS:
        raise Failure(7, 301607, "count out of limit")
    return body.number(field)
