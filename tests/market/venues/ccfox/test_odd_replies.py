"""Accounts and orders against replies that are damaged, partial or undocumented."""

import time
from datetime import UTC, datetime
from decimal import Decimal as D
from email.utils import formatdate

import pytest
from aiohttp import web
from msgspec import structs

from market.types import MarginMode, OrderRequest, OrderType, Positions, Reload, Side
from market.venues import errors
from market.venues.base import Credentials, VenueConfig
from market.venues.ccfox.adapter import CcfoxAdapter
from tests.market.venues.ccfox.stub import CONTRACTS, contract, ok
from tests.streams import following
from tests.waiting import eventually

SINCE = datetime.fromtimestamp(1_600_000_000, UTC)
BUY = OrderRequest(
    symbol="1000000", side=Side.BUY, type=OrderType.LIMIT, quantity=D("1E+1"), price=D("100.50")
)
POSITION = {
    "contractId": 1000000,
    "posiQty": "10",
    "openAmt": "5000",
    "initMargin": "500",
    "marginType": 2,
    "initMargiRate": "0.1",
}


def order_row(order_id, seconds_after=1, status=2):
    placed = (1_600_000_000 + seconds_after) * 10**6
    sizes = {"orderQty": "1", "matchQty": "0", "orderStatus": status, "orderTime": placed}
    return {"orderId": order_id, "contractId": 1000000, "side": 1, "orderType": 1, **sizes}


def answering(status=200, text="", **options):
    async def handler(request):
        return web.Response(status=status, text=text, **options)

    return handler


def with_ids(*client_ids):
    return [structs.replace(BUY, client_id=client_id) for client_id in client_ids]


@pytest.mark.parametrize(
    ("status", "text", "expected"),
    [
        (200, '{"code":101040401,"msg":"timeout"}', errors.OutcomeUnknown),
        (200, '{"code":500}', errors.OutcomeUnknown),
        (502, "<html>", errors.OutcomeUnknown),
        (200, "<html>", errors.OutcomeUnknown),
        (400, "<html>", errors.OutcomeUnknown),
        (200, '{"msg":"success"}', errors.OutcomeUnknown),
        (400, '{"code":1007}', errors.Rejected),
        (200, '{"cod":"1007"}', errors.Rejected),
        (403, "<html>", errors.BadCredentials),
        (200, '{"code":9,"msg":"invalid signature"}', errors.BadCredentials),
        (200, '{"code":9,"msg":"Too many requests"}', errors.Throttled),
        (404, '{"status":404}', errors.Unsupported),
    ],
)
async def test_a_failed_write_is_sorted_and_sent_once(stub, status, text, expected):
    stub.replies["order"] = answering(status, text)
    with pytest.raises(errors.VenueError) as caught:
        await stub.adapter.place(BUY)
    assert (type(caught.value), len(stub.requests)) == (expected, 1)


async def test_a_timeout_code_on_a_read_is_not_an_unknown_outcome(stub):
    stub.replies["margin"] = {"code": 101040401}
    with pytest.raises(errors.Unreachable):
        await stub.adapter.balances()


async def test_a_batch_reports_each_order_and_never_guesses(stub):
    lists = {"succ": [["a", 11597373409560555]], "reject": [["b", "1007"], ["c", 101040401]]}
    stub.replies["orders"] = {"code": 1007, "data": lists}
    unsendable = structs.replace(BUY, margin_mode=MarginMode.ISOLATED)
    results = await stub.adapter.place_many([unsendable, *with_ids("a", "b", "c", "d")])
    assert results[1] == "11597373409560555"
    kinds = [errors.Rejected, str, errors.Rejected, errors.OutcomeUnknown, errors.OutcomeUnknown]
    assert [type(result) for result in results] == kinds
    assert stub.bodies("orders")[0]["orders"][0] == {
        "contractId": 1000000,
        "side": 1,
        "orderType": 1,
        "orderPrice": "100.5",
        "orderQty": "10",
        "positionEffect": 1,
        "marginType": 1,
        "initRate": "0",
        "clientOrderId": "a",
    }


async def test_a_closing_order_takes_the_margin_settings_of_its_position(stub):
    stub.replies |= {"position": ok([POSITION]), "order": ok("17")}
    assert await stub.adapter.place(structs.replace(BUY, side=Side.SELL, closing=True)) == "17"
    (body,) = stub.bodies("order")
    assert (body["positionEffect"], body["marginType"], body["marginRate"]) == (2, 2, "0.1")


async def test_one_bad_row_fails_the_whole_read_of_positions_or_active_orders(stub):
    stub.replies["position"] = ok([POSITION, {**POSITION, "posiQty": "NaN"}])
    stub.replies["queryActiveOrder"] = ok([order_row("1"), {**order_row("2"), "side": 0}])
    with pytest.raises(errors.Unreachable, match="positions could not be read"):
        await stub.adapter.positions()
    with pytest.raises(errors.Unreachable, match="active orders could not be read"):
        await stub.adapter.active_orders()


