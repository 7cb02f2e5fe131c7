"""The ways in which the Binance face is as unkind as Binance."""

import json
from decimal import Decimal

import pytest
from websockets.exceptions import InvalidStatus

from tests.market.sandbox.perpetuals.clients import BTC, DAY, ETH

# So long that no test sees the window turn.
AGES = 10**9


def events(socket, name):
    return [message for message in socket.drain() if message["e"] == name]


def test_weight_is_the_addresss_and_asking_on_after_a_429_brings_a_ban(binance):
    control = binance.sandbox.control
    control.set_options(weight_limit=100, weight_seconds=AGES, ban_after=3)
    used = [
        binance.send("GET", path, **params).headers["X-MBX-USED-WEIGHT-1M"]
        for path, params in (
            ("v1/openOrders", {}),
            ("v1/openOrders", {"symbol": "BTCUSDT"}),
            ("v1/positionSide/dual", {}),
            ("v1/depth", {"symbol": "BTCUSDT", "limit": 1000}),
        )
    ]
    assert used == ["40", "41", "71", "91"]
    replies = [binance.send("GET", "v1/income") for _ in range(4)]
    assert [reply.status_code for reply in replies] == [429, 429, 429, 418]
    assert replies[0].json()["code"] == -1003 and int(replies[0].headers["Retry-After"]) > 0
    assert replies[3].headers["Retry-After"] == "120"
    assert binance.send("DELETE", "v1/allOpenOrders", symbol="BTCUSDT").status_code == 418
    usage = control.call("usage")
    assert (usage["bans"], usage["unheeded"], usage["meters"]["weight"]["limit"]) == (1, 4, 100)
    control.call("reset_limits")
    control.set_options(order_limit=2, dial_limit=1)
    assert -1015 in [binance.place("49000").get("code") for _ in range(5)]
    with binance.dial("/market/ws"), pytest.raises(InvalidStatus), binance.dial("/market/ws"):
        pass


def test_ids_repeat_across_symbols(binance):
    first, second = binance.place("49000"), binance.place("2900", symbol="ETHUSDT")
    assert first["orderId"] == second["orderId"]
    binance.call("DELETE", "v1/order", symbol="ETHUSDT", orderId=first["orderId"])
    assert [order["symbol"] for order in binance.sandbox.control.open_orders("empty")] == [BTC]


def test_refusals_have_binances_codes_and_place_nothing(binance):
    control = binance.sandbox.control
    binance.place("49000", newClientOrderId="used")
    refusals = {
        -4005: binance.place(quantity="121"),
        -1111: binance.place(quantity="0.0011"),
        -4014: binance.place("49000.05"),
        -4016: binance.place("53000"),
        -4164: binance.place("49000", quantity="0.001"),
        -2019: binance.place(quantity="50"),
        -2022: binance.place(side="SELL", reduceOnly="true"),
        -4061: binance.place(positionSide="LONG"),
        -4116: binance.place("49000", newClientOrderId="used"),
        -4120: binance.place(type="STOP_MARKET", stopPrice="51000"),
        -5021: binance.place("50000.1", timeInForce="FOK", quantity="3"),
        -5022: binance.place("50001", timeInForce="GTX"),
        -1021: binance.place(timestamp=binance.now - 6000),
        -1102: binance.place(quantity="NaN"),
        -2021: binance.place_stop(quantity="0.01", triggerPrice="50100"),
    }
    control.call("set_key", account="empty", can_trade=False, can_withdraw=True)
    refusals[-2015] = binance.place()
    assert {code: reply.get("code") for code, reply in refusals.items()} == {c: c for c in refusals}
    assert len(control.orders("empty")) == 1 and not control.stops("empty")
    rights = binance.get("/sapi/v1/account/apiRestrictions")
    assert (rights["enableFutures"], rights["enableWithdrawals"]) == (False, True)


def test_a_batch_fails_in_part_and_a_close_displaces_a_resting_one(binance):
    control, order = binance.sandbox.control, {"symbol": "BTCUSDT", "side": "BUY", "type": "MARKET"}
    batch = json.dumps([order | {"quantity": "0.03"}, order | {"quantity": "500"}])
    taken, refused = binance.call("POST", "v1/batchOrders", batchOrders=batch)
    assert (taken["status"], taken["executedQty"], refused["code"]) == ("NEW", "0.000", -4005)
    binance.place("51000", side="SELL", quantity="0.03", reduceOnly="true")
    binance.place(side="SELL", reduceOnly="true")
    assert [order["quantity"] for order in control.open_orders("empty")] == [Decimal("0.02")]
    binance.place(side="SELL", quantity="1", reduceOnly="true")
    assert not control.positions("empty") and not control.open_orders("empty")


