"""What HTTP replies mean, and how the limit on trade calls is shared out."""

import asyncio
from datetime import UTC, datetime
from decimal import Decimal as D

import pytest
from aiohttp import web
from msgspec.structs import replace

from market.types import OrderRequest, OrderStatus, OrderType, Position, Reload, Side
from market.venues import errors
from market.venues.base import Credentials
from market.venues.longport import records, rest
from market.venues.longport.adapter import URLS, LongportAdapter
from market.venues.throttle import RateLimit
from tests.market.venues.longport.recorded import KEYS, recorded_pushes
from tests.streams import following
from tests.waiting import eventually

BUY = OrderRequest(symbol="700.HK", side=Side.BUY, type=OrderType.MARKET, quantity=D(100))
SINCE = datetime(2022, 4, 1, tzinfo=UTC)
TODAY, PAST = "/v1/trade/order/today", "/v1/trade/order/history"


def recorded_order(replay, **changes):
    return replay.replies["GET", PAST]["data"]["orders"][0] | changes


def paths(replay):
    return [request.path for request, _ in replay.calls]


@pytest.mark.parametrize(
    ("status", "body", "error", "words"),
    [
        (200, {"code": 603001, "message": "No cash"}, errors.Rejected, r"No cash \(code 603001"),
        (400, {"code": 1, "message": KEYS["token"]}, errors.Rejected, "redacted"),
        (401, {"code": 401003}, errors.CredentialsExpired, "token has expired"),
        (403, {"code": 403201}, errors.BadCredentials, "app secret"),
        (403, {"code": 403205}, errors.BadCredentials, "IP address"),
        (429, {"code": 429002}, errors.Throttled, "too many"),
        (403, {"code": 403202}, errors.OutcomeUnknown, "unknown"),
        (200, {"code": 500000}, errors.OutcomeUnknown, "unknown"),
        (500, {"code": 500000}, errors.OutcomeUnknown, "unknown"),
        (200, "a proxy's page", errors.OutcomeUnknown, "no result code"),
    ],
)
async def test_a_failed_order_is_sorted_and_never_resent(replay, status, body, error, words):
    replay.replies["POST", "/v1/trade/order"] = lambda _: web.json_response(body, status=status)
    with pytest.raises(error, match=words) as caught:
        await replay.adapter.place(BUY)
    assert type(caught.value) is error
    assert len(replay.calls) == 1


@pytest.mark.parametrize(
    "changes",
    [
        {"post_only": True},
        {"time_in_force": "IOC"},
        {"outside_hours": True},
        {"type": OrderType.LIMIT},
    ],
)
async def test_an_order_that_the_wire_cannot_carry_whole_is_not_sent(replay, changes):
    with pytest.raises(errors.Rejected):
        await replay.adapter.place(replace(BUY, **changes))
    assert not replay.calls


@pytest.mark.parametrize(
    ("credentials", "words"),
    [(None, "needs credentials"), (Credentials(**KEYS | {"token": "a\u200bb"}), "stray")],
)
async def test_missing_or_mispasted_keys_are_named_before_any_call(replay, credentials, words):
    with pytest.raises(errors.BadCredentials, match=words):
        await LongportAdapter(replay.config, credentials).instruments()
    assert not replay.calls


async def test_reads_cannot_use_up_the_calls_that_orders_need(replay, monkeypatch):
    monkeypatch.setattr(rest, "SPACING", RateLimit("spacing", 1, 0))

    async def reload_for_ever():
        while True:
            await replay.adapter.balances()

    reloading = asyncio.create_task(reload_for_ever())
    await eventually(lambda: len(replay.calls) == 20)
    for _ in range(10):
        await replay.adapter.place(BUY)
    with pytest.raises(errors.Throttled, match="Not sent"):
        await replay.adapter.place(BUY)
    reloading.cancel()
    assert [request.method for request, _ in replay.calls] == ["GET"] * 20 + ["POST"] * 10
    assert len({request.headers["x-timestamp"] for request, _ in replay.calls}) == 30


async def test_a_burst_of_fills_asks_for_one_reload(replay):
    async with following(replay.adapter.watch_account) as stream:
        await eventually(lambda: stream.status.is_live)
        await replay.send(*[recorded_pushes()["order_changed"]] * 40, socket="trade")
        await eventually(lambda: len(stream.events) > 40 and isinstance(stream.events[-1], Reload))
    assert sum(isinstance(event, Reload) for event in stream.events) <= 2


