import asyncio
import json
from datetime import UTC, datetime, timedelta
from decimal import Decimal as D
from functools import partial

import pytest
from msgspec.structs import replace

from market.state.market import BookState, CandleState, TradesState
from market.types import Book, Level, OrderRequest, OrderType, Side
from tests.market.venues.longport.official_sdk import OfficialSdk
from tests.streams import following
from tests.waiting import eventually


@pytest.fixture
def sdk(sandbox, tmp_path):
    with OfficialSdk(sandbox, sandbox.accounts["main"], tmp_path) as sdk:
        yield sdk


def sdk_book(sdk):
    sides = sdk.call("book", symbol="700.HK").values()
    return Book(*(tuple(Level(D(p), D(size), n) for p, size, n in side) for side in sides))


@pytest.mark.sandbox("longport")
@pytest.mark.usefixtures("never_polled")
async def test_the_sdks_book_and_trades_equal_ours_on_the_same_stream(sandbox, sdk, connect):
    adapter, control, book, tape = connect(), sandbox.control, BookState(), TradesState()
    await asyncio.to_thread(sdk.call, "subscribe", symbols=["700.HK"])
    async with (
        following(partial(adapter.watch_book, "700.HK"), book) as books,
        following(partial(adapter.watch_trades, "700.HK"), tape) as trades,
    ):
        await eventually(lambda: books.status.is_live and trades.status.is_live)
        for packing in ({}, {"gzip": True, "verify": True}):
            control.set_options(**packing)
            control.set_rate(900, ["700.HK"])
            enough = len(books.events) + 50
            await eventually(lambda enough=enough: len(books.events) > enough)
        control.set_rate(0)
        # A jump moves every position, and a price this low leaves most of the bids empty.
        control.set_price("700.HK", "0.8")
        await eventually(lambda: len(book.view().bids) == 3)
        await eventually(lambda: sdk.call("counts")["depth"] == len(books.events) - 1)
    assert sdk_book(sdk) == book.view()
    assert [(level.price, level.quantity) for level in book.view().asks] == [
        tuple(level) for level in control.book("700.HK")["asks"][:10]
    ]
    theirs = [(D(price), size) for price, size in sdk.call("trades", symbol="700.HK", count=50)]
    assert theirs == [(trade.price, trade.quantity) for trade in reversed(tape.view())]
    assert books.skipped == trades.skipped == 0


@pytest.mark.sandbox("longport")
async def test_the_sdk_places_an_order_and_reads_the_same_account_as_we_do(sandbox, sdk, connect):
    order_id = sdk.call("place", symbol="700.HK", quantity=200, price="330")
    sandbox.control.fill(order_id)
    await eventually(lambda: [order_id, "OrderStatus.Filled"] in sdk.call("order_pushes"))

    adapter, since = connect(), datetime.now(UTC) - timedelta(days=30)
    theirs, market = sdk.call("account"), sdk.call("market", symbol="700.HK")
    assert theirs["positions"] == {p.symbol: str(p.quantity) for p in await adapter.positions()}
    assert theirs["positions"]["700.HK"] == "800"
    assert theirs["cash"] == {b.currency: str(b.available) for b in await adapter.balances()}
    assert theirs["orders"] == sorted(o.id for o in (await adapter.recent_orders(since, [])).rows)
    assert theirs["fills"] == sorted(f.id for f in (await adapter.recent_fills(since, [])).rows)

    candles = CandleState()
    async with following(partial(adapter.watch_candles, "700.HK", "1d"), candles) as stream:
        await eventually(lambda: stream.status.is_live)
    ours = [[str(p) for p in (c.open, c.high, c.low, c.close)] for c in candles.view()[-5:]]
    assert market == {"lot": 100, "last": "330.000", "bars": ours, "periods": [2, 2]}


@pytest.mark.sandbox("longport")
@pytest.mark.parametrize(
    ("kind", "theirs", "price"),
    [(OrderType.STOP, "MIT", None), (OrderType.STOP_LIMIT, "LIT", "199")],
)
async def test_our_stops_and_their_amendments_are_the_sdks(
    sandbox, sdk, connect, kind, theirs, price
):
    adapter, control, client_id = connect(), sandbox.control, "ab" * 16
    terms = {"remark": f"{client_id}:{kind}:close", "price": price}
    sdk_id = sdk.call("place_stop", kind=theirs, request_id="other", trigger="210.5", **terms)
    sdk.call("move_stop", order_id=sdk_id, trigger="205", **terms)
    request = OrderRequest(
        symbol="AAPL.US",
        side=Side.SELL,
        type=kind,
        quantity=D(10),
        price=price and D(price),
        trigger=D("210.50"),
        closing=True,
        client_id=client_id,
    )
    our_id = await adapter.place(request)
    order = await adapter.order("AAPL.US", our_id)
    await adapter.amend_trigger(order, replace(request, quantity=D(20), trigger=D(205)))
    for method in ("POST", "PUT"):
        sdks, ours = (call["body"] for call in control.requests(method))
        assert json.loads(ours) == json.loads(
            sdks.replace("other", client_id).replace(sdk_id, our_id)
        )

    assert sdk.call("stops")[our_id] == ["205.000", "OrderStatus.VarietiesNotReported", "None"]
    sdk.call("cancel_attached", order_id=sdk_id)
    await adapter.cancel(replace(order, note="Attached to order 1"))
    sdks, ours = control.requests("DELETE")
    assert ours["query"] == sdks["query"].replace(sdk_id, our_id)


@pytest.mark.sandbox("longport")
async def test_the_sdk_reads_the_same_cash_flow_and_rates_as_we_do(sandbox, sdk, connect):
    until = datetime.now(UTC) + timedelta(minutes=1)
    since = until - timedelta(days=30)
    theirs = sdk.call("money", since=since.timestamp(), until=until.timestamp())
    ours = (await connect().ledger(since, until)).rows
    assert len(ours) >= 10
    assert [(currency, D(amount)) for currency, amount in theirs["flows"]] == [
        (entry.currency, entry.amount) for entry in ours
    ]
    assert theirs["rates"] == {"HKD": 1, "USD": 7.8}
