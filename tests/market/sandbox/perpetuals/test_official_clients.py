"""Binance's and Bybit's own clients against the faces. Every address is replaced before a call."""

import asyncio
from decimal import Decimal

import pytest

from tests.market.sandbox.perpetuals.clients import BTC
from tests.waiting import eventually, until


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def binance_sdk(binance, secret=None):
    from binance_common.configuration import ConfigurationRestAPI, ConfigurationWebSocketStreams
    from binance_sdk_derivatives_trading_usds_futures import DerivativesTradingUsdsFutures

    rest_url = f"{binance.sandbox.rest_url}/fapi.binance.com"
    return DerivativesTradingUsdsFutures(
        config_rest_api=ConfigurationRestAPI(
            api_key=binance.key, api_secret=secret or binance.secret, base_path=rest_url, retries=0
        ),
        config_ws_streams=ConfigurationWebSocketStreams(stream_url=binance.sandbox.ws_url),
    )


def parsed(reply):
    """The client hands back bare JSON where a reply does not fit its strict models."""
    data = reply.data()
    for model in data if isinstance(data, list) else [data]:
        assert hasattr(model, "model_dump"), model
    return getattr(data, "actual_instance", data)


def test_binances_client_trades_and_reads_everything_back(binance):
    from binance_common.errors import BadRequestError, RateLimitBanError

    api, control, symbol = binance_sdk(binance).rest_api, binance.sandbox.control, "BTCUSDT"
    assert len(parsed(api.exchange_information()).symbols) == 10
    assert parsed(api.order_book(symbol, 5)).bids[0] == ["49999.9", "2.000"]
    assert parsed(api.ticker24hr_price_change_statistics(symbol)).last_price == "50000.0"
    assert parsed(api.mark_price(symbol)).mark_price == "50000.00000000"
    assert len(api.kline_candlestick_data(symbol, "1h", limit=7).data()) == 7
    assert len(parsed(api.compressed_aggregate_trades_list(symbol, limit=3))) == 3

    parsed(api.change_position_mode("true"))
    parsed(api.change_margin_type(symbol, "ISOLATED"))
    assert parsed(api.change_initial_leverage(symbol, 20)).leverage == 20
    long = {"symbol": symbol, "position_side": "LONG"}
    limit = {"side": "BUY", "type": "LIMIT", "time_in_force": "GTC", "quantity": 0.02}
    order = parsed(api.new_order(**long, **limit, price=49000, new_client_order_id="mine"))
    parsed(api.modify_order(symbol, "BUY", 0.03, 49100, order_id=order.order_id))
    control.fill(str(order.order_id), "0.01")
    assert parsed(api.query_order(symbol, orig_client_order_id="mine")).status == "PARTIALLY_FILLED"
    parsed(api.modify_isolated_position_margin(amount=5, type=1, **long))
    [position] = parsed(api.position_information_v3())
    assert (position.position_amt, position.isolated_wallet) == ("0.010", "29.55000000")
    whole = {"type": "STOP_MARKET", "trigger_price": 48000, "close_position": "true"}
    stop = parsed(api.new_algo_order("CONDITIONAL", side="SELL", **long, **whole))
    assert [each.algo_id for each in parsed(api.current_all_algo_open_orders())] == [stop.algo_id]
    parsed(api.cancel_algo_order(algo_id=stop.algo_id))
    assert parsed(api.query_algo_order(algo_id=stop.algo_id)).algo_status == "CANCELED"
    [cancelled] = parsed(api.cancel_multiple_orders(symbol, order_id_list=[order.order_id]))
    assert (cancelled.status, cancelled.price) == ("CANCELED", "49100.0")
    assert len(parsed(api.all_orders(symbol))) == len(parsed(api.account_trade_list(symbol))) == 1
    assert parsed(api.symbol_configuration(symbol))[0].margin_type == "ISOLATED"
    reply = api.account_information_v3()
    income = sum(Decimal(row.income) for row in parsed(api.get_income_history()))
    assert Decimal(parsed(reply).total_wallet_balance) == income == Decimal("99999.9018")
    assert reply.rate_limits[0].count > 0

    with pytest.raises(BadRequestError, match="Signature"):
        binance_sdk(binance, "wrong").rest_api.account_information_v3()
    control.call("ban", seconds=120)
    with pytest.raises(RateLimitBanError) as ban:
        api.check_server_time()
    assert 100 < ban.value.retry_after <= 120


async def test_binances_client_hears_the_market_and_the_account(binance):
    sdk, control, heard = binance_sdk(binance), binance.sandbox.control, {}

    def hear(message):
        model = getattr(message, "actual_instance", message)
        heard[type(model).__name__] = model

    key = sdk.rest_api.start_user_data_stream().data().listen_key
    streams = await sdk.websocket_streams.create_connection()
    try:
        for stream in await asyncio.gather(
            streams.diff_book_depth_streams("btcusdt"),
            streams.aggregate_trade_streams("btcusdt"),
            streams.user_data(key),
        ):
            stream.on("message", hear)
        await eventually(lambda: sum(len(s["topics"]) for s in control.status()["sockets"]) == 3)
        control.place("empty", BTC, "buy", "0.01")
        await eventually(lambda: len(heard) == 4)
    finally:
        await streams.close_connection(close_session=True)
    assert heard["DiffBookDepthStreamsResponse"].a[0] == ["50000.1", "1.990"]
    assert heard["AggregateTradeStreamsResponse"].q == "0.010"
    assert (heard["OrderTradeUpdate"].o.X, heard["OrderTradeUpdate"].o.L) == ("FILLED", "50000.1")
    assert heard["AccountUpdate"].a.P[0].pa == "0.010"


