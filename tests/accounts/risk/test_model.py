"""Random desks against the sandbox's engine, with risk as the only thing between them.

What is asserted is read from the engine, by arithmetic of this file's own.
"""

import os
from contextlib import suppress
from decimal import Decimal as D

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from accounts.models import Mode
from accounts.risk.caps import with_order
from accounts.risk.facts import Caps, Facts, Holdings, LeverageChange, MarginChange, OrderChange
from accounts.risk.judge import judge
from accounts.risk.verdict import BeyondDistance
from accounts.topics import split_working
from market import types
from market.sandbox.engine import model
from market.sandbox.engine.core import Engine
from market.sandbox.engine.stop import StopKind
from market.types import Book, Leg, Level, OrderRequest, OrderType, Rates, Side, Ticker

POSITION, EXPOSURE, LEVERAGE, DISTANCE = D(10_000), D(16_000), D(10), D(3)
CAPS = Caps(
    currency="USD",
    position_value=POSITION,
    exposure=EXPOSURE,
    leverage=LEVERAGE,
    distance_percent=DISTANCE,
)
# A contract of either is worth 100 dollars at the start.
START, TICK = D(100), D("0.1")
INSTRUMENTS = {
    symbol: types.Instrument(
        symbol=symbol, name=symbol, kind=types.InstrumentKind(kind), base="X", quote=quote,
        settle=settle, tick=TICK, lot=D(1), contract_size=D(size),
    )
    for symbol, kind, quote, settle, size in [
        ("X/USD", "inverse", "USD", "X", 100), ("X/USDT", "linear", "USDT", "USDT", 1)
    ]
}  # fmt: skip
SIDE_OF = {1: Side.BUY, -1: Side.SELL}

symbols, sides = st.sampled_from(list(INSTRUMENTS)), st.sampled_from(Side)
sizes = st.sampled_from([D(n) for n in (60, 100, 30, 150, 200, 5)])
percents, picks = st.integers(-4, 4), st.integers(0, 9)


