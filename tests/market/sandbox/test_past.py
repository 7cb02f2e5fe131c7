"""The demo accounts' invented past."""

import time
from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest

from market.sandbox.engine import Engine, EntryKind, Kind
from market.sandbox.engine.candles import DAY
from market.sandbox.face import load_face
from market.sandbox.past import populate_with_past
from market.venues.base import Credentials, VenueConfig
from market.venues.registry import adapter_class

WITH_LEDGERS = ("binance", "bybit", "okx", "xt_current", "longport")


def populated(name, days=90, seed=1):
    face = load_face(name)(Engine(seed))
    populate_with_past(face, days) if days else face.populate()
    return face.engine


def holdings(account):
    return {(p.instrument.symbol, p.quantity, p.entry_price) for p in account.open_positions()}


@pytest.mark.parametrize("name", ["ccfox", *WITH_LEDGERS])
def test_the_past_adds_up_lies_on_the_candles_and_leaves_the_same_holdings(name):
    engine, plain = populated(name), populated(name, 0).accounts["main"]
    main = engine.accounts["main"]
    assert holdings(main) == holdings(plain) and not engine.accounts["empty"].fills
    totals = Counter()
    for entry in main.ledger:
        totals[entry.currency] += entry.amount
        assert entry.balance == totals[entry.currency] > 0
    assert totals == {currency: wallet.total for currency, wallet in main.wallets.items()}
    invented = list(main.fills)[: -len(plain.fills)]
    assert 75 < (time.time() - invented[0].time / 1e6) / DAY < 90
    wins, losses = (sum(sign * fill.pnl > 0 for fill in invented) for sign in (1, -1))
    assert min(wins, losses) > 3
    for fill in invented[::5]:
        bars = engine.markets[fill.order.instrument.symbol].candles.bars(DAY // 2)
        bar = next(bar for bar in reversed(bars) if bar.start <= fill.time / 1e6)
        assert bar.low <= fill.price <= bar.high
    kinds = Counter(entry.kind for entry in main.ledger)
    assert kinds[EntryKind.TRANSFER] == len(main.wallets) + 4
    assert (kinds[EntryKind.FUNDING] > 50) == (invented[0].order.instrument.kind is not Kind.CASH)


def test_the_seed_picks_the_past():
    def first_trades(seed):
        fills = list(populated("okx", 20, seed).accounts["main"].fills)[:4]
        return [
            (fill.order.instrument.symbol, fill.order.reduce_only, fill.maker) for fill in fills
        ]

    assert first_trades(1) == first_trades(1) != first_trades(2)


@pytest.mark.parametrize("name", WITH_LEDGERS)
async def test_the_adapter_reads_a_past_that_sums_to_the_wallet(name, make_sandbox, no_budget):
    limits = {"rate_limits": False} if "rate_limits" in load_face(name).default_options else {}
    sandbox = make_sandbox(name, history_days=20, **limits)
    config = VenueConfig(sandbox.kind, sandbox.rest_url, sandbox.ws_url, sandbox.trade_ws_url)
    adapter = adapter_class(sandbox.kind)(config, Credentials(**sandbox.accounts["main"]))
    totals, end = Counter(), datetime.now(UTC) + timedelta(minutes=1)
    try:
        for days in range(0, 25, 5):
            until = end - timedelta(days=days)
            for entry in (await adapter.ledger(until - timedelta(days=5), until)).rows:
                totals[entry.currency] += entry.amount
    finally:
        await adapter.close()
    wallets = sandbox.control.balances("main")
    assert totals == {name: row["total"] for name, row in wallets.items() if "spot" not in name}
