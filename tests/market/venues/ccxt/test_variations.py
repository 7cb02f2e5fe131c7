"""Recorded responses, edited into accounts and markets that were not recorded."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal as D
from functools import partial

import pytest

from market.state.market import CandleState, TickerState
from market.venues.errors import BadCredentials
from tests.market.venues.ccxt.expected import (
    BTC,
    LONG_AGO,
)
from tests.market.venues.ccxt.replay import bybit, okx
from tests.streams import following
from tests.waiting import eventually


async def test_bybit_keeps_spot_inverse_and_forced_rows_that_ccxt_would_hide(replay):
    server = await replay("bybit")
    order = server.case("lifecycle: read")["result"]["list"][0]
    fill = server.case("my trades")["result"]["list"][0]
    cut_short = {"orderStatus": "PartiallyFilledCanceled", "qty": "2", "cumExecQty": "1"}
    kinds = [fill | {"execType": kind, "execId": kind} for kind in ("Funding", "BustTrade")]
    server.answers |= {
        "/order/realtime": bybit(),
        "/order/realtime?category=inverse": bybit([order | {"symbol": "BTCUSD"}]),
        "/order/history?category=spot": bybit([order | cut_short]),
        "/execution/list": bybit(),
        "/execution/list?category=linear": bybit(kinds),
    }
    del server.answers["/v5/order/realtime"], server.answers["/v5/execution/list"]
    assert [each.symbol for each in await server.adapter.active_orders()] == ["BTCUSD"]
    (spot,) = (await server.adapter.recent_orders(LONG_AGO, [])).rows
    assert (spot.symbol, spot.status) == ("BTCUSDT", "cancelled")
    fills = await server.adapter.recent_fills(LONG_AGO, [])
    assert [each.kind for each in fills.rows] == ["liquidation"]
    assert not fills.is_complete  # Bybit looks back seven days.
    assert not any("execType" in seen.fields for seen in server.seen)
    inverse = [seen.fields for seen in server.seen if seen.fields.get("category") == "inverse"]
    assert not any("settleCoin" in asked for asked in inverse)


async def test_a_leg_held_both_cross_and_isolated_is_added_up_not_hidden(replay):
    server = await replay("okx")
    cross = server.case("cross swap position")["data"][0]
    both = okx(cross, cross | {"mgnMode": "isolated", "pos": "2", "upl": "1"})
    server.answers["/account/positions"] = both
    (position,) = await server.adapter.positions()
    assert (position.quantity, position.unrealised_pnl) == (3, D("1.0108608358957281"))
    assert position.liquidation_price is None and "separately" in position.warning


async def test_a_total_leaves_out_unrealised_profit(replay):
    binance, okex = await replay("binanceusdm"), await replay("okx")
    binance.case("balance")["assets"][5] |= {"marginBalance": "5099", "walletBalance": "4999"}
    okex.case("balance")["data"][0]["details"][0] |= {"eq": "1.5", "upl": "0.25", "availEq": "1"}
    assert (await binance.adapter.balances())[1].total == 4999
    assert (await okex.adapter.balances())[0].total == D("1.25")


@pytest.mark.usefixtures("brisk")
async def test_a_separate_spot_wallet_is_labelled_and_one_that_is_barred_is_named(replay, connect):
    server = await replay("xt")
    server.case("balance")
    server.list_xt_spot()
    barred = {"rc": 1, "mc": "AUTH_106", "result": None}
    server.answers["/v4/balances"] = barred
    assert [each.currency for each in await server.adapter.balances()] == ["USDT"]
    assert ("Closed to this key", "spot") in await server.adapter.profile()
    async with following(server.adapter.watch_account) as stream:
        assert "spot wallet" in (await eventually(lambda: stream.events))[0].title
    asset = {"currency": "usdt", "availableAmount": "7", "frozenAmount": "1", "totalAmount": "8"}
    server.answers["/v4/balances"] = {"rc": 0, "mc": "SUCCESS", "result": {"assets": [asset]}}
    totals = {each.currency: each.total for each in await server.adapter.balances()}
    assert totals == {"USDT": D("19.29849875"), "USDT (spot)": 8}
    server.answers["/v4/balances"] = barred
    with pytest.raises(BadCredentials):  # Once seen, a wallet does not quietly vanish.
        await server.adapter.balances()


async def test_a_dated_future_is_not_listed_but_its_position_is_shown(replay):
    server = await replay("okx")
    swap = server.answers["/api/v5/public/instruments?instType=SWAP"]["data"][1]
    dated = {"instId": "BTC-USDT-301227", "instType": "FUTURES", "expTime": "1924588800000"}
    server.answers["/api/v5/public/instruments?instType=FUTURES"] = okx(swap | dated)
    server.case("cross swap position")["data"][0] |= dated
    (position,) = await server.adapter.positions()
    assert (await server.adapter.instrument(position.symbol)).contract_size == D("0.01")
    assert position.symbol not in [each.symbol for each in await server.adapter.instruments()]


@pytest.mark.parametrize(
    ("exchange_id", "path", "envelope"),
    [("okx", "candles", lambda bar: okx(bar)), ("bybit", "/kline", lambda bar: bybit([bar]))],
)
async def test_candle_volume_counts_contracts(replay, exchange_id, path, envelope):
    server = await replay(exchange_id)
    server.answers[path] = envelope(["1790000040000", "2", "4", "1", "3", "700", "7", "21", "1"])
    state = CandleState()
    async with following(partial(server.adapter.watch_candles, BTC, "1m"), state):
        (candle,) = await eventually(state.view)
    assert (candle.open, candle.high, candle.low, candle.close, candle.volume) == (2, 4, 1, 3, 700)


@pytest.mark.usefixtures("brisk")
async def test_a_ticker_is_polled_until_its_stream_carries_the_mark_too(replay):
    server = await replay("okx")
    market = {"instId": "BTC-USDT-SWAP", "instType": "SWAP", "ts": "1790000000000"}
    server.answers["/ticker"] = okx(market | {"last": "100", "open24h": "80", "vol24h": "900"})
    server.answers["/mark-price"] = okx(market | {"markPx": "101"})

    async def push(channel, **figures):
        subject = {"channel": channel, "instId": market["instId"]}
        await server.push({"arg": subject, "data": [market | figures]})

    state = TickerState()
    async with following(partial(server.adapter.watch_ticker, BTC), state) as stream:
        await eventually(lambda: stream.status.is_live and len(server.heard) == 2)
        assert (state.view().mark, state.view().volume, state.view().change) == (101, 900, 0.25)
        await push("tickers", last="102")
        await eventually(lambda: any(event.last == 102 for event in stream.events))
        assert stream.status.polled
        await push("mark-price", markPx="103")
        await eventually(lambda: state.view().mark == 103 and not stream.status.polled)


async def test_history_is_paged_back_to_the_time_asked_for(replay):
    server = await replay("okx")
    fill = server.case("spot fill")["data"][0]
    now = datetime.now(UTC)

    def numbered(n):
        return fill | {"billId": n, "tradeId": n, "ts": int(now.timestamp() + n - 1000) * 1000}

    def page(request):
        newest = int(request.query.get("after", 1001)) - 1
        return okx(*map(numbered, range(newest, newest - 100, -1)))

    server.answers |= {"/api/v5/trade/fills-history": okx(), "/fills-history?SPOT": page}
    near = await server.adapter.recent_fills(
        now.replace(microsecond=0) - timedelta(seconds=149), []
    )
    far = await server.adapter.recent_fills(now - timedelta(hours=1), [])
    assert [(len(each.rows), each.is_complete) for each in (near, far)] == [
        (150, True),
        (500, False),
    ]
