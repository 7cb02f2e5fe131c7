"""Every endpoint and push against the sandbox, in both of its dialects."""

from contextlib import AsyncExitStack
from datetime import UTC, datetime
from decimal import Decimal as D
from functools import partial

import pytest
from msgspec import structs

from market import types as t
from market.state.market import BookState, CandleState, MarketsState, TickerState, TradesState
from market.venues.errors import NotAvailable, Rejected
from tests.market.venues.ccfox.orders import BTC, INVERSE, request
from tests.streams import following
from tests.waiting import eventually

LONG_AGO = datetime(2001, 1, 1, tzinfo=UTC)
ISOLATED = {"margin_mode": t.MarginMode.ISOLATED, "leverage": D(10)}


def seen(stream, kind):
    return [event for event in stream.events if isinstance(event, kind)]


async def test_market_streams_start_whole_share_a_socket_and_follow_the_market(venue, connect):
    adapter, control = connect(), venue.control
    inverse = await adapter.instrument("btc/usd")
    assert (inverse.symbol, inverse.kind, inverse.settle) == (INVERSE, "inverse", "BTC")
    assert (inverse.tick, inverse.taker_fee) == (D("0.5"), D("0.00075"))
    book, trades, ticker = BookState(), TradesState(), TickerState()
    charts = {interval: CandleState() for interval in t.INTERVAL_SECONDS}
    watches = [
        (partial(adapter.watch_book, BTC), book),
        (partial(adapter.watch_trades, BTC), trades),
        (partial(adapter.watch_ticker, BTC), ticker),
        *((partial(adapter.watch_candles, BTC, name), chart) for name, chart in charts.items()),
    ]
    async with AsyncExitStack() as stack:
        streams = [await stack.enter_async_context(following(*watch)) for watch in watches]
        await eventually(lambda: all(stream.status.is_live for stream in streams))
        await eventually(lambda: all(len(chart.view()) >= 300 for chart in charts.values()))
        assert (book.view().bids[0], ticker.view().mark) == (t.Level(D("49999.5"), 100), 50000)
        assert control.status()["sockets_opened"] == 1

        control.place("empty", "BTC/USDT", "buy", 7)
        await eventually(lambda: book.view().asks[0].quantity == 93)
        await eventually(lambda: ticker.view().last == D("50000.5"))
        await eventually(lambda: all(c.view()[-1].close == D("50000.5") for c in charts.values()))
        await eventually(lambda: trades.view() and trades.view()[0].quantity == 7)
        assert (trades.view()[0].price, trades.view()[0].side) == (D("50000.5"), t.Side.BUY)
        control.halt("BTC/USDT")
        await eventually(lambda: ticker.view().session == "Halted")
    for name, chart in charts.items():
        first, second, *_ = chart.view()
        assert (second.time - first.time).total_seconds() == t.INTERVAL_SECONDS[name]
    assert not any(stream.skipped or stream.reconnects for stream in streams)
    await eventually(lambda: not control.status()["sockets"])


@pytest.mark.parametrize("source", ["rest", "pushes"])
async def test_the_markets_stream_has_tickers_turnover_and_rates(
    venue, connect, source, monkeypatch
):
    if source == "pushes":
        for path in ("queryIndicatorList", "queryMarketStat", "exchange/coins", "exchange/list"):
            venue.control.fault("refuse", count=None, path=path, status=404)
    else:
        monkeypatch.setattr("market.venues.ccfox.link.PublicLink._hand_out", lambda *_: None)
    state = MarketsState()
    async with following(connect().watch_markets, state) as stream:
        await eventually(lambda: stream.status.is_live and len(state.view().turnover) == 2)
        await eventually(lambda: state.rates.coins and state.rates.fiat)
    tickers = {ticker.symbol: ticker for ticker in state.view().tickers}
    assert (len(tickers), tickers["1000002"].last, stream.skipped) == (6, 3000, 0)
    assert tickers[BTC].funding_rate == venue.control.book("BTC/USDT")["funding_rate"]
    assert {row.currency for row in state.view().turnover} == {"USDT", "BTC"}
    assert (round(state.rates.coins["BTC"], -3), state.rates.fiat["USD"]) == (50000, 1)
    assert state.rates.fiat["CNY"] < 1