def test_an_amend_down_to_what_is_filled_cancels(binance):
    order_id = binance.place("49000", quantity="0.03")["orderId"]
    binance.sandbox.control.fill(str(order_id), "0.02")
    terms = {"symbol": "BTCUSDT", "side": "BUY", "orderId": order_id, "price": "49000"}
    assert binance.call("PUT", "v1/order", quantity="0.03", **terms)["code"] == -5027
    assert binance.call("PUT", "v1/order", quantity="0.02", **terms)["status"] == "CANCELED"


def test_history_comes_in_pages_and_windows_and_is_forgotten(binance):
    start, btc = binance.now - 1000, {"symbol": "BTCUSDT"}
    filled = [binance.place()["orderId"] for _ in range(3)]
    binance.call("DELETE", "v1/order", orderId=binance.place("49000")["orderId"], **btc)

    def order_ids(path, **params):
        return [row["orderId"] for row in binance.get(path, **btc, **params)]

    assert order_ids("v1/userTrades", limit=2) == filled[1:]
    assert order_ids("v1/userTrades", limit=2, startTime=start) == filled[:2]
    assert len(order_ids("v1/allOrders")) == 4
    binance.wait_days(4)
    assert order_ids("v1/allOrders") == filled
    binance.wait_days(4)
    assert order_ids("v1/allOrders") == order_ids("v1/userTrades") == binance.get("v1/income") == []
    assert order_ids("v1/allOrders", startTime=start) == filled
    too_long = binance.get("v1/userTrades", startTime=start, endTime=start + 8 * DAY, **btc)
    assert too_long["code"] == -4165
    pages = [binance.get("v1/income", startTime=start, limit=3, page=page) for page in (1, 2, 3)]
    assert [len(page) for page in pages] == [3, 1, 0]
    binance.wait_days(83)
    assert order_ids("v1/userTrades", startTime=start) == []
    assert binance.get("v1/income", startTime=start) == []


def test_a_listen_key_expires_and_its_socket_stays_up_in_silence(binance):
    with binance.account_socket() as socket:
        binance.sandbox.control.set_options(listen_key_seconds=0)
        assert socket.next()["e"] == "listenKeyExpired"
        binance.place()
        assert socket.drain() == []
    assert binance.call("PUT", "v1/listenKey")["code"] == -1125


def test_a_stop_fires_into_an_order_of_its_own_and_only_a_whole_position_one_ends_flat(binance):
    control = binance.sandbox.control
    binance.place()
    fired = binance.place_stop(quantity="0.01", triggerPrice="49500", reduceOnly="true")
    binance.place_stop(type="TAKE_PROFIT_MARKET", triggerPrice="52000", closePosition="true")
    left = binance.place_stop(quantity="0.01", triggerPrice="40000", reduceOnly="true")
    assert binance.get("v1/openOrders") == []
    with binance.account_socket() as socket:
        control.gap(BTC, 49000)
        told = [m["o"] for m in events(socket, "ALGO_UPDATE") if m["o"]["aid"] == fired["algoId"]]
    assert [row["X"] for row in told] == ["TRIGGERING", "TRIGGERED", "FINISHED"]
    order = binance.get("v1/order", symbol="BTCUSDT", orderId=told[1]["ai"])
    assert (order["status"], order["avgPrice"]) == ("FILLED", "48999.90")
    assert [stop["algoId"] for stop in binance.get("v1/openAlgoOrders")] == [left["algoId"]]


def test_a_margin_call_a_liquidation_and_income_that_sums_to_the_wallet(binance):
    control = binance.sandbox.control
    control.place("empty", ETH, "buy", "7.77", leverage=50, isolated=True)
    control.place("empty", ETH, "sell", "1.01")
    control.pay_funding(ETH, "0.000137")
    with binance.account_socket() as socket:
        control.set_price(ETH, 2960)
        [call] = events(socket, "MARGIN_CALL")
        control.set_price(ETH, 2950)
        forced = events(socket, "ORDER_TRADE_UPDATE")[-1]["o"]
    assert (call["p"][0]["s"], call["p"][0]["mt"]) == ("ETHUSDT", "ISOLATED")
    assert (forced["x"], forced["X"], forced["l"]) == ("CALCULATED", "FILLED", "6.76")
    assert forced["c"].startswith("autoclose-")
    income = binance.get("v1/income")
    assert {row["incomeType"] for row in income} == {
        "TRANSFER", "COMMISSION", "REALIZED_PNL", "FUNDING_FEE", "INSURANCE_CLEAR",
    }  # fmt: skip
    numbers = [row["tranId"] for row in income]
    assert len(set(numbers)) < len({(r["incomeType"], r["tranId"]) for r in income}) == len(income)
    wallet = binance.get("v3/account")["totalWalletBalance"]
    assert sum(Decimal(row["income"]) for row in income) == Decimal(wallet)
