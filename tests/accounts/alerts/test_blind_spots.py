"""Rules go on when part of their data is missing, and say what they cannot watch."""

from decimal import Decimal

import pytest

from accounts.alerts.positions import POLLED
from accounts.topics import POSITIONS
from market.topics import TICKER
from market.types import Ticker
from market.venues.ccfox.adapter import CcfoxAdapter
from market.venues.errors import Unreachable
from tests.alerts import add_rule, wait_for_alerts, wait_until_armed
from tests.desk import BTC, ETH
from tests.people import text_of
from tests.waiting import until

pytestmark = pytest.mark.usefixtures("brisk_alerts")


def states_of(desk, account):
    return text_of(desk.viewer.get(f"/accounts/{account.pk}/alerts/states/"))


def test_a_cross_hedge_alerts_once_before_the_venue_liquidates_it(desk, sandbox):
    control = sandbox.control
    made = control.create_account("hedged", funds={"USDT": 10_000}, hedged=True)
    sandbox.accounts["hedged"] = made["credentials"]
    control.place("hedged", "SOL/USDT", "buy", 600)
    control.place("hedged", "SOL/USDT", "sell", 1)
    account = desk.add_account(sandbox, "hedged")
    add_rule(account, "liquidation", 5)
    desk.go_live(account)
    holdings = desk.live(POSITIONS.of(account.source), lambda held: held[0].liquidation_distance)
    assert [round(h.position.liquidation_price, 2) for h in holdings] == [Decimal("134.19")] * 2

    control.set_price("SOL/USDT", "134.2")
    assert wait_for_alerts(account, 1)[0].title == "SOL/USDT long is 0.01% from liquidation"
    assert len(control.positions("hedged")) == 2
    control.set_price("SOL/USDT", "134.19")
    assert control.positions("hedged") == []


def test_with_every_socket_refused_rules_run_on_polled_positions(desk, account, sandbox):
    near = add_rule(account, "liquidation", 5)
    sandbox.control.place("empty", "BTC/USDT", "buy", 100, leverage=10, isolated=True)
    desk.live(POSITIONS.of(account.source), lambda held: held and held[0].liquidation_distance)
    sandbox.control.fault("refuse", count=None, method="WS", status=503)
    sandbox.control.drop_sockets()
    until(lambda: not desk.read(TICKER.of(account.market_source, BTC)).status.is_live)
    sandbox.control.set_price("BTC/USDT", 45600)
    assert wait_for_alerts(account, 1)[0].title == "BTC/USDT long is 0.77% from liquidation"
    assert not desk.read(POSITIONS.of(account.source)).status.is_live
    sandbox.control.set_price("BTC/USDT", 50000)
    wait_until_armed(near)
    assert "of liquidation Armed" in states_of(desk, account)

    sandbox.control.clear_faults()
    until(lambda: desk.read(POLLED.of(account.source)).data is None)


def test_one_stale_price_mutes_no_other_position_and_is_named(desk, sandbox, monkeypatch):
    def without_eth(method):
        async def call(adapter, symbol, *rest):
            if symbol == ETH:
                if rest:  # The stream gives one price, and fails.
                    rest[0].send(Ticker(symbol=ETH, mark=Decimal(3000)))
                    rest[0].ready()
                raise Unreachable("No prices.")
            return await method(adapter, symbol, *rest)

        return call

    for name in ("watch_ticker", "ticker"):
        monkeypatch.setattr(CcfoxAdapter, name, without_eth(getattr(CcfoxAdapter, name)))
    for symbol in ("BTC/USDT", "ETH/USDT"):
        sandbox.control.place("empty", symbol, "buy", 100, leverage=10, isolated=True)
    account = desk.add_account(sandbox)
    add_rule(account, "liquidation", 5)
    add_rule(account, "loss", 2500, currency="USDT")
    desk.workers.start()
    desk.live(POLLED.of(account.source), lambda polled: polled.unpriced == (ETH,))
    states = states_of(desk, account)
    assert "Not watching all Cannot watch ETH/USDT: there is no live price." in states
    assert "Cannot watch ETH/USDT: there is no live PnL." in states

    sandbox.control.set_price("BTC/USDT", 47000)
    near, loss = sorted(wait_for_alerts(account, 2), key=lambda alert: alert.title)
    assert near.title == "BTC/USDT long is 3.72% from liquidation"
    assert loss.text.endswith("The PnL of ETH/USDT is not live.")


def test_no_liquidation_price_is_armed_and_an_unknown_one_is_not(desk, sandbox, monkeypatch):
    async def no_balances(adapter):
        raise Unreachable("No balances.")

    def panel():
        return text_of(desk.viewer.get(f"/desk/{account.pk}/"))

    sandbox.control.place("empty", "BTC/USDT", "buy", 1)
    account = desk.add_account(sandbox)
    add_rule(account, "liquidation", 5)
    with monkeypatch.context() as patch:
        patch.setattr(CcfoxAdapter, "balances", no_balances)
        desk.workers.start()
        until(lambda: "BTC/USDT: no liquidation price is known." in states_of(desk, account))
        until(lambda: "cross Unknown" in panel())
    until(lambda: "of liquidation Armed" in states_of(desk, account))
    until(lambda: "cross None" in panel())