async def test_an_account_is_read_as_the_venue_holds_it(venue, connect):
    adapter, control = connect("main"), venue.control
    names = {instrument.symbol: instrument.name for instrument in await adapter.instruments()}
    assert {(b.currency, b.total, b.available) for b in await adapter.balances()} == {
        (b["currency"], b["total"], b["available"]) for b in control.balances("main").values()
    }
    positions = await adapter.positions()
    assert {
        (names[p.symbol], p.quantity, round(p.entry_price, 4), p.leverage) for p in positions
    } == {
        (p["symbol"], p["quantity"], round(p["entry_price"], 4), p["leverage"])
        for p in control.positions("main")
    }
    assert {p.maintenance_rate for p in positions} == {D("0.005")}
    assert {(o.id, o.side, o.price, o.quantity) for o in await adapter.active_orders()} == {
        (o["id"], o["side"], o["price"], o["quantity"]) for o in control.open_orders("main")
    }
    orders, fills = (
        await adapter.recent_orders(LONG_AGO, []),
        await adapter.recent_fills(LONG_AGO, []),
    )
    assert orders.is_complete and fills.is_complete and orders.rows and fills.rows
    assert {(o.id, o.status, o.filled) for o in orders.rows} == {
        (o["id"], o["status"], o["filled"]) for o in control.orders("main") if o["status"] != "open"
    }
    assert {(f.id, f.order_id, f.side, f.price, f.fee, f.realised_pnl) for f in fills.rows} == {
        (f["id"], f["order_id"], f["side"], f["price"], f["fee"], f["pnl"])
        for f in control.fills("main")
    }
    assert (await adapter.deleverage_ranks()).ranks.keys() == {p.symbol for p in positions}
    profile = await adapter.profile()
    assert ("User name", "main") in profile and "secret-" not in str(profile)


async def test_a_venue_with_only_the_manual_s_endpoints_works_and_admits_its_gaps(venue, connect):
    for path in ("queryHisOrder", "queryHisMatch"):
        venue.control.fault("refuse", count=None, path=path, status=404)
    adapter = connect("main")
    orders, fills = (
        await adapter.recent_orders(LONG_AGO, []),
        await adapter.recent_fills(LONG_AGO, []),
    )
    assert orders.rows and not orders.is_complete
    assert (fills.rows, fills.is_complete) == ([], False)


async def test_an_order_s_life_arrives_as_pushes(venue, connect, dialect):
    adapter, control, asked = connect(), venue.control, request(quantity=5, **ISOLATED)
    async with following(adapter.watch_account) as stream:
        await eventually(lambda: stream.status.is_live)
        order_id = await adapter.place(asked)
        (resting, *_) = await eventually(lambda: seen(stream, t.Order))
        assert order_id == ("" if dialect == "manual" else resting.id)
        assert (resting.client_id, resting.status, resting.price) == (
            asked.client_id,
            "open",
            49000,
        )

        control.fill(resting.id, 2)
        (fill, *_) = await eventually(lambda: seen(stream, t.Fill))
        assert (fill.order_id, fill.quantity, fill.fee) == (resting.id, 2, D("0.245"))
        await eventually(lambda: any(e.positions for e in seen(stream, t.Positions)))
        (held,) = seen(stream, t.Positions)[-1].positions
        assert (held.quantity, held.entry_price, held.margin, held.leverage) == (2, 49000, 98, 10)
        await eventually(lambda: any(e.in_positions == 98 for e in seen(stream, t.Balance)))
        await eventually(lambda: any(BTC in e.ranks for e in seen(stream, t.DeleverageRanks)))

        await adapter.cancel(resting)
        await eventually(lambda: seen(stream, t.Order)[-1].status == "cancelled")
        statuses = list(dict.fromkeys(order.status for order in seen(stream, t.Order)))
        assert statuses == ["open", "partial", *["ended"] * (dialect == "manual"), "cancelled"]
        ended = await adapter.order(BTC, resting.id)
        assert (ended.status, ended.filled, ended.average_price) == ("cancelled", 2, 49000)

        control.set_price("BTC/USDT", 40000)
        await eventually(lambda: any(n.kind == "liquidation" for n in seen(stream, t.Notice)))
        await eventually(lambda: seen(stream, t.Fill)[-1].kind == "liquidation")
        await eventually(lambda: not seen(stream, t.Positions)[-1].positions)
        await eventually(lambda: any(order.is_liquidation for order in seen(stream, t.Order)))
    assert (stream.skipped, seen(stream, t.Reload)) == (0, [])