class Desk(RuleBasedStateMachine):
    @initialize(hedged=st.booleans(), has_ioc=st.booleans(), held=st.sampled_from([-90, 90, 0]))
    def open_account(self, hedged, has_ioc, held):
        self.engine, self.mode, self.ioc = Engine(), Mode.ACTIVE, "IOC" if has_ioc else ""
        self.account = self.engine.add_account("desk", {"key": "k"}, hedged)
        self.down, self.in_flight, self.lowest = set(), [], dict.fromkeys(INSTRUMENTS, START)
        for each in INSTRUMENTS.values():
            listed = model.Instrument(
                each.symbol, model.Kind(each.kind.value), "X", each.quote, START, TICK,
                unit=each.contract_size, default_leverage=5,
            )  # fmt: skip
            self.engine.add_instrument(listed)
            self.engine.deposit(self.account, each.settle, D(1_000_000))
        if held:
            self.engine.place(self.account, "X/USD", held // 90, D(90), isolated=True)

    # What the desk can know

    def orders(self):
        resting = [
            types.Order(
                id=o.id, symbol=o.instrument.symbol, side=SIDE_OF[o.side], type=OrderType.LIMIT,
                status=types.OrderStatus.OPEN, quantity=o.quantity, filled=o.filled, price=o.price,
                closing=o.reduce_only,
            )
            for o in self.account.open_orders.values()
        ]  # fmt: skip
        return resting + [
            types.Order(
                id=s.id, symbol=s.instrument.symbol, side=SIDE_OF[s.side], type=OrderType.STOP,
                status=types.OrderStatus.OPEN, quantity=s.quantity, trigger=s.trigger,
                closing=s.reduce_only,
            )
            for s in self.account.waiting_stops.values()
        ]  # fmt: skip

    def facts(self):
        markets = self.engine.markets
        positions = tuple(
            types.Position(
                symbol=p.instrument.symbol, quantity=p.quantity, leg=Leg(p.leg.name.lower()),
                leverage=1 / p.margin_rate, entry_price=p.entry_price, margin=p.margin,
            )
            for p in self.account.open_positions()
        )  # fmt: skip
        working, protective = split_working(self.orders())
        tickers = {s: Ticker(symbol=s, mark=m.mark, last=m.last) for s, m in markets.items()}
        books = {
            s: Book(*(tuple(Level(*row) for row in side.levels()) for side in (m.bids, m.asks)))
            for s, m in markets.items()
        }
        is_blind = "account" in self.down
        facts = Facts(
            mode=self.mode,
            caps=CAPS,
            holdings=None if is_blind else Holdings(positions, {}),
            working=() if is_blind else (*working, *protective),
            instruments=INSTRUMENTS,
            tickers={} if "prices" in self.down else tickers,
            books={} if "book" in self.down else books,
            leverages={s: max(self.leverages(s), default=D(5)) for s in INSTRUMENTS},
            rates=Rates(coins={"USDT": D(1)}),
            staleness="Stale." if self.down else "",
            immediate_or_cancel=self.ioc,
        )
        for request in self.in_flight:
            facts = with_order(facts, OrderChange(request, INSTRUMENTS[request.symbol]))
        return facts

    # What the venue knows

    def legs(self, symbol):
        return [p for p in self.account.positions.values() if p.instrument.symbol == symbol]

    def leverages(self, symbol):
        return [round(1 / p.margin_rate, 2) for p in self.legs(symbol)]

    def near(self, symbol, percent):
        market = self.engine.markets[symbol]
        return market.instrument.on_tick(market.mark * (100 + percent) / 100)

    def at_stake(self):
        """On each side, what is held and what opening orders could add."""
        stakes = {(symbol, side): D(0) for symbol in INSTRUMENTS for side in Side}
        for p in self.account.open_positions():
            stakes[p.instrument.symbol, SIDE_OF[1 if p.quantity > 0 else -1]] += abs(p.quantity)
        for order in (order for order in self.orders() if not order.closing):
            stakes[order.symbol, order.side] += order.remaining
        return stakes

    def deliver(self, request):
        terms = self.account, request.symbol, request.side.sign
        with suppress(model.Refused):
            if request.trigger:
                stop = self.engine.draft_stop(
                    *terms, StopKind.STOP, request.quantity, request.trigger,
                    reduce_only=request.closing,
                )  # fmt: skip
                self.engine.place_stops(stop)
                return None
            return self.engine.place(
                *terms, request.quantity, request.price, reduce_only=request.closing,
                immediate=request.time_in_force == "IOC",
            )  # fmt: skip

    def submit(self, request, *, is_late=False, is_exit=False):
        change = OrderChange(request, INSTRUMENTS[request.symbol], None, True, is_exit)
        verdict, before = judge(self.facts(), change), self.at_stake()
        if verdict.denial:
            return verdict
        assert self.mode == Mode.ACTIVE or request.closing
        if is_late:
            self.in_flight.append(verdict.bounded or request)
            return verdict
        mark, known = self.engine.markets[request.symbol].mark, len(self.account.fills)
        order = self.deliver(verdict.bounded or request)
        if order and request.type is OrderType.MARKET and not (request.closing and self.down):
            for fill in (f for f in list(self.account.fills)[known:] if f.order is order):
                assert (fill.price / mark - 1) * 100 * request.side.sign <= DISTANCE
        self.check_no_risk_was_added(before)
        return verdict

    def check_no_risk_was_added(self, before):
        if self.mode != Mode.ACTIVE:
            assert all(stake <= before[key] for key, stake in self.at_stake().items())

    # What people do

    @rule(
        symbol=symbols, side=sides, size=sizes, away=percents, is_late=st.booleans(),
        kind=st.sampled_from(["limit", "market", "stop"]),
        closing=st.sampled_from([False, False, True]),
    )  # fmt: skip
    def order(self, symbol, side, size, away, kind, closing, is_late):
        where = {"limit": "price", "stop": "trigger"}
        terms = {where[kind]: self.near(symbol, away)} if kind in where else {}
        request = OrderRequest(
            symbol=symbol, side=side, type=OrderType(kind), quantity=size, closing=closing, **terms
        )
        self.submit(request, is_late=is_late)

    @rule(symbol=symbols, side=sides, size=sizes)
    def rest_an_order(self, symbol, side, size):
        price = self.near(symbol, -side.sign)
        terms = {"symbol": symbol, "side": side, "quantity": size, "price": price}
        self.submit(OrderRequest(type=OrderType.LIMIT, **terms))

    @precondition(lambda self: self.account.open_positions())
    @rule(pick=picks)
    def get_out(self, pick):
        held = self.account.open_positions()[pick % len(self.account.open_positions())]
        request = OrderRequest(
            symbol=held.instrument.symbol, side=SIDE_OF[-1 if held.quantity > 0 else 1],
            type=OrderType.MARKET, quantity=abs(held.quantity), closing=True,
        )  # fmt: skip
        denial = self.submit(request, is_exit=True).denial
        is_seen_far = isinstance(denial, BeyondDistance) and not self.down & {"prices", "book"}
        assert denial is None or is_seen_far or self.mode == Mode.MONITOR_ONLY

    @precondition(lambda self: self.account.open_orders)
    @rule(pick=picks, size=sizes, away=st.none() | percents)
    def amend(self, pick, size, away):
        old, before = self.orders()[pick % len(self.account.open_orders)], self.at_stake()
        price = old.price if away is None else self.near(old.symbol, away)
        request = OrderRequest(
            symbol=old.symbol, side=old.side, type=old.type, quantity=size, price=price,
            closing=old.closing,
        )  # fmt: skip
        if not judge(self.facts(), OrderChange(request, INSTRUMENTS[old.symbol], old, True)).denial:
            with suppress(model.Refused):
                self.engine.amend(self.account, old.id, size, price)
        self.check_no_risk_was_added(before)

    @rule(symbol=symbols, leverage=st.sampled_from([D(n) for n in (100, 8, 2, 10, 11)]))
    def set_leverage(self, symbol, leverage):
        before = {p: p.margin_rate for p in self.legs(symbol) if p.quantity}
        if not judge(self.facts(), LeverageChange(INSTRUMENTS[symbol], None, leverage)).denial:
            for p in self.legs(symbol):
                with suppress(model.Refused):
                    self.engine.set_margin(
                        self.account, p, isolated=p.isolated, margin_rate=1 / leverage
                    )
        if self.mode != Mode.ACTIVE:
            assert all(p.margin_rate >= rate for p, rate in before.items())

    @precondition(lambda self: any(p.isolated for p in self.account.open_positions()))
    @rule(share=st.sampled_from([D("-0.3"), D("0.5"), D("-0.7")]))
    def move_margin(self, share):
        p = next(p for p in self.account.open_positions() if p.isolated)
        before, leg = p.margin, Leg(p.leg.name.lower())
        change = MarginChange(INSTRUMENTS[p.instrument.symbol], leg, round(before * share, 4))
        if not judge(self.facts(), change).denial:
            with suppress(model.Refused):
                self.engine.transfer_margin(self.account, p, change.amount)
        assert self.mode == Mode.ACTIVE or p.margin >= before

    @rule(mode=st.sampled_from([Mode.ACTIVE, Mode.REDUCE_ONLY, *Mode]))
    def set_mode(self, mode):
        self.mode = mode

    # What happens to them

    @precondition(lambda self: self.in_flight)
    @rule(pick=picks)
    def arrive_late(self, pick):
        self.deliver(self.in_flight.pop(pick % len(self.in_flight)))

    @precondition(lambda self: self.account.open_orders)
    @rule(pick=picks, is_whole=st.booleans())
    def fill(self, pick, is_whole):
        order = list(self.account.open_orders.values())[pick % len(self.account.open_orders)]
        self.engine.fill(self.account, order.id, None if is_whole else (order.remaining + 1) // 2)

    @rule(symbol=symbols, percent=percents, is_thin=st.booleans())
    def move_price(self, symbol, percent, is_thin):
        self.engine.set_price(symbol, self.near(symbol, percent))
        self.lowest[symbol] = min(self.lowest[symbol], self.engine.markets[symbol].mark)
        if is_thin:
            bids, asks = (
                {self.near(symbol, way * D("0.5")): D(10), self.near(symbol, way * 20): D(500)}
                for way in (-1, 1)
            )
            self.engine.set_book(symbol, bids, asks)

    @rule(down=st.sets(st.sampled_from(["prices", "book", "account"]), max_size=2))
    def outage(self, down):
        self.down = down

    # What must hold

    def worth(self, position):
        """A price can rise by itself, so a linear contract counts at its lowest so far."""
        symbol = position.instrument.symbol
        return abs(position.quantity) * (100 if symbol == "X/USD" else self.lowest[symbol])

    @invariant()
    def no_position_is_past_a_limit(self):
        held = self.account.open_positions()
        assert all(self.worth(position) <= POSITION for position in held)
        assert sum(map(self.worth, held)) <= EXPOSURE
        assert all(round(1 / position.margin_rate, 2) <= LEVERAGE for position in held)

    def teardown(self):
        """The worst that is left: a position is closed under its orders, and then they fill."""
        if not hasattr(self, "account"):
            return
        entries = {
            (o.symbol, o.side.sign) for o in (*self.orders(), *self.in_flight) if not o.closing
        }
        for position in self.account.open_positions():
            symbol, size = position.instrument.symbol, abs(position.quantity)
            if (symbol, -position.side) in entries:
                self.engine.set_price(symbol, self.near(symbol, 0))
                with suppress(model.Refused):
                    self.engine.place(self.account, symbol, -position.side, size, reduce_only=True)
        while self.in_flight:
            self.arrive_late(0)
            self.no_position_is_past_a_limit()
        while self.account.open_orders:
            self.fill(0, is_whole=True)
            self.no_position_is_past_a_limit()


TestDesk = Desk.TestCase
TestDesk.settings = settings(
    max_examples=int(os.environ.get("DESKWATCH_TEST_RISK_EXAMPLES", 200)),
    stateful_step_count=30,
    derandomize=True,
    deadline=None,
)
