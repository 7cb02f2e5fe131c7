import json
import time
from decimal import Decimal as D

import pytest

from market.sandbox.ccfox.protocol import CODES, authenticate
from market.sandbox.engine import Engine, Reason
from tests.market.sandbox.wire import BTC, INVERSE, LIMIT_BUY, Wire


def test_the_vendors_published_signature_is_accepted():
    engine = Engine()
    secret = "d4f74ddd-6875-48b9-827c-49473b80f24d"
    account = engine.add_account("sample", {"key": "k", "secret": secret})
    engine.clock.skew_seconds = 1548311559 - time.time()
    digest = "f8c9f640e1c9a068e27eac13e38fb900766d6953862d598bb483266dfa96017d"
    head = "GET/api/v1/order?filter=%7B%22orderId%22%3A%2211548326910655928%22%7D"
    assert authenticate(engine, "k", "1548311559", digest, head) is account


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda wire: setattr(wire, "key", "other"), "apiKey"),
        (lambda wire: setattr(wire, "secret", "other"), "signature"),
        (lambda wire: wire.sandbox.control.skew(300), "expired"),
        (lambda wire: wire.sandbox.control.skew(-300), "expired"),
    ],
)
def test_a_bad_key_signature_or_time_places_nothing(sandbox, wire, spoil, cause):
    spoil(wire)
    reply = wire.send("POST", "order", LIMIT_BUY)
    assert reply.status_code == 401
    assert cause in reply.json()["msg"]
    assert sandbox.control.orders("empty") == []


def test_an_order_rests_fills_in_part_and_is_cancelled(sandbox, wire):
    order_id = wire.place(clientOrderId="mine")["data"]
    (row,) = wire.get("queryActiveOrder")
    assert (row["orderId"], row["clOrderId"], row["orderStatus"]) == (order_id, "mine", 2)
    assert wire.get("margin")[0]["frozenForTrade"] == "10.535"
    sandbox.control.fill(order_id, 1)
    target = {"contractId": BTC, "originalOrderId": order_id}
    assert wire.call("DELETE", "order", filter=target | {"contractId": INVERSE})["code"] == 1019
    assert wire.call("DELETE", "order", filter=target)["code"] == 0

    row = wire.get("order", filter={"orderId": order_id})
    assert (row["orderStatus"], row["matchAmt"], row["cancelQty"]) == (5, "490", "1")
    assert wire.get("queryLastestHistoryOrders") == [row]
    assert wire.get("queryHisOrder")[0]["cl_order_id"] == "mine"
    (fill,) = wire.get("queryHisMatch")
    assert (fill["bid_order_id"], fill["bid_fee"], fill["taker_side"]) == (order_id, "0.1225", -1)
    assert wire.get("position")[0]["openAmt"] == "490"
    assert wire.get("queryForceLower")[0]["contractId"] == BTC


def test_a_repeated_client_id_makes_a_second_order(sandbox, wire):
    for _ in range(2):
        wire.place(clientOrderId="twice")
    assert [order["client_id"] for order in sandbox.control.orders("empty")] == ["twice"] * 2


def test_bad_orders_get_the_venues_codes(sandbox, wire):
    for changes, code in [
        ({"contractId": 5}, 1002),
        ({"price": "49000.1"}, 1004),
        ({"price": "NaN"}, 101040740),
        ({"price": "1e999"}, 101040740),
        ({"quantity": None}, 101040738),
        ({"quantity": "1.5"}, 1005),
        ({"quantity": "900000"}, 1007),
        ({"side": 2}, 1012),
        ({"orderType": 2}, 1013),
        ({"positionEffect": 2}, 1022),
        ({"marginType": 2}, 1032),
        ({"price": "51000", "orderSubType": 1}, 1046),
        ({"clientOrderId": "\ud800"}, 101040400),
    ]:
        assert wire.place(**changes)["code"] == code, changes
    assert wire.call("POST", "order", [1])["code"] == 101040400
    sandbox.control.halt("BTC/USDT")
    assert wire.place()["code"] == 1011
    assert sandbox.control.orders("empty") == []
    assert CODES.keys() == set(Reason)


def test_batches_report_each_order(sandbox, wire):
    good = {k: v for k, v in LIMIT_BUY.items() if k not in ("price", "quantity", "marginRate")}
    good |= {"orderPrice": "49000", "orderQty": "1", "clientOrderId": "a"}
    orders = [good, good | {"orderPrice": "0.1", "clientOrderId": "b"}, good]
    placed = wire.call("POST", "orders", {"orders": orders})["data"]
    assert placed["reject"] == [["b", 1004]]
    first = placed["succ"][0]
    cancels = [{"contractId": BTC, "originalOrderId": one} for one in (first[1], "7")]
    cancelled = wire.call("DELETE", "orders", {"cancels": cancels})["data"]
    assert cancelled == {"succ": [first], "reject": [["", 1019, "7"]]}
    assert len(sandbox.control.open_orders("empty")) == 1
    wire.call("DELETE", "order/all")
    assert sandbox.control.open_orders("empty") == []


def test_history_windows_are_short_and_newest_first(sandbox, wire):
    ids = [sandbox.control.place("empty", "BTC/USDT", "buy", 1)["id"] for _ in range(105)]
    assert [row["orderId"] for row in wire.get("queryLastestHistoryOrders")] == ids[:-51:-1]
    assert len(wire.get("queryHisOrder")) == 100
    assert len(wire.get("queryHisMatch?pageSize=1000")) == 105
    assert wire.get(f"queryHisMatch?contractId={INVERSE}") == []


