"""The ways in which the Bybit face is as unkind as Bybit."""

from decimal import Decimal

from tests.market.sandbox.perpetuals.clients import BTC, DAY, ETH

FALLING = {"side": "Sell", "triggerDirection": 2, "reduceOnly": True}


def stops(bybit):
    rows = bybit.rows("order/realtime", symbol="BTCUSDT", orderFilter="StopOrder")
    return sorted((row["stopOrderType"], row["triggerPrice"], row["qty"]) for row in rows)


def test_an_endpoint_limits_the_account_and_a_flood_bans_the_address_without_saying_how_long(bybit):
    control = bybit.sandbox.control
    order = {
        "symbol": "BTCUSDT",
        "side": "Buy",
        "orderType": "Limit",
        "qty": "0.01",
        "price": "40000",
    }
    batch = bybit.post("order/create-batch", request=[order] * 12)
    assert [outcome["code"] for outcome in batch["retExtInfo"]["list"]] == [0] * 10 + [10006] * 2
    assert len(control.open_orders("empty")) == 10
    headers = bybit.send("POST", "order/create", **order).headers
    assert (headers["X-Bapi-Limit"], headers["X-Bapi-Limit-Status"]) == ("10", "9")
    control.set_options(weight_seconds=600)
    control.call("spend_weight", weight=597)
    replies = [bybit.send("GET", "market/time") for _ in range(3)]
    assert [reply.status_code for reply in replies] == [200, 403, 403]
    assert "Retry-After" not in replies[1].headers
    usage = control.call("usage")
    assert usage["unheeded"] == 1 and usage["banned_seconds"] > 500


def test_refusals_have_bybits_codes_and_a_crossing_post_only_order_is_taken_then_cancelled(bybit):
    control = bybit.sandbox.control
    control.set_options(rate_limits=False)
    assert bybit.place("50001", timeInForce="PostOnly", orderLinkId="used")["retCode"] == 0
    [order] = bybit.rows("order/history")
    assert (order["orderStatus"], order["rejectReason"]) == (
        "Cancelled",
        "EC_PostOnlyWillTakeLiquidity",
    )
    refusals = [
        (10001, bybit.place(qty="121")),
        (10001, bybit.place(positionIdx=1)),
        (10001, bybit.place("49000", stopLoss="49500")),
        (10001, bybit.get("order/realtime")),
        (10001, bybit.post("position/trading-stop", stopLoss="49000")),
        (110001, bybit.post("order/cancel", orderLinkId="used")),
        (110007, bybit.place(qty="50")),
        (110017, bybit.place(side="Sell", reduceOnly=True)),
        (110043, bybit.post("position/set-leverage", buyLeverage="10", sellLeverage="10")),
        (110072, bybit.place("49000", orderLinkId="used")),
        (110093, bybit.place(triggerPrice="50100", **FALLING)),
        (110094, bybit.place("4000", qty="0.001")),
    ]
    control.call(
        "set_key", account="empty", can_trade=False, can_withdraw=True, expires_in_days=5.5
    )
    refusals.append((10005, bybit.place()))
    key = bybit.get("user/query-api")["result"]
    assert (key["readOnly"], key["permissions"]["Wallet"], key["deadlineDay"]) == (
        1,
        ["Withdraw"],
        5,
    )
    bybit.wait_days(6)
    refusals.append((33004, bybit.get("account/info")))
    assert [reply["retCode"] for _, reply in refusals] == [code for code, _ in refusals]
    assert len(control.orders("empty")) == 1 and not control.stops("empty")


def test_lists_come_in_pages_and_windows_and_an_unfilled_order_is_kept_a_day(bybit):
    control, start = bybit.sandbox.control, bybit.now - 1000
    resting = [control.place("empty", BTC, "buy", "0.01", 49000)["id"] for _ in range(53)]
    assert len(bybit.get("order/realtime", settleCoin="USDT")["result"]["list"]) == 20
    assert len(bybit.get("order/realtime", settleCoin="USDT", limit=200)["result"]["list"]) == 50
    listed = bybit.rows("order/realtime", settleCoin="USDT")
    assert [order["orderId"] for order in listed] == resting[::-1]
    control.fill(resting[0])
    control.cancel(resting[1])
    assert len(bybit.rows("order/history")) == 2
    bybit.wait_days(2)
    assert [order["orderId"] for order in bybit.rows("order/history")] == resting[:1]
    assert bybit.rows("account/transaction-log") == []
    bybit.wait_days(6)
    assert bybit.rows("execution/list") == []
    assert len(bybit.rows("execution/list", startTime=start)) == 1
    assert bybit.get("execution/list", startTime=start, endTime=start + 8 * DAY)["retCode"] == 10001


