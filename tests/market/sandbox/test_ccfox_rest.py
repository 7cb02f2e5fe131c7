from tests.market.sandbox.wire import Wire


def test_an_order_rests_fills_and_becomes_a_position(sandbox):
    wire = Wire(sandbox)
    with wire.socket("match", "future_all_indicator") as socket:
        order_id = wire.place()["data"]
        assert [row["orderId"] for row in wire.get("queryActiveOrder")] == [order_id]
        sandbox.control.fill(order_id)
        assert {m["messageType"] for m in socket.matches()} == {3002, 3004, 3006, 3010, 3012}
    assert wire.get("position")[0]["openAmt"] == "980"
    assert sandbox.control.positions("empty")[0]["quantity"] == 2
    assert sandbox.control.balances("main")["USDT"]["total"] > 0
