"""A thousand submits while everything that can go wrong does, at seeded random."""

import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

from accounts.access import require
from accounts.models import Intent, Outcome
from accounts.topics import ASSETS, EXPOSURE, POSITIONS
from accounts.trading.orders import new_token
from dashboard.trading.tickets import Ticket
from market.types import OrderRequest, OrderType, Side
from market.venues.throttle import Throttle
from tests.desk import BTC, BTC_INVERSE, ETH
from tests.people import PASSWORD
from tests.processes import Visitor
from tests.waiting import until

SEED = 20261220
ROUNDS, SUBMITS_A_ROUND = 50, 20
PRICES = {BTC: 50000, BTC_INVERSE: 50000, ETH: 3000}
NAMES = {BTC: "BTC/USDT", BTC_INVERSE: "BTC/USD", ETH: "ETH/USDT"}


def random_ticket(chance):
    """What a review would give. Reviews send nothing, and would double the time that this takes."""
    symbol, side = chance.choice(list(PRICES)), chance.choice(list(Side))
    price = chance.choice([None, Decimal(PRICES[symbol] - chance.randint(-3, 20) * side.sign)])
    order = OrderRequest(
        symbol=symbol,
        side=side,
        type=OrderType.LIMIT if price else OrderType.MARKET,
        price=price,
        quantity=Decimal(chance.randint(1, 5)),
    )
    return Ticket(new_token(), (order,))


def cause_trouble(desk, account, sandbox, chance):
    control = sandbox.control
    trouble = chance.choice(["drop", "restart", "mute", "duplicate", "late", "move", "cancel"])
    if trouble == "drop":
        control.drop_sockets()
    elif trouble == "restart":
        desk.workers.restart()
    elif trouble in ("mute", "duplicate"):
        control.fault(f"{trouble}_pushes", count=chance.randint(1, 30))
    elif trouble == "late":
        control.fault("delay_pushes", count=chance.randint(1, 10), seconds=0.1)
    elif trouble == "move":
        for symbol, price in PRICES.items():
            control.set_price(NAMES[symbol], price + chance.randint(-15, 15))
    else:
        desk.trader.cancel(account, *(order["id"] for order in control.open_orders("empty")[:15]))


def differences(desk, account, sandbox):
    control, found = sandbox.control, {}

    def compare(name, ours, theirs):
        if ours != theirs:
            found[name] = (ours - theirs, theirs - ours)

    compare(
        "orders",
        {
            (o.order_id, "open" if o.order.status.is_active else o.status, o.filled)
            for o in account.orders.all()
        },
        {(o["id"], o["status"], o["filled"]) for o in control.orders("empty")},
    )
    compare(
        "fills",
        {(f.order_id, f.fill_id, f.price, f.quantity) for f in account.fills.all()},
        {(f["order_id"], f["id"], f["price"], f["quantity"]) for f in control.fills("empty")},
    )
    held = [holding.position for holding in desk.live(POSITIONS.of(account.source))]
    compare(
        "positions",
        {(NAMES[p.symbol], p.quantity, round(p.entry_price, 4)) for p in held},
        {
            (p["symbol"], p["quantity"], round(Decimal(p["entry_price"]), 4))
            for p in control.positions("empty")
        },
    )
    balances = [asset.balance for asset in desk.live(ASSETS.of(account.source))]
    compare(
        "balances",
        {(b.currency, round(b.total, 10), round(b.available, 10)) for b in balances},
        {
            (currency, round(Decimal(b["total"]), 10), round(Decimal(b["available"]), 10))
            for currency, b in control.balances("empty").items()
        },
    )
    return found


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_no_order_is_doubled_or_lost_and_our_books_end_equal(desk, sandbox, settings, monkeypatch):
    async def without_waiting(throttle, limit, patience_seconds):
        return 0

    # The venue's real rate limits would stretch this to a quarter of an hour.
    monkeypatch.setattr(Throttle, "reserve", without_waiting)
    # Each reconciliation reads 2,000 rows, so these stay near their real values.
    monkeypatch.setattr("accounts.worker.account.PUSH_SECONDS", 3)
    monkeypatch.setattr("market.follower.RELOAD_GAP_SECONDS", 1)
    monkeypatch.setattr("market.follower.RECONCILE_SECONDS", 10)
    settings.UNKNOWN_ORDER_SECONDS = 2
    account, chance = desk.add_account(sandbox), random.Random(SEED)
    desk.go_live(account)
    sandbox.control.chaos(SEED, rate=0.3)

    access = require(desk.trader.user, account.pk)
    with Visitor(desk.url) as trader, ThreadPoolExecutor(3) as threads:
        trader.log_in("trader", PASSWORD)

        def confirm(ticket):
            assert trader.confirm(account.pk, ticket, override_stale="on").status_code == 200

        for _ in range(ROUNDS):
            posts = []
            for _ in range(SUBMITS_A_ROUND):
                ticket = random_ticket(chance).signed_for(access)
                copies = 2 if chance.random() < 0.2 else 1
                posts += [threads.submit(confirm, ticket) for _ in range(copies)]
            cause_trouble(desk, account, sandbox, chance)
            for post in posts:
                post.result()
    sandbox.control.clear_faults()

    until(lambda: not Intent.objects.filter(outcome=Outcome.UNKNOWN).exists(), 60, pause=0.5)
    try:
        until(lambda: not differences(desk, account, sandbox), 30, pause=0.5)
    finally:
        assert differences(desk, account, sandbox) == {}
    at_the_venue = Counter(order["client_id"] for order in sandbox.control.orders("empty"))
    outcomes = Counter(Intent.objects.values_list("outcome", flat=True))
    accepted = Intent.objects.filter(outcome=Outcome.ACCEPTED).values_list("client_id", flat=True)
    assert at_the_venue == Counter(accepted)
    assert outcomes.total() == ROUNDS * SUBMITS_A_ROUND == 1000
    # The faults must really have struck, in both directions.
    assert outcomes[Outcome.ACCEPTED] > 800
    assert outcomes[Outcome.NOT_FOUND] > 20
    assert sum(r["fault"] == "lose_reply" for r in sandbox.control.requests("POST")) > 20
    desk.live(EXPOSURE.of(account.source))