def test_a_symbol_takes_ten_conditional_orders_and_one_that_fires_keeps_its_id(bybit):
    control = bybit.sandbox.control
    control.set_options(rate_limits=False)
    bybit.place()
    replies = [bybit.place(triggerPrice=str(49000 - 500 * n), **FALLING) for n in range(11)]
    assert [reply["retCode"] for reply in replies] == [0] * 10 + [110009]
    first = replies[0]["result"]["orderId"]
    assert bybit.post("order/amend", orderId=first, triggerPrice="49500")["retCode"] == 0
    with bybit.account_socket() as socket:
        control.set_price(BTC, 49400)
        told = [message["data"][0] for message in socket.drain() if message["topic"] == "order"]
    assert [(row["orderId"], row["orderStatus"]) for row in told] == [
        (first, status) for status in ("Triggered", "New", "Filled")
    ]
    [fired] = bybit.rows("order/realtime", orderId=first)
    assert (fired["stopOrderType"], fired["triggerPrice"]) == ("Stop", "49500")
    assert not control.positions("empty") and len(stops(bybit)) == 9


def test_a_positions_own_stops_are_overwritten_or_added_follow_its_size_and_end_with_it(bybit):
    control = bybit.sandbox.control
    control.set_options(rate_limits=False)
    entry = bybit.place("49900", qty="0.05", stopLoss="48000", takeProfit="52000")["result"]
    assert stops(bybit) == []
    control.fill(entry["orderId"], "0.04")
    assert stops(bybit) == [("StopLoss", "48000", "0.04"), ("TakeProfit", "52000", "0.04")]
    bybit.post("order/cancel", orderId=entry["orderId"])

    def protect(**terms):
        return bybit.post("position/trading-stop", positionIdx=0, **terms)

    assert protect(tpslMode="Full", stopLoss="48500", takeProfit="0")["result"] == {}
    assert protect(tpslMode="Full", stopLoss="48500")["retCode"] == 34040
    protect(tpslMode="Full", trailingStop="3000")
    for _ in range(2):
        protect(tpslMode="Partial", takeProfit="53000", tpSize="0.03")
    bybit.place(side="Sell", qty="0.02", reduceOnly=True)
    assert stops(bybit) == [
        *[("PartialTakeProfit", "53000", "0.02")] * 2,
        ("StopLoss", "48500", "0.02"),
        ("TrailingStop", "46999.9", "0.02"),
    ]
    control.set_price(BTC, 48400)
    assert not control.positions("empty") and stops(bybit) == []


def test_funding_is_among_the_fills_and_the_log_sums_to_the_wallet_after_a_liquidation(bybit):
    control = bybit.sandbox.control
    control.place("empty", ETH, "buy", "7.77", leverage=50, isolated=True)
    control.place("empty", ETH, "sell", "1.01")
    control.pay_funding(ETH, "0.000137")
    control.set_price(ETH, 2900)
    control.set_options(page_size=2)
    executions = bybit.rows("execution/list")
    assert [row["execType"] for row in executions] == ["BustTrade", "Funding", "Trade", "Trade"]
    log = bybit.rows("account/transaction-log", category="")
    assert [row["type"] for row in log] == [
        "LIQUIDATION",
        "SETTLEMENT",
        "TRADE",
        "TRADE",
        "TRANSFER_IN",
    ]
    assert Decimal(executions[1]["execFee"]) == -Decimal(log[1]["funding"]) > 0
    for row in log:
        parts = Decimal(row["cashFlow"]) + Decimal(row["funding"] or 0) - Decimal(row["fee"])
        assert Decimal(row["change"]) == parts
    total = control.balances("empty")["USDT"]["total"]
    assert sum(Decimal(row["change"]) for row in log) == Decimal(log[0]["cashBalance"]) == total