def test_bybits_client_trades_and_reads_everything_back(bybit):
    from pybit.exceptions import FailedRequestError, InvalidRequestError
    from pybit.unified_trading import HTTP

    api = HTTP(api_key=bybit.key, api_secret=bybit.secret)
    api.endpoint = f"{bybit.sandbox.rest_url}/api.bybit.com"
    control, btc = bybit.sandbox.control, {"category": "linear", "symbol": "BTCUSDT"}

    def rows(reply):
        return reply["result"]["list"]

    assert len(rows(api.get_instruments_info(category="linear"))) == 10
    assert api.get_orderbook(**btc)["result"]["b"][0] == ["49999.9", "2.000"]
    assert rows(api.get_tickers(**btc))[0]["lastPrice"] == "50000.0"
    assert len(rows(api.get_kline(**btc, interval=60, limit=7))) == 7

    api.switch_position_mode(category="linear", coin="USDT", mode=3)
    api.set_margin_mode(setMarginMode="ISOLATED_MARGIN")
    api.set_leverage(**btc, buyLeverage="20", sellLeverage="20")
    limit = {"side": "Buy", "orderType": "Limit", "qty": "0.02", "price": "49000", "positionIdx": 1}
    order_id = api.place_order(**btc, **limit, orderLinkId="mine")["result"]["orderId"]
    api.amend_order(**btc, orderLinkId="mine", price="49100")
    control.fill(order_id, "0.01")
    api.add_or_reduce_margin(**btc, margin="5", positionIdx=1)
    api.set_trading_stop(**btc, positionIdx=1, tpslMode="Full", stopLoss="48000")
    long, short = rows(api.get_positions(**btc))
    assert (long["size"], long["positionIM"], long["stopLoss"]) == ("0.01", "29.55", "48000")
    assert (short["positionIdx"], short["side"]) == (2, "")
    batch = api.place_batch_order(
        category="linear", request=[btc | limit, btc | limit | {"qty": "0.0001"}]
    )
    assert [outcome["code"] for outcome in batch["retExtInfo"]["list"]] == [0, 10001]
    first = api.get_open_orders(**btc, limit=2)
    rest = api.get_open_orders(**btc, cursor=first["result"]["nextPageCursor"])
    statuses = [order["orderStatus"] for order in rows(first) + rows(rest)]
    assert statuses == ["New", "Untriggered", "PartiallyFilled"]
    assert len(rows(api.cancel_all_orders(**btc))) == len(rows(api.get_order_history(**btc))) == 3
    assert rows(api.get_executions(**btc))[0]["execPrice"] == "49100"
    logged = sum(Decimal(row["change"]) for row in rows(api.get_transaction_log()))
    [wallet] = rows(api.get_wallet_balance(accountType="UNIFIED"))
    assert Decimal(wallet["coin"][0]["walletBalance"]) == logged == Decimal("99999.9018")
    assert api.get_api_key_information()["result"]["readOnly"] == 0

    api.api_secret = "wrong"
    with pytest.raises(InvalidRequestError, match="10004"):
        api.get_account_info()
    control.call("ban", seconds=600)
    with pytest.raises(FailedRequestError, match="403"):
        api.get_server_time()


def test_bybits_client_hears_the_market_and_the_account(bybit, monkeypatch):
    from pybit import unified_trading

    url, control, heard = bybit.sandbox.ws_url, bybit.sandbox.control, {}
    monkeypatch.setattr(unified_trading, "PRIVATE_WSS", f"{url}/v5/private")
    monkeypatch.setattr(unified_trading, "PUBLIC_WSS", f"{url}/v5/public/linear")
    settings = {"testnet": False, "restart_on_error": False, "retries": 2}
    public = unified_trading.WebSocket("linear", **settings)
    keys = {"api_key": bybit.key, "api_secret": bybit.secret}
    private = unified_trading.WebSocket("private", **settings, **keys)

    def hear(message):
        heard[message["topic"].split(".")[0]] = message["data"]

    try:
        public.orderbook_stream(50, "BTCUSDT", hear)
        public.ticker_stream("BTCUSDT", hear)
        private.execution_stream(hear)
        private.position_stream(hear)
        until(lambda: sum(len(s["topics"]) for s in control.status()["sockets"]) == 4)
        control.place("empty", BTC, "buy", "2.5")
        # The client builds both of these from a snapshot and its deltas.
        until(lambda: len(heard) == 4 and heard["tickers"]["lastPrice"] == "50000.2")
        until(lambda: min(heard["orderbook"]["a"]) == ["50000.2", "1.500"])
        assert heard["execution"][0]["execQty"] == "0.5"
        assert heard["position"][0]["size"] == "2.5"
    finally:
        public.exit()
        private.exit()
