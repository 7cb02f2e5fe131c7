"""Paper trading, old and sleeping orders, margin warnings, cash flow and rates."""

import base64
import json
import time
from collections import Counter
from datetime import UTC, datetime, timedelta
from decimal import Decimal as D

import pytest
from msgspec.structs import replace

from market.state.orders import merge_order
from market.types import Notice, OrderRequest, OrderStatus, OrderType, Rates, Side
from market.valuation import value_positions
from market.venues import errors
from market.venues.lists import is_cut_short
from market.venues.longport import attached, cash_flow, records
from market.venues.longport.access_token import expiry_of
from market.venues.longport.adapter import LongportAdapter
from market.venues.longport.rates import dollar_rates
from tests.market.venues.longport.test_calls import PAST, SINCE, TODAY, recorded_order
from tests.market.venues.longport.test_stops import followed
from tests.needs import venue_file
from tests.streams import following
from tests.waiting import eventually

on_sandbox = pytest.mark.sandbox("longport")
DAY = 86_400
BUY = OrderRequest(symbol="700.HK", side=Side.BUY, type=OrderType.LIMIT, quantity=D(100))


def days_ago(days):
    return str(int(time.time() - days * DAY))


def serve_history(replay, rows, page=1000):
    """As the vendor documents it: 90 days unless both ends are given, newest first."""

    def reply(request):
        query = request.query
        start = int(query.get("start_at", days_ago(90)))
        end = int(query.get("end_at", start + 90 * DAY))
        found = [
            row
            for row in sorted(rows, key=lambda row: row["submitted_at"], reverse=True)
            if start <= int(row["submitted_at"]) <= end
            and row["status"] in query.getall("status", [row["status"]])
        ]
        return {"code": 0, "data": {"orders": found[:page], "has_more": len(found) > page}}

    replay.replies["GET", PAST] = reply
    replay.reply("GET", TODAY, {"orders": []})


@on_sandbox
@pytest.mark.parametrize("play_money", [{"test_mode": True}, {"is_sandbox": True}])
async def test_a_real_token_does_nothing_on_a_play_money_venue(sandbox, connect, play_money):
    real = connect()
    paper = LongportAdapter(replace(real.config, **play_money), real.credentials)
    paper_id = (await paper.key_info()).account_id
    sandbox.control.call("make_real", account="main")
    orders = sandbox.control.orders("main")
    for call in (paper.balances, lambda: paper.place(replace(BUY, price=D(330)))):
        with pytest.raises(errors.BadCredentials, match="only a paper account's token"):
            await call()
    await paper.close()
    assert sandbox.control.orders("main") == orders
    assert (await real.key_info()).account_id not in ("", paper_id)


@on_sandbox
async def test_a_hong_kong_limit_trades_through_the_best_price(sandbox, connect):
    await connect("empty").place(replace(BUY, quantity=D(2000), price=D("335.6")))
    assert [order["status"] for order in sandbox.control.orders("empty")] == ["filled"]


@on_sandbox
async def test_a_standing_order_outlives_being_called_expired_overnight(sandbox, connect):
    adapter, control = connect("empty"), sandbox.control
    async with followed(adapter) as (shown, _):
        order_id = await adapter.place(replace(BUY, price=D(330), time_in_force="GTC"))
        await shown(order_id, status="open")
        reads = len(control.requests("GET", TODAY))
        control.call("between_sessions", account="empty")
        await eventually(lambda: len(control.requests("GET", TODAY)) > reads)
        assert [order.id for order in await adapter.active_orders()] == [order_id]
        await shown(order_id, status="open")
        control.call("between_sessions", account="empty", between=False)
        control.fill(order_id)
        await shown(order_id, status="filled")


@pytest.mark.parametrize(
    ("lasts", "ends_in_days", "days", "status"),
    [
        ("Day", 0, 0.1, "expired"),
        ("GTC", 0, 3, "open"),
        ("GTC", 0, 6, "expired"),
        ("GTD", 9, 1, "open"),
        ("GTD", -2, 1, "expired"),
    ],
)
async def test_expired_is_final_unless_the_order_can_return(
    replay, lasts, ends_in_days, days, status
):
    last_day = f"{datetime.now(UTC) + timedelta(days=ends_in_days):%Y-%m-%d}"
    terms = {"time_in_force": lasts, "expire_date": last_day, "executed_quantity": "0"}
    row = recorded_order(replay, status="ExpiredStatus", updated_at=days_ago(days), **terms)
    order = records.order(row)
    assert order.status == status
    back = records.order(row | {"status": "NewStatus", "updated_at": days_ago(0)})
    assert merge_order(order, back, is_current=True).status is OrderStatus.OPEN
    lagging = replace(back, updated_at=order.updated_at)
    assert merge_order(order, lagging, is_current=True).status == status