async def test_a_repeated_load_takes_four_calls_until_the_day_turns(replay):
    adapter = replay.adapter

    async def load():
        replay.calls.clear()
        recent = adapter.recent_orders(SINCE, []), adapter.recent_fills(SINCE, [])
        await asyncio.gather(
            adapter.balances(), adapter.positions(), adapter.active_orders(), *recent
        )
        return paths(replay)

    assert len(await load()) == 7
    assert len(await load()) == 4
    replay.reply("GET", TODAY, {"orders": None})
    assert PAST in await load()


async def test_an_order_from_an_earlier_day_stays_active_until_the_venue_ends_it(replay):
    ended = recorded_order(replay, status="PartialWithdrawal")
    replay.reply("GET", TODAY, {"orders": []})
    (order,) = await replay.adapter.active_orders()
    replay.reply("GET", PAST, {"orders": [ended], "has_more": True})
    assert await replay.adapter.active_orders() == []
    assert (await replay.adapter.order("700.HK", order.id)).status is OrderStatus.CANCELLED
    assert not (await replay.adapter.recent_orders(SINCE, [])).is_complete
    with pytest.raises(errors.NotAvailable):
        await replay.adapter.order("700.HK", "1")


async def test_a_fill_without_a_side_takes_its_orders(replay):
    del replay.replies["GET", "/v1/trade/execution/today"]["data"]["trades"][0]["side"]
    replay.reply("GET", "/v1/trade/execution/history", {"trades": []})
    replay.reply("GET", TODAY, {"orders": [recorded_order(replay, side="Sell")]})
    assert [fill.side for fill in (await replay.adapter.recent_fills(SINCE, [])).rows] == ["sell"]


async def test_a_list_with_an_unreadable_row_is_not_passed_off_as_whole(replay):
    rows = [recorded_order(replay), recorded_order(replay, order_id="2", quantity="NaN")]
    replay.reply("GET", TODAY, {"orders": rows})
    with pytest.raises(errors.Unreachable, match="orders could not be read"):
        await replay.adapter.active_orders()


async def test_an_order_of_another_type_or_an_unknown_status_stays_in_view(replay):
    order = records.order(recorded_order(replay, order_type="LIT", status="Novel", order_id=7))
    assert (order.id, order.type, order.status.is_active) == ("7", OrderType.OTHER, True)
    assert order.note == "Limit if touched. LongPort's status: Novel"


def test_holdings_are_netted_over_channels_and_a_missing_cost_stays_unknown():
    first = [
        {"symbol": "700.HK", "quantity": "100", "cost_price": "300"},
        {"symbol": "5.HK", "quantity": "0", "cost_price": "60"},
        {"symbol": "AAPL.US", "quantity": "-3"},
    ]
    second = [{"symbol": "700.HK", "quantity": "300", "cost_price": "340"}]
    assert records.positions({"list": [{"stock_info": first}, {"stock_info": second}]}) == [
        Position(symbol="700.HK", quantity=D(400), entry_price=D(330)),
        Position(symbol="AAPL.US", quantity=D(-3)),
    ]


def test_a_us_holding_gets_its_market_and_its_sign():
    row = {"symbol": "BRK.B", "quantity": "2", "average_cost": "400", "position_side": "Short"}
    assert records.us_positions({"stock_list": [row]}) == [
        Position(symbol="BRK.B.US", quantity=D(-2), entry_price=D(400))
    ]


@pytest.mark.parametrize("name", ["rest_url", "ws_url"])
async def test_a_missing_address_is_named_and_not_filled_in(replay, monkeypatch, name):
    # Were a default used after all, it would be this server and not the vendor's.
    defaults = [replace(url, choices=(getattr(replay.config, url.name),)) for url in URLS]
    monkeypatch.setattr("market.venues.longport.adapter.URLS", defaults)
    adapter = LongportAdapter(replace(replay.config, **{name: ""}), Credentials(**KEYS))
    with pytest.raises(errors.VenueError, match="address"):
        await adapter.instrument("700.HK")
    assert not replay.calls
