"""The Binance and Bybit faces against traffic recorded from the exchanges."""

from tests.market.sandbox.perpetuals.clients import BTC
from tests.market.sandbox.recorded import differences, recorded_bodies, recording


def unlike(recorded, ours):
    """`ours` has some of the names in `recorded`."""
    return [f"{name}{found}" for name in ours for found in differences(recorded[name], ours[name])]


def test_the_comparison_finds_a_missing_field_and_a_wrong_type():
    found = differences({"a": [{"id": 1, "price": "2"}], "b": [0]}, {"a": [{"id": "1"}], "b": []})
    assert found == [".a[].id: str for int", ".a[].price: missing", ".b: empty"]


def test_binance_answers_as_recorded(binance):
    recorded = recorded_bodies("ccxt/binanceusdm") | recorded_bodies("stops-and-ledger/binanceusdm")
    created = binance.place("49000")
    named = {"symbol": "BTCUSDT", "orderId": created["orderId"]}
    ours = {
        "markets": binance.get("v1/exchangeInfo"),
        "leverage brackets": binance.get("v1/leverageBracket"),
        "balance": binance.get("v3/account"),
        "flat position row": binance.get("v3/positionRisk"),
        "open orders": binance.get("v1/openOrders"),
        "lifecycle: create": created,
        "lifecycle: read": binance.get("v1/order", **named),
        "lifecycle: cancel": binance.call("DELETE", "v1/order", **named),
    }
    binance.place()
    stop = binance.place_stop(type="STOP", quantity="0.01", triggerPrice="49000", price="48900")
    ours |= {
        "my trades": binance.get("v1/userTrades", symbol="BTCUSDT"),
        "commissions and realised PnL": binance.get("v1/income"),
        "stop-limit: create": stop,
        "stop-limit: cancel": binance.call("DELETE", "v1/algoOrder", algoId=stop["algoId"]),
    }
    assert unlike(recorded, ours) == []
    bad_symbol, bad_key = recording("ccxt/binanceusdm")["errors"]
    binance.key = ""
    for error, path in ((bad_symbol, "v1/ticker/24hr"), (bad_key, "v3/account")):
        reply = binance.send("GET", path, symbol="NOPE")
        assert (reply.status_code, reply.json()) == (error["http_status"], error["body"])


def test_binance_pushes_as_recorded(binance):
    sushi = recording("markets/binanceusdm_sushi")
    frames = [
        *(frames[0] for frames in sushi["ws"].values()),
        *(frames[0] for frames in recording("markets/binanceusdm_btc_ticker")["ws"].values()),
        recording("ccxt/binanceusdm")["ws"][0]["frame"],
        recording("stops-and-ledger/binanceusdm")["ws"][0]["frame"],
    ]
    streams = "btcusdt@aggTrade/btcusdt@ticker/btcusdt@markPrice@1s/btcusdt@kline_1m"
    with (
        binance.dial("/public/ws/btcusdt@depth@100ms/btcusdt@bookTicker") as public,
        binance.dial(f"/market/ws/{streams}") as market,
        binance.account_socket() as account,
    ):
        pushed = [market.next(lambda message: message["e"] == "kline")]
        binance.place()
        binance.place_stop(quantity="0.01", triggerPrice="49900")
        binance.sandbox.control.set_price(BTC, 49800)
        binance.sandbox.control.set_price(BTC, 49700)
        binance.sandbox.control.set_price(BTC, 49600)
        pushed += public.drain()[-2:] + market.drain() + account.drain()
    ours = {message["e"]: message for message in pushed}
    ours["depth"] = binance.get("v1/depth", symbol="BTCUSDT")
    recorded = {frame["e"]: frame for frame in frames} | {"depth": sushi["rest"]["/fapi/v1/depth"]}
    # That sample is of a coin-margined account, which also names its alias.
    assert unlike(recorded, {name: ours[name] for name in recorded}) == [
        "ACCOUNT_UPDATE.i: missing"
    ]


def test_bybit_answers_as_recorded(bybit):
    recorded = recorded_bodies("ccxt/bybit") | recorded_bodies("stops-and-ledger/bybit")
    ours = {
        "markets": bybit.get("market/instruments-info"),
        "no open orders": bybit.get("order/realtime", symbol="BTCUSDT"),
        "lifecycle: create": (created := bybit.place("49000")),
        "lifecycle: read": bybit.get("order/realtime", symbol="BTCUSDT"),
        "lifecycle: cancel": bybit.post("order/cancel", orderId=created["result"]["orderId"]),
    }
    bybit.place()
    ours |= {
        "balance": bybit.get("account/wallet-balance", accountType="UNIFIED"),
        "position": bybit.get("position/list", settleCoin="USDT"),
        "order history": bybit.get("order/history"),
        "my trades": bybit.get("execution/list"),
    }
    bybit.sandbox.control.pay_funding(BTC, "0.0001")
    ours["funding paid and two fees"] = bybit.get("account/transaction-log")
    ours["funding received, negative on the wire"] = bybit.get("execution/list")
    assert unlike(recorded, ours) == [
        # The dated capture of an order has none of these three, and of an execution a bare `seq`.
        "order history.result.list[].slippageToleranceType: missing",
        "order history.result.list[].slippageTolerance: missing",
        "order history.result.list[].extraFees: missing",
        "funding received, negative on the wire.result.list[].seq: int for str",
    ]
    bad_symbol, bad_key = recording("ccxt/bybit")["errors"]
    assert bybit.get("market/tickers", symbol="NOPE") | {"time": 0} == bad_symbol["body"] | {
        "time": 0
    }
    bybit.key = "unknown"
    assert bybit.send("GET", "account/wallet-balance").status_code == bad_key["http_status"]


def test_bybit_pushes_as_recorded(bybit):
    def by_kind(frames):
        return {
            f"{frame['topic'].split('.')[0]} {frame.get('type', '')}": frame for frame in frames
        }

    private = [each["frame"] for each in recording("ccxt/bybit")["ws"]]
    recorded = by_kind(
        [
            *recording("markets/bybit_xrp")["ws"]["book"][:2],
            recording("markets/bybit_btc_inverse")["ws"]["trades"][0],
            recording("markets/bybit_btc_ticker")["ws"]["ticker"][0],
            *(frame for frame in private if frame["topic"] != "execution.fast"),
        ]
    )
    with bybit.dial("/v5/public/linear") as public, bybit.account_socket() as account:
        topics = ["orderbook.50.BTCUSDT", "publicTrade.BTCUSDT", "tickers.BTCUSDT"]
        public.send(op="subscribe", args=topics)
        assert public.next()["success"]
        bybit.place()
        bybit.sandbox.control.set_price(BTC, 49800)
        ours = by_kind(public.drain() + account.drain())
    assert len(recorded) == 7
    assert unlike(recorded, {name: ours[name] for name in recorded}) == []
