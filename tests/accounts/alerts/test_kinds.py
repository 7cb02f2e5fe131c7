"""Each kind of alert against the sandbox, evaluated by the real workers."""

import pytest

from accounts.alerts import rules
from accounts.alerts.models import Rule
from accounts.topics import ORDERS, POSITIONS
from market.topics import TICKER
from tests.alerts import add_rule, alerts_of, wait_for_alerts, wait_until_armed
from tests.desk import BTC, ETH
from tests.waiting import until

pytestmark = pytest.mark.usefixtures("brisk_alerts")


def add_price_rule(account, level, direction="up"):
    return add_rule(
        account, "price", level, symbol=BTC, instrument_name="BTC/USDT", direction=direction
    )


def test_a_price_fires_once_through_dithering_and_a_restart_and_then_rearms(desk, account, sandbox):
    def move_to(price):
        sandbox.control.set_price("BTC/USDT", price)
        desk.live(TICKER.of(account.market_source, BTC), lambda ticker: ticker.last == price)

    rule = add_price_rule(account, 50100)
    sandbox.control.set_price("BTC/USDT", 50100)  # Nothing but the rule follows this ticker.
    [alert] = wait_for_alerts(account, 1)
    assert (alert.title, alert.text) == ("BTC/USDT rose to 50,100", "The price is 50,100.")
    for price in (50090, 50110, 50050, 50120):
        move_to(price)
    desk.workers.restart()
    add_price_rule(account, 50200)
    move_to(50200)
    assert wait_for_alerts(account, 2)[1].title == "BTC/USDT rose to 50,200"

    add_price_rule(account, 49900, "down")
    move_to(49900)
    assert wait_for_alerts(account, 3)[2].title == "BTC/USDT fell to 49,900"
    wait_until_armed(rule)
    move_to(50150)
    assert wait_for_alerts(account, 4)[3].title == "BTC/USDT rose to 50,100"


def test_loss_and_nearness_to_liquidation_fire_and_rearm(desk, account, sandbox):
    loss = add_rule(account, "loss", 1000, currency="USDT", note="Cut it")
    near = add_rule(account, "liquidation", 5)
    add_rule(account, "loss", "0.001", currency="BTC")
    add_rule(account, "liquidation", 50, symbol=ETH)
    sandbox.control.place("empty", "BTC/USDT", "buy", 100, leverage=10, isolated=True)
    desk.live(POSITIONS.of(account.source), len)
    sandbox.control.set_price("BTC/USDT", 48500)
    [alert] = wait_for_alerts(account, 1)
    assert alert.title == "Unrealised loss of 1,500.5 USDT"
    assert alert.text.endswith("Note: Cut it")
    sandbox.control.set_price("BTC/USDT", 47000)
    assert wait_for_alerts(account, 2)[1].title == "BTC/USDT long is 3.72% from liquidation"
    sandbox.control.set_price("BTC/USDT", 50000)
    wait_until_armed(loss)
    wait_until_armed(near)
    sandbox.control.set_price("BTC/USDT", 47000)
    wait_for_alerts(account, 4)


def test_fills_alert_once_even_if_missed_and_history_never_does(desk, sandbox):
    account = desk.add_account(sandbox)
    sandbox.control.skew(-2)
    sandbox.control.place("empty", "BTC/USDT", "buy", 7)
    sandbox.control.skew(0)
    add_rule(account, "fill")
    desk.go_live(account)
    until(account.fills.exists)
    sandbox.control.place("empty", "BTC/USDT", "sell", 2)
    [alert] = wait_for_alerts(account, 1)
    assert (alert.title, alert.text) == ("Fill", "Sold 2 BTC/USDT at 49,999.5.")

    desk.workers.stop()
    for _ in range(8):
        sandbox.control.place("empty", "ETH/USDT", "buy", 1)
    desk.workers.start()
    missed = wait_for_alerts(account, 2)[1]
    assert (missed.title, missed.text.splitlines()[-1]) == ("8 fills", "And 3 more.")


def test_venue_notices_alert_and_a_flood_is_held_back_but_not_lost(account, sandbox, monkeypatch):
    monkeypatch.setattr(rules, "MOST_FIRINGS", 1)
    add_rule(account, "notice")
    sandbox.control.notice("empty", "Add margin.", title="Margin call")
    [alert] = wait_for_alerts(account, 1)
    assert alert.title == "Venue notice" and alert.text.startswith("Margin call: Add margin.")
    for count in (2, 3, 4):
        sandbox.control.notice("empty", f"Warning {count}")
        until(lambda n=count: account.notices.filter(is_from_venue=True).count() == n)
    assert len(alerts_of(account)) == 1
    monkeypatch.setattr(rules, "FIRING_WINDOW_SECONDS", 0)
    assert wait_for_alerts(account, 2)[1].title == "3 venue notices"


def test_an_outage_is_feed_down_and_its_stale_prices_fire_nothing(desk, account, sandbox):
    ticker = TICKER.of(account.market_source, BTC)
    desk.live(ticker)
    add_rule(account, "feed", 60)
    sandbox.control.down()
    until(lambda: not desk.read(ticker).status.is_live)
    add_price_rule(account, 40000)
    brief = add_rule(account, "feed", "0.5")
    assert wait_for_alerts(account, 1)[0].title == "Feed down"
    sandbox.control.up()
    assert wait_for_alerts(account, 2)[1].title == "BTC/USDT rose to 40,000"
    wait_until_armed(brief)


def test_a_pause_is_not_feed_down_and_price_rules_go_on(desk, sandbox):
    account = desk.add_account(sandbox, is_paused=True)
    feed = add_rule(account, "feed", "0.01")
    desk.workers.start()
    until(lambda: "Paused" in desk.read(ORDERS.of(account.source)).status.detail)
    add_price_rule(account, 50100)
    desk.live(TICKER.of(account.market_source, BTC))
    sandbox.control.set_price("BTC/USDT", 50100)
    assert wait_for_alerts(account, 1)[0].title == "BTC/USDT rose to 50,100"
    assert Rule.objects.get(pk=feed.pk).step == 0


def test_a_broken_rule_stops_neither_the_streams_nor_the_other_rules(desk, account, caplog):
    Rule.objects.create(account=account, kind="retired")
    until(lambda: "KeyError: 'retired'" in caplog.text)
    add_price_rule(account, 40000)
    wait_for_alerts(account, 1)
    assert "background task failed" not in caplog.text
