"""XT's entrusts, amends and bills, driven by ccxt alone."""

import time
from decimal import Decimal as D

import ccxt
import pytest

from tests.market.sandbox.recorded import recorded_reply, unlike
from tests.waiting import until

BTC = "BTC/USDT:USDT"
CLOSE = {"reduceOnly": True, "timeInForce": "IOC"}
pytestmark = pytest.mark.sandbox("xt_current")


@pytest.fixture
def xt(sandbox):
    keys = sandbox.accounts["empty"]
    client = ccxt.xt({"apiKey": keys["key"], "secret": keys["secret"], "enableRateLimit": False})
    hosts = client.urls["api"].items()
    client.urls["api"] = {name: url.replace("https:/", sandbox.rest_url) for name, url in hosts}
    client.options["defaultType"] = "swap"
    sandbox.control.place("empty", BTC, "buy", 100)
    return client


def sell(xt, quantity=100, **params):
    return xt.create_order(BTC, "market", "sell", quantity, None, params)["id"]


def protect(xt, lasts=3600, **params):
    return sell(xt, reduceOnly=True, expireTime=round((time.time() + lasts) * 1000), **params)


def entrust(xt, stop_id, kind):
    return xt.fetch_order(stop_id, BTC, {kind: True})["info"]


def test_a_plan_fires_on_its_source_and_its_order_names_it(xt, sandbox):
    with pytest.raises(ccxt.ExchangeError, match="only support IOC"):
        sell(xt, triggerPrice=49000, reduceOnly=True)
    plan = sell(xt, 40, triggerPrice=49000, triggerPriceType="MARK_PRICE", **CLOSE)
    sandbox.control.set_price(BTC, 48900, mark=49100)
    assert [o["id"] for o in xt.fetch_open_orders(BTC, params={"trigger": True})] == [plan]
    sandbox.control.gap(BTC, 48000)
    assert entrust(xt, plan, "trigger")["state"] == "TRIGGERED"
    [child] = [o["info"] for o in xt.fetch_orders(BTC) if o["info"]["sourceId"] == plan]
    assert (child["avgPrice"], child["executedQty"]) == ("47999.9", "40")


def test_a_profit_gains_a_side_fires_once_and_ends_with_its_position(xt, sandbox):
    first, second = protect(xt, stopLoss=49000), protect(xt, stopLoss=48000)
    xt.edit_order(first, BTC, "market", "sell", 100, None, {"stopLoss": 49500})
    xt.edit_order(first, BTC, "market", "sell", 100, None, {"takeProfit": 51000})
    assert len(xt.fetch_open_orders(BTC, params={"stopLossTakeProfit": True})) == 2
    sandbox.control.set_price(BTC, 51000)
    fired, left = (entrust(xt, each, "stopLossTakeProfit") for each in (first, second))
    assert (fired["state"], fired["triggerStopPrice"]) == ("TRIGGERED", "49500")
    assert (left["state"], fired["executedQty"]) == ("PLATFORM_REVOCATION", "100")
    assert not sandbox.control.positions("empty") + sandbox.control.waiting_stops("empty")


def test_a_profit_expires(xt):
    stop = protect(xt, -1, stopLoss=49000)
    until(lambda: entrust(xt, stop, "stopLossTakeProfit")["state"] == "EXPIRED")


def test_a_track_is_activated_follows_and_fires(xt, sandbox):
    track = sell(xt, trailingPercent=1, trailingTriggerPrice=51000, reduceOnly=True)
    seen = []
    for price in (50500, 52000, 51400):
        sandbox.control.set_price(BTC, price)
        row = entrust(xt, track, "trailing")
        seen.append((row["state"], row["stopPrice"]))
    assert seen == [("NOT_ACTIVATION", None), ("NOT_TRIGGERED", "51480"), ("TRIGGERED", "51480")]


def test_an_amended_order_keeps_its_id(xt, sandbox):
    order = sandbox.control.place("empty", BTC, "buy", 5, 49000)
    xt.edit_order(order["id"], BTC, "limit", "buy", 7, 49100)
    [held] = sandbox.control.open_orders("empty")
    assert (held["id"], held["quantity"], held["price"]) == (order["id"], 7, 49100)


def test_the_bills_page_to_their_end_and_sum_to_the_wallet(xt, sandbox):
    for _ in range(12):
        sandbox.control.pay_funding(BTC, "0.000123457")
    sandbox.control.place("empty", "ETH/USDT:USDT", "buy", 300, leverage=20, isolated=True)
    sandbox.control.set_price("ETH/USDT:USDT", 2860)
    bills, query = [], {}
    while not bills or query:
        page = xt.privateLinearGetFutureUserV1BalanceBills(query)["result"]
        bills += page["items"]
        query = {"id": bills[-1]["id"], "direction": "NEXT"} if page["hasNext"] else {}
    kinds = {"EXCHANGE", "FEE", "FUND", "CLOSE_POSITION", "QIANG_PING_MANAGER"}
    assert {bill["type"] for bill in bills} == kinds
    wallet = xt.fetch_balance()["info"][0]["walletBalance"]
    assert sum(D(bill["amount"]) for bill in bills) == D(wallet)


def test_the_rows_have_the_recorded_fields(xt, sandbox):
    sell(xt, triggerPrice=49000, **CLOSE)
    protect(xt, stopLoss=49000)
    sandbox.control.pay_funding(BTC, "0.0001")
    calls = {
        "fee": xt.privateLinearGetFutureUserV1BalanceBills,
        "funding paid": xt.privateLinearGetFutureUserV1BalanceFundingRateList,
        "cancelled trigger order": xt.privateLinearGetFutureTradeV1EntrustPlanList,
        "cancelled position stop": xt.privateLinearGetFutureTradeV1EntrustProfitList,
    }
    for case, call in calls.items():
        ours, theirs = call()["result"], recorded_reply("stops-and-ledger/xt", case)["result"]
        assert not unlike(ours, theirs) | unlike(ours["items"][0], theirs["items"][0]), case