async def test_batches_keep_post_only_and_report_each_order(venue, connect, dialect):
    adapter, control = connect(), venue.control
    batch = [
        request("48000", **ISOLATED),
        request("48000", quantity=10**9, **ISOLATED),
        request("51000", post_only=True, **ISOLATED),
        request("47000", post_only=True, **ISOLATED),
        request("46000", symbol=INVERSE),
    ]
    results = await adapter.place_many(batch)
    assert "would have traded at once (code 1046)" in str(results[2])
    truth = {order["client_id"]: order for order in control.open_orders("empty")}
    assert [truth[batch[n].client_id]["post_only"] for n in (0, 3, 4)] == [False, True, False]
    assert (len(truth), truth[batch[0].client_id]["margin_rate"]) == (3, D("0.1"))
    if dialect == "recorded":
        assert [results[n] for n in (0, 3, 4)] == [
            truth[batch[n].client_id]["id"] for n in (0, 3, 4)
        ]
        assert isinstance(results[1], Rejected)

    control.set_options(active_orders_need_contract=True)
    first, second, last = await adapter.active_orders()
    control.cancel(second.id)
    taken, gone = await adapter.cancel_many([first, second])
    assert taken is None and isinstance(gone, NotAvailable if dialect == "recorded" else type(None))
    assert await adapter.active_orders() == [last]
    await adapter.cancel_all()
    assert not control.open_orders("empty")


@pytest.mark.parametrize("hedged", [False, True])
async def test_a_position_s_margin_is_changed_and_it_is_closed(venue, connect, hedged):
    control = venue.control
    venue.accounts["new"] = control.create_account("new", hedged=hedged)["credentials"]
    adapter = connect("new")
    await adapter.place(request(None, 1000, t.Side.SELL, INVERSE))
    (held,) = await adapter.positions()
    assert (held.quantity, held.leg) == (-1000, t.Leg.SHORT if hedged else t.Leg.NET)
    await adapter.set_margin(held, t.MarginMode.ISOLATED, D(5))
    (held,) = await adapter.positions()
    await adapter.set_margin(held, None, D(3))
    await adapter.adjust_margin(held, D("0.003"))
    await adapter.adjust_margin(held, D("-0.001"))
    (held,), (truth,) = await adapter.positions(), control.positions("new")
    assert (held.margin_mode, held.leverage) == (t.MarginMode.ISOLATED, 3)
    assert round(truth["margin"] - held.initial_margin, 12) == D("0.002")
    await adapter.place(request(None, 1000, t.Side.BUY, INVERSE, closing=True))
    assert not await adapter.positions()


async def test_refusals_come_in_words(venue, connect):
    adapter = connect()
    with pytest.raises(Rejected, match=r"The price is not valid \(code 1004\)"):
        await adapter.place(request("49000.3"))
    with pytest.raises(NotAvailable, match="does not know this contract"):
        await adapter.place(structs.replace(request(), symbol="5"))
    with pytest.raises(NotAvailable, match="no such order"):
        await adapter.order(BTC, "1")
    async with following(partial(adapter.watch_book, "5")) as stream:
        await eventually(lambda: "does not know this contract" in stream.status.detail)


async def test_a_signal_needs_the_right_appkey_and_a_fresh_quote(connect):
    adapter, state = connect(appkey="sandbox-appkey"), TickerState()
    with pytest.raises(Rejected, match="appkey"):
        await connect(appkey="another-appkey").post_signal(BTC, t.Side.BUY, 9, datetime.now(UTC))
    with pytest.raises(Rejected, match="too far from the venue's market time"):
        await adapter.post_signal(BTC, t.Side.BUY, 9, LONG_AGO)
    await adapter.post_signal(BTC, t.Side.SELL, 70, datetime.now(UTC))
    async with following(partial(adapter.watch_ticker, BTC), state):
        await eventually(lambda: state.view() and state.view().signal == -70)
