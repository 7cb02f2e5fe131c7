"""Paging, repeated ids and outages on the sandbox's Binance, Bybit and OKX."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal as D

import pytest

from market.follower import AccountFollower, Searched
from market.state.equity import EquityCheck
from market.types import AccountPart, Fill
from market.valuation import value_assets, value_positions
from market.venues.lists import caveat_of
from tests.streams import running
from tests.waiting import eventually

FACES = ("binance", "bybit", "okx")


@pytest.mark.parametrize("face", FACES)
async def test_an_account_reads_as_the_exchange_holds_it(make_sandbox, connect, face):
    venue = make_sandbox(face)
    control, adapter = venue.control, connect(venue.kind, venue.rest_url, venue.accounts["main"])
    symbol = venue.symbols[2]
    price = D(control.book(symbol)["bids"][0][0])
    control.set_market_maximum(symbol, 40)
    for _ in range(110):
        control.place("main", symbol, "buy", 1, round(price * D("0.9")))
    orders, held = await adapter.active_orders(), await adapter.positions()
    resting = {(order["symbol"], order["id"]) for order in control.open_orders("main")}
    assert {order.key for order in orders} >= resting and len(resting) >= 110
    assert not caveat_of(orders) and not caveat_of(held)
    assert (await adapter.instrument(symbol)).max_market_quantity == 40

    balances = await adapter.balances()
    instruments = {each.symbol: await adapter.instrument(each.symbol) for each in held}

    def difference(positions):
        holdings = value_positions(positions, {}, instruments, {}, {})
        assets = value_assets(balances, holdings, instruments)
        return EquityCheck().caveat(assets, holdings, instruments)

    assert all(balance.equity for balance in balances) and not difference(held)
    assert "USDT equity" in difference([])  # As if the positions had not been listed.


@pytest.mark.parametrize("face", FACES)
async def test_every_fill_of_a_long_outage_is_found(make_sandbox, connect, face):
    """Weeks long, so that it takes several windows, and on symbols that were never seen."""
    venue, findings = make_sandbox(face, history_days=20), []
    adapter = connect(venue.kind, venue.rest_url, venue.accounts["main"])
    await adapter.instruments()
    fresh = venue.control.list_instrument("NOVA")
    for side in ("buy", "sell"):
        venue.control.place("main", fresh, side, 10)
    follower = AccountFollower(face, adapter, lambda part: None, findings.append)
    follower.searched_until = datetime.now(UTC) - timedelta(days=25)
    async with running(follower.run()):
        (searched, *_) = await eventually(lambda: [f for f in findings if isinstance(f, Searched)])
        assert "may be missing" in follower.status(AccountPart.FILLS).caveat
    found = sorted((f.symbol, f.order_id, f.quantity) for f in findings if isinstance(f, Fill))
    truth = sorted(
        (f["symbol"], f["order_id"], D(f["quantity"])) for f in venue.control.fills("main")
    )
    assert found == truth and fresh in {symbol for symbol, *_ in found}
    # Orders that never filled are not kept for that long.
    assert searched.has_every_fill and not searched.is_complete
