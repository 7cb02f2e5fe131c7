"""Submits while everything that can go wrong does, at seeded random.

`make soak` sends a thousand to each face.
"""

import os
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from typing import NamedTuple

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
TROUBLES = ["drop", "restart", "mute", "duplicate", "late", "move", "cancel"]

# Binance's word for a market order that found the book empty.
ENDINGS = {"expired": "cancelled"}


class Traded(NamedTuple):
    name: str  # In the control API.
    price: int
    size: Decimal = Decimal(1)


def perpetuals(bitcoin, ether):
    both = (
        Traded("BTC/USDT:USDT", 50000, Decimal(bitcoin)),
        Traded("ETH/USDT:USDT", 3000, Decimal(ether)),
    )
    return {traded.name: traded for traded in both}


MARKETS = {
    "ccfox": {
        BTC: Traded("BTC/USDT", 50000),
        BTC_INVERSE: Traded("BTC/USD", 50000),
        ETH: Traded("ETH/USDT", 3000),
    },
    "binance": perpetuals("0.002", "0.01"),
    "bybit": perpetuals("0.002", "0.01"),
    "okx": perpetuals("0.2", "0.1"),
}


def random_ticket(markets, chance):
    """What a review would give. Reviews send nothing, and would double the time that this takes."""
    symbol, side = chance.choice(list(markets)), chance.choice(list(Side))
    traded = markets[symbol]
    price = chance.choice([None, Decimal(traded.price - chance.randint(-3, 20) * side.sign)])
    order = OrderRequest(
        symbol=symbol,
        side=side,
        type=OrderType.LIMIT if price else OrderType.MARKET,
        price=price,
        quantity=traded.size * chance.randint(1, 5),
    )
    return Ticket(new_token(), (order,))


def cause_trouble(trouble, desk, account, sandbox, chance):
    control, markets = sandbox.control, MARKETS[sandbox.name]
    if trouble == "drop":
        control.drop_sockets()
    elif trouble == "restart":
        desk.workers.restart()
    elif trouble in ("mute", "duplicate"):
        control.fault(f"{trouble}_pushes", count=chance.randint(1, 30))
    elif trouble == "late":
        control.fault("delay_pushes", count=chance.randint(1, 10), seconds=0.1)
    elif trouble == "move":
        for traded in markets.values():
            control.set_price(traded.name, traded.price + chance.randint(-15, 15))
    else:
        orders, symbols = control.open_orders("empty")[:15], {t.name: s for s, t in markets.items()}
        desk.trader.post(
            f"/accounts/{account.pk}/orders/cancel/",
            order=[order["id"] for order in orders],
            symbols="\n".join(symbols[order["symbol"]] for order in orders),
        )


def differences(desk, account, sandbox):
    control, found = sandbox.control, {}
    names = {symbol: traded.name for symbol, traded in MARKETS[sandbox.name].items()}

    def compare(name, ours, theirs):
        if ours != theirs:
            found[name] = (ours - theirs, theirs - ours)

    compare(
        "orders",
        {
            (
                names[o.symbol],
                o.order_id,
                "open" if o.order.status.is_active else ENDINGS.get(o.status, o.status),
                o.filled,
            )
            for o in account.orders.all()
        },
        {(o["symbol"], o["id"], o["status"], o["filled"]) for o in control.orders("empty")},
    )
    compare(
        "fills",
        {
            (names[f.symbol], f.order_id, f.fill_id, f.price, f.quantity)
            for f in account.fills.all()
        },
        {
            (f["symbol"], f["order_id"], f["id"], f["price"], f["quantity"])
            for f in control.fills("empty")
        },
    )
    held = [holding.position for holding in desk.live(POSITIONS.of(account.source))]
    compare(
        "positions",
        {(names[p.symbol], p.quantity, round(p.entry_price, 4)) for p in held},
        {
            (p["symbol"], p["quantity"], round(Decimal(p["entry_price"]), 4))
            for p in control.positions("empty")
        },
    )
    balances = [asset.balance for asset in desk.live(ASSETS.of(account.source))]
    truth = control.balances("empty")
    pnl = sum(position["unrealised_pnl"] for position in control.positions("empty"))
    if sandbox.name == "okx":  # Its available equity takes in unrealised PnL.
        truth["USDT"]["available"] += pnl
    elif sandbox.name != "ccfox":  # These take in only a loss, and print eight decimals.
        truth["USDT"]["available"] = round(truth["USDT"]["available"] + min(0, pnl), 8)
    compare(
        "balances",
        {(b.currency, round(b.total, 10), round(b.available, 10)) for b in balances},
        {
            (currency, round(Decimal(b["total"]), 10), round(Decimal(b["available"]), 10))
            for currency, b in truth.items()
        },
    )
    return found


@pytest.mark.slow
@pytest.mark.timeout(600)
@pytest.mark.parametrize("face", MARKETS)
def test_no_order_is_doubled_or_lost_and_our_books_end_equal(
    face, desk, make_sandbox, no_budget, settings, monkeypatch
):
    async def without_waiting(throttle, limit, patience_seconds):
        return 0

    # The venue's real rate limits would stretch this to a quarter of an hour.
    monkeypatch.setattr(Throttle, "reserve", without_waiting)
    is_full = os.environ.get("DESKWATCH_TEST_SOAK")
    # In a full soak each reconciliation reads 2,000 rows, so these stay near their real values.
    monkeypatch.setattr("accounts.worker.account.PUSH_SECONDS", 3 if is_full else 1)
    monkeypatch.setattr("market.follower.RELOAD_GAP_SECONDS", 1)
    monkeypatch.setattr("market.follower.RECONCILE_SECONDS", 10)
    settings.UNKNOWN_ORDER_SECONDS = 2
    sandbox = make_sandbox(face, rate_limits=False)
    rounds, submits_a_round = (50, 20) if is_full else (len(TROUBLES), 8)
    account, chance = desk.add_account(sandbox), random.Random(SEED)
    desk.go_live(account)
    sandbox.control.chaos(SEED, rate=0.3)

    access = require(desk.trader.user, account.pk)
    with Visitor(desk.url) as trader, ThreadPoolExecutor(3) as threads:
        trader.log_in("trader", PASSWORD)

        def confirm(ticket):
            assert trader.confirm(account.pk, ticket, override_stale="on").status_code == 200

        for trouble in (chance.sample(TROUBLES, len(TROUBLES)) * rounds)[:rounds]:
            posts = []
            for _ in range(submits_a_round):
                ticket = random_ticket(MARKETS[face], chance).signed_for(access)
                copies = 2 if chance.random() < 0.2 else 1
                posts += [threads.submit(confirm, ticket) for _ in range(copies)]
            cause_trouble(trouble, desk, account, sandbox, chance)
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
    assert outcomes.total() == (submits := rounds * submits_a_round)
    # The faults must really have struck, in both directions.
    assert outcomes[Outcome.ACCEPTED] > 0.8 * submits
    assert outcomes[Outcome.NOT_FOUND] > 0.02 * submits
    assert (
        sum(r["fault"] == "lose_reply" for r in sandbox.control.requests("POST")) > 0.02 * submits
    )
    desk.live(EXPOSURE.of(account.source))