def test_margin_mode_leverage_and_added_margin(wire):
    wire.place(orderType=3)
    change = {"contractId": str(BTC), "marginType": "2", "initMarginRate": "0.2"}
    assert wire.call("POST", "position/isolate", change)["code"] == 0
    wire.call("POST", "position/transferMargin", {"contractId": BTC, "margin": "50"})
    (row,) = wire.get("position")
    assert (row["marginType"], row["initMargin"], row["extraMargin"]) == (2, "200.002", "50")
    assert wire.place()["code"] == 1031
    assert wire.call("POST", "position/adjustModel", {"currencyId": 7, "type": 1})["code"] == 1056


def test_two_sided_mode_reports_each_leg(wire):
    wire.call("POST", "position/adjustModel", {"currencyId": 7, "type": 1})
    for side in (1, -1):
        wire.place(orderType=3, side=side)
    legs = [(row["posiSide"], row["posiQty"]) for row in wire.get("position")]
    assert legs == [(1, "2"), (-1, "-2")]


def test_the_profile_carries_secrets_for_clients_to_drop(wire):
    user = wire.get("user")
    fields = ("googleCode", "tradePassword", "avoidFishingCode")
    assert all(user[field].startswith("secret-") for field in fields)


def test_public_endpoints(wire):
    products = wire.public("future/queryContract")["result"]
    contracts = {c["contractId"]: c for p in products for c in p["futureContractList"]}
    assert (contracts[BTC]["contractUnit"], contracts[INVERSE]["contractSide"]) == (0.01, 2)
    currencies = {row["currencyId"] for row in wire.public("common/queryCurrency")["result"]}
    assert {c[f] for c in contracts.values() for f in ("currencyId", "commodityId")} <= currencies
    assert {"currencyId": 2, "latest": "50000"} in wire.public("common/exchange/coins")["result"]
    assert wire.public("common/exchange/list")["result"][0]["rate"] == 1
    of_btc = f"?contractId={BTC}"
    snapshot = wire.public(f"futureQuot/querySnapshot{of_btc}")["result"]
    assert (snapshot["cp"], snapshot["bids"][0]) == ("50000", ["49999.5", "100"])
    assert len(wire.public(f"futureQuot/queryTickTrade{of_btc}")["data"]["trades"]) == 50
    assert wire.public(f"future/queryVarietyMargin{of_btc}")["data"][0]["initRate"] == 0.01
    lines = wire.public(f"futureQuot/queryCandlestick?symbol={BTC}&range=60000")["data"]["lines"]
    assert (len(lines), lines[-1][4]) == (300, "50000")
    assert wire.public(f"futureQuot/queryCandlestick?symbol={BTC}&range=7")["code"] != 0
    assert len(wire.public("futureQuot/queryIndicatorList")) == len(contracts)
    assert D(wire.public("futureQuot/queryMarketStat?currencyId=7")["data"]["total7dTurnover"]) > 0
    assert (
        len(wire.public("future/queryContractDeliveryList?type=2&pageSize=4")["data"]["list"]) == 4
    )


def test_a_signal_needs_the_appkey_and_a_fresh_time_and_reaches_the_ticker(wire):
    now = int(time.time() * 1000)
    signal = {"appl_id": 2, "contract_id": BTC, "signal": 2, "signal_level": 70}
    signal |= {"signal_timestamp": now, "reference_timestamp": str(now), "appkey": "sandbox-appkey"}
    for changes, code in (({"appkey": "x"}, 1), ({"reference_timestamp": "5"}, 2), ({}, 0)):
        reply = wire.http("POST", "/posttradingsignal", content=json.dumps(signal | changes))
        assert reply.json()["code"] == code
    ticker = wire.public(f"futureQuot/querySnapshot?contractId={BTC}")["result"]
    assert (ticker["ts"], ticker["sl"]) == (2, 70)


@pytest.mark.sandbox(manual=True)
def test_replies_in_the_manuals_spelling(wire):
    assert wire.place(orderType=3) == {"code": 0, "msg": "success"}
    assert wire.get("position")[0]["initMargiRate"] == "0.01"
    assert wire.get("margin")[0]["currencyId"] == "7"
    assert wire.get("queryLastestHistoryOrders")[0]["clOrderId"] is None
    assert wire.call("POST", "position/isolate", {"contractId": BTC, "marginType": 1})["cod"] == 0
    assert wire.call("GET", "user").keys() == {"message_type", "data"}


@pytest.mark.sandbox(rate_limits=True, active_orders_need_contract=True)
def test_the_stricter_options(wire, monkeypatch):
    monkeypatch.setattr("market.sandbox.ccfox.private.OTHER_LIMIT", (2, 60))
    assert wire.call("GET", "queryActiveOrder")["code"] != 0
    assert wire.get(f"queryActiveOrder?contractId={BTC}") == []
    assert wire.send("GET", "margin").status_code == 429
    assert wire.place()["code"] == 0


@pytest.mark.parametrize("name", ["main", "swing"])
def test_demo_accounts_are_busy_and_safe(sandbox, name):
    control = sandbox.control
    positions, resting = control.positions(name), control.open_orders(name)
    assert {p["quantity"] > 0 for p in positions} == {p["isolated"] for p in positions} == {0, 1}
    for position in positions:
        mark = control.book(position["symbol"])["mark"]
        assert abs((position["liquidation_price"] or 0) - mark) * 10 > mark
    assert resting
    for order in resting:
        mark = control.book(order["symbol"])["mark"]
        assert 1 <= abs(order["price"] - mark) * 100 / mark <= 4
    times = [row["match_time"] for row in Wire(sandbox, name).get("queryHisMatch")]
    assert len(times) > 3
    assert times == sorted(times, reverse=True)
