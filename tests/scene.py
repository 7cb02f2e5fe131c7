"""One account and instrument, as a trader acts on them and as the sandbox really holds them."""

import re
import uuid
from decimal import Decimal
from urllib.parse import urlencode

from accounts.topics import EXPOSURE, ORDERS
from tests.desk import BTC
from tests.people import outcomes_of, text_of
from tests.waiting import until

PERPETUAL = "BTC/USDT:USDT"
# By face: the symbol at the sandbox and at the desk, what ten units are, and the starting price.
MARKETS = {
    "ccfox": ("BTC/USDT", BTC, 10, 50000),
    "xt_current": (PERPETUAL, PERPETUAL, 100, 50000),
    "binance": (PERPETUAL, PERPETUAL, Decimal("0.1"), 50000),
    "bybit": (PERPETUAL, PERPETUAL, Decimal("0.1"), 50000),
    "okx": (PERPETUAL, PERPETUAL, 10, 50000),
    "longport": ("AAPL.US", "AAPL.US", 10, 230),
}


def state_of(reply):
    """Of the Flatten that a dialog shows."""
    return re.findall(r'data-flatten="(\w*)"', reply.text)


def clear_the_book(sandbox):
    """Of the other accounts' orders, so that it is the house's alone."""
    for other in sandbox.accounts.keys() - {"empty"}:
        for order in sandbox.control.open_orders(other):
            sandbox.control.cancel(order["id"], symbol=order["symbol"])


class Scene:
    """Sizes count units, and prices are per cent of the starting one, so that any face will do."""

    def __init__(self, desk, sandbox, name="empty", **fields):
        self.desk, self.truth, self.name = desk, sandbox.control, name
        self.listed, self.symbol, ten, self._start = MARKETS[sandbox.name]
        self.unit = Decimal(ten) / 10
        self.account = desk.add_account(sandbox, name, **fields)
        self.trader = desk.trader
        if name == "empty":
            clear_the_book(sandbox)

    def start(self):
        self.desk.go_live(self.account)
        self.desk.settle(self.account)
        return self

    def price(self, percent):
        return self._start * Decimal(str(percent)) / 100

    def path(self, action, **query):
        return f"/accounts/{self.account.pk}/{action}/?{urlencode(query)}"

    # At the venue

    def trade_elsewhere(self, side, units, **flags):
        self.truth.place(self.name, self.listed, side, units * self.unit, None, **flags)

    def move(self, percent):
        self.truth.gap(self.listed, self.price(percent))

    def held(self):
        rows = (p for p in self.truth.positions(self.name) if p["symbol"] == self.listed)
        return sum(p["quantity"] for p in rows) / self.unit

    def resting(self):
        return self.truth.open_orders(self.name)

    def stops(self):
        """The venue's and those that Deskwatch holds, as (kind, units, per cent)."""
        held = self.account.orders.filter(order_id__startswith="held-", status="open")
        rows = [(r.type, r.quantity, r.trigger) for r in held]
        rows += [
            (s["kind"], s["quantity"], s["trigger"]) for s in self.truth.waiting_stops(self.name)
        ]
        return sorted(
            (kind, size and size / self.unit, trigger and trigger * 100 / Decimal(self._start))
            for kind, size, trigger in rows
        )

    def has_stops(self, *expected):
        try:
            until(lambda: self.stops() == sorted(expected))
        except AssertionError:
            steps = list(self.account.intents.values_list("description", "outcome", "detail"))
            raise AssertionError(f"{self.stops()} after {steps} {self.warnings()}") from None

    def was_ever_short(self):
        running = 0
        for fill in sorted(self.truth.fills(self.name), key=lambda fill: fill["time"]):
            running += fill["quantity"] * (1 if fill["side"] == "buy" else -1)
            if running < 0:
                return True
        return False

    # At the desk

    def sees(self, units):
        def is_seen(exposure):
            rows = (p for p in exposure.positions if p.symbol == self.symbol)
            is_settled = all(each.is_resting for each in exposure.working)
            return is_settled and sum(p.quantity for p in rows) == units * self.unit

        self.desk.live(EXPOSURE.of(self.account.source), is_seen)

    def long(self, units):
        self.trade_elsewhere("buy", units)
        self.sees(units)
        return self

    def row(self, kind):
        """The one active order of that type, once the desk shows it."""

        def rows(active):
            return [row.order for row in active.rows if row.order.type == kind]

        return rows(self.desk.live(ORDERS.of(self.account.source), lambda a: len(rows(a)) == 1))[0]

    def warnings(self):
        notices = self.account.notices.filter(notice_id__regex="^(aim|blind)-").order_by("id")
        return [f"{notice.title}: {notice.text}" for notice in notices]

    def warned(self, words):
        return until(lambda: next((each for each in self.warnings() if words in each), None))

    def send(self, review, **ticked):
        reply = self.trader.confirm(self.account, review, **ticked)
        assert set(outcomes_of(reply)) == {"accepted"}, text_of(reply)
        return reply

    def review(self, side, units, kind, **terms):
        prices = ("price", "trigger", "stop_loss", "take_profit")
        terms = {name: self.price(v) if name in prices else v for name, v in terms.items()}
        fields = {"side": side, "type": kind, "quantity": units * self.unit, **terms}
        path = self.path("orders/review", symbol=self.symbol)
        return self.trader.post(path, token=uuid.uuid4().hex, **fields)

    def order(self, side, units, kind, **terms):
        return self.send(self.review(side, units, kind, **terms))

    def review_protection(self, stop=None, target=None, units=None):
        fields = {
            "stop_loss": stop and self.price(stop),
            "take_profit": target and self.price(target),
        }
        fields["quantity"] = units and units * self.unit
        path = self.path("positions/protect", symbol=self.symbol, direction="long")
        return self.trader.post(
            path, token=uuid.uuid4().hex, **{n: v or "" for n, v in fields.items()}
        )

    def protect(self, stop=None, target=None, units=None):
        return self.send(self.review_protection(stop, target, units))

    def review_amendment(self, order, units=None, **prices):
        fields = {name: self.price(percent) for name, percent in prices.items()}
        fields |= {"quantity": units * self.unit} if units else {}
        path = self.path("orders/amend", order=order.id, symbols=order.symbol)
        return self.trader.post(path, token=uuid.uuid4().hex, **fields)

    def flatten(self, **ticked):
        review = self.trader.post(self.path("positions/flatten"))
        return self.trader.confirm(self.account, review, **ticked)

    def flatten_ends(self):
        """The dialog that says how."""

        def ended():
            reply = self.trader.get(self.path("positions/flatten/progress"))
            return state_of(reply) != ["active"] and reply

        reply = until(ended, 40, pause=0.1)
        print(text_of(reply))  # Shown on a failure.
        return reply