async def test_old_delayed_and_sleeping_orders_are_listed_past_any_page(replay):
    def row(name, days, status, lasts="GTC"):
        times = {"submitted_at": days_ago(days), "updated_at": days_ago(1)}
        return recorded_order(replay, order_id=name, status=status, time_in_force=lasts, **times)

    live = [
        row("old", 400, "NewStatus"),
        row("delayed", 20, "DelayedNotReported"),
        row("asleep", 200, "ExpiredStatus"),
    ]
    serve_history(
        replay, live + [row(f"day {n}", n, "ExpiredStatus", "Day") for n in range(1, 9)], 5
    )
    for _ in range(2):
        assert {o.id for o in await replay.adapter.active_orders()} == {"old", "delayed", "asleep"}
    assert (await replay.adapter.order("700.HK", "old")).status.is_active
    recent = await replay.adapter.recent_orders(datetime.now(UTC) - timedelta(days=300), [])
    assert (len(recent.rows), recent.is_complete) == (8, True)
    serve_history(replay, [live[0] | {"order_id": name} for name in "abc"], 2)
    assert is_cut_short(await replay.adapter.active_orders())


async def test_attached_orders_protect_once_their_parent_has_filled(replay):
    child = {"quantity": "200", "executed_qty": "0", "status": "VarietiesNotReported"}
    children = [
        child | {"order_id": "sl", "attached_type_display": "STOP_LOSS", "trigger_price": "300"},
        child | {"order_id": "tp", "attached_type_display": 1, "trigger_price": "380"},
        child | {"order_id": "gone", "attached_type_display": 2, "withdrawn": True},
    ]
    parent = recorded_order(replay, attached_orders=children, submitted_at=days_ago(9))
    unfilled = attached.with_attached(parent | {"status": "NewStatus", "executed_quantity": "0"})
    assert [(o.type, o.trigger) for o in unfilled[:2]] == [("other", 300), ("other", 380)]
    serve_history(replay, [parent | {"status": "FilledStatus", "executed_quantity": "200"}])
    await replay.adapter.recent_orders(SINCE, [])
    assert {(o.id, o.side, o.type, o.trigger) for o in await replay.adapter.active_orders()} == {
        ("sl", "sell", "stop", 300),
        ("tp", "sell", "take_profit", 380),
    }


async def test_a_fill_whose_side_cannot_be_found_spoils_no_other(replay):
    (fill,) = replay.replies["GET", "/v1/trade/execution/today"]["data"]["trades"]
    del fill["side"]
    serve_history(replay, [recorded_order(replay, side="Sell", submitted_at=days_ago(300))])
    orphan = fill | {"order_id": "unlisted", "trade_id": "2"}
    replay.reply("GET", "/v1/trade/execution/history", {"trades": [orphan]})
    for _ in range(2):
        fills = await replay.adapter.recent_fills(SINCE, [])
        assert ([fill.side for fill in fills.rows], fills.is_complete) == (["sell"], False)
    assert [request.path for request, _ in replay.calls].count(PAST) == 1


def test_a_us_overview_may_leave_out_an_empty_list_but_not_everything():
    assert records.us_positions({"cash_list": []}) == []
    with pytest.raises(ValueError, match="stock_list is missing"):
        records.us_positions({})


@on_sandbox
async def test_shares_that_cost_nothing_have_gained_their_whole_value(connect):
    row = {"symbol": "9988.HK", "quantity": "700", "cost_price": "0.000"}
    held = records.positions({"list": [{"stock_info": [row]}]})
    instruments = {"9988.HK": await connect().instrument("9988.HK")}
    (holding,) = value_positions(held, {}, instruments, {"9988.HK": D(110)}, {})
    assert holding.position.unrealised_pnl == 77_000