async def test_one_bad_row_in_pushed_positions_asks_for_a_reload(stub):
    async with following(stub.adapter.watch_account) as stream:
        await eventually(lambda: stream.status.is_live)
        await stub.push("match", {"messageType": 3012, "posis": [POSITION, {"posiQty": "1"}]})
        await stub.push("match", {"messageType": 3012})
        await stub.push("match", {"messageType": 3012, "posis": []})
        await eventually(lambda: len(stream.events) == 3)
    assert (stream.events, stream.skipped) == ([Reload(), Reload(), Positions(())], 2)


async def test_added_margin_that_rest_omits_is_unknown_until_a_push_tells_it(stub):
    stub.replies["position"] = ok([POSITION])
    async with following(stub.adapter.watch_account) as stream:
        await eventually(lambda: stream.status.is_live)
        assert (await stub.adapter.positions())[0].margin is None
        await stub.push("match", {"messageTpe": 3012, "posis": [{**POSITION, "extraMargin": "7"}]})
        await eventually(lambda: stream.events)
        assert (await stub.adapter.positions())[0].margin == 507
    assert (await stub.adapter.positions())[0].margin is None


async def test_a_position_in_a_newly_listed_contract_refreshes_the_list(stub, monkeypatch):
    monkeypatch.setattr("market.venues.ccfox.catalog.RETRY_SECONDS", 0)
    await stub.adapter.instruments()
    products = [{"futureContractList": [*CONTRACTS, contract(5, "ETH/USDT", 1, "0.1", 7, 1)]}]
    stub.replies["queryContract"] = {"result": products}
    stub.replies["position"] = ok([{**POSITION, "contractId": 5}])
    assert (await stub.adapter.positions())[0].entry_price == 5000


async def test_active_orders_are_asked_for_by_contract_where_the_venue_insists(stub):
    async def by_contract(request):
        wanted = request.query.get("contractId")
        return ok([order_row(wanted)]) if wanted else {"code": 101040400}

    stub.replies["queryActiveOrder"] = by_contract
    assert [order.id for order in await stub.adapter.active_orders()] == ["1000000", "1000001"]


@pytest.mark.parametrize(
    ("seconds_after", "is_complete"),
    [((), True), ((9, 5), False), ((9, 5, -1), True), ((9, -1, 5), False)],
)
async def test_the_short_history_is_complete_only_if_it_reaches_back(
    stub, seconds_after, is_complete
):
    rows = [order_row(str(seconds), seconds, status=6) for seconds in seconds_after]
    stub.replies["queryLastestHistoryOrders"] = ok(rows)
    recent = await stub.adapter.recent_orders(SINCE, [])
    assert (len(recent.rows), recent.is_complete) == (len(rows), is_complete)


@pytest.mark.parametrize(("count", "is_complete"), [(150, True), (1001, False)])
async def test_a_full_page_of_history_is_asked_for_again_larger(stub, count, is_complete):
    async def page(request):
        size = min(count, int(request.query["pageSize"]))
        return ok([order_row(str(n), 5000 - n, status=6) for n in range(size)])

    stub.replies |= {"queryLastestHistoryOrders": ok([]), "queryHisOrder": page}
    recent = await stub.adapter.recent_orders(SINCE, [])
    assert (len(recent.rows), recent.is_complete) == (min(count, 1000), is_complete)


async def test_history_with_a_bad_row_is_not_called_complete(stub):
    stub.replies["queryLastestHistoryOrders"] = ok([])
    stub.replies["queryHisOrder"] = ok([order_row("1", status=6), {"uuid": "2"}])
    recent = await stub.adapter.recent_orders(SINCE, [])
    assert (len(recent.rows), recent.is_complete) == (1, False)


async def test_a_skew_that_correcting_does_not_cure_is_reported_with_its_size(stub):
    date = formatdate(time.time() + 3600, usegmt=True)
    stub.replies["margin"] = answering(401, headers={"Date": date})
    with pytest.raises(errors.ClockSkew, match=r"clock is (359\d|360\d) s behind"):
        await stub.adapter.balances()
    assert len(stub.requests) == 2


async def test_the_date_header_corrects_the_clock_after_a_bare_refusal(stub):
    async def gate(request):
        if abs(int(request.headers["apiExpires"]) - time.time() - 3600) < 60:
            return ok([])
        return web.Response(
            status=401, headers={"Date": formatdate(time.time() + 3600, usegmt=True)}
        )

    stub.replies["margin"] = gate
    assert await stub.adapter.balances() == []


async def test_a_refused_socket_login_is_an_error(stub):
    stub.auth_code, stub.replies["margin"] = 7, ok([])
    async with following(stub.adapter.watch_account) as stream:
        await eventually(lambda: stream.statuses)
    assert "socket login, code 7" in stream.status.detail
    assert not stub.has_subscriber("match")


async def test_missing_settings_are_named_before_anything_is_sent(stub):
    keys = Credentials(key="stub-key", secret="stub-secret")
    with pytest.raises(errors.Unreachable, match="needs a REST URL"):
        await CcfoxAdapter(VenueConfig("ccfox"), keys).place(BUY)
    for credentials in (None, Credentials(key="stub ｋey", secret="stub-secret")):
        with pytest.raises(errors.BadCredentials):
            await CcfoxAdapter(stub.adapter.config, credentials).balances()
    with pytest.raises(errors.Unsupported, match="appkey"):
        await CcfoxAdapter(stub.adapter.config, keys).post_signal("1", Side.BUY, 5, SINCE)
    assert not stub.requests