@on_sandbox
async def test_risk_levels_and_margin_calls_are_told_once_each_time(sandbox, connect):
    adapter = connect("empty")
    async with following(adapter.watch_account) as stream:
        await eventually(lambda: stream.status.is_live)
        for level, call in ((0, 0), (1, 0), (2, 0), (2, 0), (3, 5200), (3, 5300), (0, 0), (3, 0)):
            sandbox.control.call("set_risk", account="empty", level=level, margin_call=call)
            await adapter.balances()
    notices = [event for event in stream.events if isinstance(event, Notice)]
    assert [(notice.kind, notice.title.split(": ")[-1]) for notice in notices] == [
        ("info", "medium"),
        ("warning", "early warning"),
        ("warning", "danger"),
        ("warning", "Margin call"),
        ("warning", "danger"),
    ]
    assert len({notice.id for notice in notices}) == 5
    assert "5200 HKD" in notices[3].text


def test_a_token_that_states_its_end_is_believed():
    claims = base64.urlsafe_b64encode(json.dumps({"exp": 1_800_000_000}).encode()).rstrip(b"=")
    assert expiry_of(f"m_head.{claims.decode()}.signed") == datetime(2027, 1, 15, 8, tzinfo=UTC)
    assert [expiry_of(token) for token in ("plain", "a.b.c", "a.W10.c")] == [None] * 3


@on_sandbox
async def test_the_cash_flow_sums_to_the_wallets_in_any_spans_and_pages(
    sandbox, connect, monkeypatch
):
    adapter, control = connect(), sandbox.control
    control.charge_interest("main", "HKD", 12)
    control.charge_interest("main", "HKD", 12)
    control.deposit("main", "USD", -500)
    until = datetime.now(UTC) + timedelta(minutes=1)
    middle, since = until - timedelta(days=2.5), until - timedelta(days=400)
    whole = await adapter.ledger(since, until)
    sums = Counter()
    for entry in whole.rows:
        sums[entry.currency] += entry.amount
    assert sums == {name: wallet["total"] for name, wallet in control.balances("main").items()}
    assert {entry.kind for entry in whole.rows} == {"purchase", "fee", "interest", "transfer"}
    monkeypatch.setattr(cash_flow, "PAGE_ROWS", len(whole.rows) // 3)
    parts = [await adapter.ledger(*span) for span in ((middle, until), (since, middle))]
    assert all(part.is_complete for part in parts)
    assert sorted(e.id for part in parts for e in part.rows) == sorted({e.id for e in whole.rows})
    assert connect("us").ledger_terms() is None


def test_the_vendors_cash_flow_example_is_two_purchases():
    (case,) = json.loads(venue_file("frames/stops-and-ledger/longport.json").read_text())["cases"]
    entries = cash_flow.entries(case["responses"]["/v1/asset/cashflow"]["data"]["list"])
    assert [(e.kind, e.amount, e.currency, e.symbol) for e in entries] == [
        ("purchase", D("-248.60"), "USD", "AAPL.US"),
        ("purchase", D("-125.16"), "USD", "AAPL.US"),
    ]


def test_a_flow_is_signed_by_its_direction_and_an_unknown_one_is_kept():
    row = {"balance": "5", "currency": "HKD", "business_time": "1700000000"}
    flows = [("Cash Dividend", 2, 1), ("StampDuty", 1, 1), ("Novel", 2, 1), ("Shares in", 2, 2)]
    names = ("transaction_flow_name", "direction", "business_type")
    entries = cash_flow.entries([row | dict(zip(names, flow, strict=True)) for flow in flows])
    assert [(e.kind, e.amount) for e in entries] == [("dividend", 5), ("fee", -5), ("other", 5)]


@on_sandbox
async def test_rates_become_dollar_prices(connect):
    row = {"base_currency": "HKD", "other_currency": "USD", "average_rate": D(8)}
    rates = dollar_rates({"exchanges": [row, row | {"other_currency": "SGD", "average_rate": 6}]})
    assert rates.fiat == {"HKD": D("0.125"), "USD": 1, "SGD": D("0.75")}
    async with following(connect().watch_markets) as stream:
        await eventually(lambda: stream.status.is_live)
    assert stream.events == [Rates(fiat={"HKD": 1 / D("7.8"), "USD": 1})]
