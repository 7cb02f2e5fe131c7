"""Traffic recorded from the official SDK, and the examples in the vendor's documents."""

import json
import re
from datetime import UTC, datetime
from decimal import Decimal as D
from functools import partial

import pytest

from market.state.market import BookState, CandleState, TickerState, TradesState
from market.types import (
    AccountPart,
    Balance,
    Candle,
    Fill,
    Level,
    Order,
    OrderRequest,
    OrderStatus,
    OrderType,
    Position,
    Reload,
    Side,
)
from market.venues.errors import NotAvailable
from market.venues.longport import packets, schema
from market.venues.longport.rest import signature
from tests.market.venues.longport.recorded import push, recorded_pushes, vectors
from tests.needs import venue_file
from tests.streams import following
from tests.waiting import eventually

ORDER = Order(
    id="900000000000000001",
    symbol="700.HK",
    side=Side.BUY,
    type=OrderType.LIMIT,
    status=OrderStatus.PARTIAL,
    quantity=D(200),
    price=D("334.8"),
    filled=D(100),
    average_price=D("334.8"),
    created_at=datetime(2022, 4, 28, 2, 0, tzinfo=UTC),
    updated_at=datetime(2022, 4, 28, 2, 0, 5, tzinfo=UTC),
)
COMMANDS = {
    command.number: command
    for command in (
        *(value for value in vars(packets).values() if isinstance(value, packets.Command)),
        packets.Command(3, "Resume", "Session", 5000),
        packets.Command(27, "OlderCandlesQuery", "Candles"),
    )
}
PUSHES = {101: "QuotePush", 102: "DepthPush", 104: "TradePush", 18: "Notification"}


def fields_of(value):
    """A decoded message, written as the vectors write it."""
    if isinstance(value, bytes):
        return json.loads(value)
    if isinstance(value, str | int):
        return value
    if hasattr(value, "ListFields"):
        return {field.name: fields_of(held) for field, held in value.ListFields()}
    if hasattr(value[0], "value"):
        return {entry.key: fields_of(entry.value) for entry in value}
    return [fields_of(item) for item in value]


def without_defaults(value):
    if isinstance(value, dict):
        return {k: v if k == "data" else without_defaults(v) for k, v in value.items() if v}
    return [without_defaults(item) for item in value] if isinstance(value, list) else value


def levels(rows):
    return tuple(Level(D(r["price"]), D(r["volume"]), r["order_num"]) for r in rows if r["volume"])


def test_every_recorded_signature_is_reproduced():
    recorded = vectors("http")
    assert len(recorded["requests"]) == 11
    for call in recorded["requests"]:
        secret, body = recorded["credentials"]["app_secret"], bytes.fromhex(call["body_hex"])
        signed = signature(secret, call["method"], call["target"], call["headers"], body)
        assert signed == call["headers"]["x-api-signature"], call["name"]


def test_every_recorded_request_packet_is_reproduced_and_every_response_read():
    exchanges = vectors("socket")["exchanges"]
    assert len(exchanges) == 16
    for exchange in exchanges:
        command, fields = COMMANDS[exchange["cmd"]], exchange["request_fields"]
        if "metadata" in fields:
            fields["metadata"] = [{"key": k, "value": v} for k, v in fields["metadata"].items()]
        body = schema.encode(command.request, **fields)
        sent = packets.pack_request(command, exchange["request_id"], body)
        assert sent.hex() == exchange["request_hex"], exchange["name"]

        answer = packets.unpack(bytes.fromhex(exchange["response_hex"]))
        assert (answer.request_id, answer.status) == (exchange["request_id"], exchange["status"])
        message = schema.decode("Error" if answer.status else command.response, answer.body)
        assert fields_of(message) == exchange["response_fields"], exchange["name"]


def test_every_recorded_push_decodes_to_its_fields():
    recorded = [push for push in vectors("pushes")["pushes"] if push["fields"]]
    assert len(recorded) == 13
    for vector in recorded:
        packet = packets.unpack(bytes.fromhex(vector["hex"]))
        message = schema.decode(PUSHES[packet.command], packet.body)
        assert fields_of(message) == without_defaults(vector["fields"]), vector["name"]


async def test_the_book_follows_the_sdks_but_hides_emptied_levels_and_drops_an_older_push(replay):
    recorded = vectors("pushes")["pushes"]
    frames = [bytes.fromhex(push["hex"]) for push in recorded if push["cmd"] != 18]
    books = [push["sdk_book_after"] for push in recorded if "sdk_book_after" in push][:-1]
    replay.first_pushes = frames
    async with following(partial(replay.adapter.watch_book, "700.HK")) as stream:
        await eventually(lambda: stream.status.is_live)
    expected = [(levels(book["bids"]), levels(book["asks"])) for book in books]
    assert [(book.bids, book.asks) for book in stream.events] == [*expected, expected[-1]]
    assert stream.skipped == 0
    handshake, (exchange, *_) = replay.handshakes[0], vectors("socket")["exchanges"]
    assert handshake.path_qs == vectors("socket")["handshakes"][0]["target"]
    assert handshake.headers["x-dc-region"] == "ap"
    assert replay.packets[0].hex() == exchange["request_hex"]


async def test_recorded_trades_carry_direction_type_and_period(replay):
    state = TradesState()
    async with following(partial(replay.adapter.watch_trades, "700.HK"), state) as stream:
        await eventually(lambda: stream.status.is_live)
        await replay.send(recorded_pushes()["trade_regular_and_auction"])
        await eventually(lambda: len(state.view()) == 5)
    assert [(t.price, t.quantity, t.side, t.direction, t.note) for t in state.view()[:3]] == [
        (D("334.8"), 100, None, -1, "Auction"),
        (D("335"), 200, None, 1, ""),
        (D("158.8"), 1, None, 0, "Type I · Post-market"),
    ]
    assert state.view()[0].time == ORDER.created_at


async def test_quotes_merge_changed_fields_and_ignore_the_after_close_correction(replay):
    state, pushes = TickerState(), recorded_pushes()
    async with following(partial(replay.adapter.watch_ticker, "700.HK"), state) as stream:
        await eventually(lambda: stream.status.is_live)
        assert state.view().change == D("338") / D("334.8") - 1
        await replay.send(*(frame for name, frame in pushes.items() if name.startswith("quote")))
        await replay.send(b"the end")
        await eventually(lambda: stream.skipped)
    ticker = state.view()
    assert (ticker.last, ticker.high, ticker.low) == (D("338.2"), D("340.8"), D("333"))
    assert (ticker.volume, ticker.turnover) == (7311081, 2461463161)
    assert ticker.time.timestamp() == 1651115956


async def test_the_recorded_candle_and_static_info_are_read(replay):
    state = CandleState()
    async with following(partial(replay.adapter.watch_candles, "700.HK", "1m"), state) as stream:
        await eventually(lambda: stream.status.is_live)
    prices = map(D, ("335.2", "336.4", "334.6", "335.8", "27200"))
    assert state.view() == (Candle(ORDER.created_at, *prices),)
    (found,) = await replay.adapter.instruments()
    assert (found.symbol, found.lot, found.settle) == ("700.HK", 100, "HKD")
    assert (found.description, found.tick_at(D(335))) == ("DEMO", D("0.2"))


async def test_the_recorded_refusal_names_the_symbol(replay):
    exchange = next(e for e in vectors("socket")["exchanges"] if e["status"])
    replay.answers["quote", 10] = 7, bytes.fromhex(exchange["response_hex"])[10:]
    with pytest.raises(NotAvailable, match=r"no instrument “NOPE\.US”"):
        await replay.adapter.instrument("nope.us")


async def test_the_recorded_account_is_read(replay):
    adapter, since = replay.adapter, datetime(2022, 4, 1, tzinfo=UTC)
    assert await adapter.balances() == [
        Balance(currency="HKD", total=D(100000), available=D(66520), in_orders=D(33480))
    ]
    assert await adapter.positions() == [
        Position(symbol="700.HK", quantity=D(650), entry_price=D("321.5"))
    ]
    assert await adapter.active_orders() == [ORDER]
    assert await adapter.order("700.HK", ORDER.id) == ORDER
    assert (await adapter.recent_orders(since, [])).rows == [ORDER]
    assert (await adapter.recent_fills(since, [])).rows == [
        Fill(
            id=f"{ORDER.id}-1",
            order_id=ORDER.id,
            symbol="700.HK",
            side=Side.BUY,
            price=D("334.8"),
            quantity=D(100),
            time=ORDER.updated_at,
        )
    ]


async def test_our_writes_are_the_sdks(replay):
    recorded = {call["name"]: call for call in vectors("http")["requests"]}
    request = OrderRequest(
        symbol="700.HK",
        side=Side.BUY,
        type=OrderType.LIMIT,
        quantity=D("2E+2"),
        price=D("334.800"),
        client_id="req-0001",
    )
    assert await replay.adapter.place(request) == ORDER.id
    await replay.adapter.amend(ORDER, D(300), D("334.6"))
    await replay.adapter.cancel(ORDER)
    assert not replay.handshakes
    names = ("submit_order", "replace_order", "cancel_order")
    for (sent, body), name in zip(replay.calls, names, strict=True):
        call = recorded[name]
        assert (sent.method, sent.path_qs) == (call["method"], call["target"])
        theirs = call["body"].replace('"demo"', '"req-0001"')
        assert body.decode() == theirs.replace('"LO"', '"ELO"')


async def test_the_recorded_order_push_gives_the_order_and_asks_for_what_is_never_pushed(replay):
    async with following(replay.adapter.watch_account) as stream:
        await eventually(lambda: stream.status.is_live)
        await replay.send(recorded_pushes()["order_changed"], socket="trade")
        await eventually(lambda: len(stream.events) == 2)
    parts = (AccountPart.BALANCES, AccountPart.POSITIONS, AccountPart.FILLS)
    assert stream.events == [ORDER, Reload(parts)]


def documented_example(name):
    text = venue_file(f"source/longport-{name}.txt").read_text()
    return json.JSONDecoder().raw_decode(text, re.search(r'{\s+"symbol"', text).start())[0]


async def test_the_documented_depth_example_gives_its_book(replay):
    example, state = documented_example("depth-push"), BookState()
    replay.first_pushes = [push(102, schema.encode("DepthPush", **example))]
    async with following(partial(replay.adapter.watch_book, "700.HK"), state) as stream:
        await eventually(lambda: stream.status.is_live)
    assert state.view().bids == levels(example["bid"])
    assert state.view().asks == levels(example["ask"])
    assert state.view().bids[0] == Level(D("334.8"), D(69400), 13)


@pytest.mark.parametrize("name", ["trade-push", "trade-push-2022"])
@pytest.mark.parametrize(("symbol", "kind"), [("700.HK", "Type I"), ("AAPL.US", "Odd lot")])
async def test_the_documented_trade_examples_give_their_trades(replay, name, symbol, kind):
    example, state = documented_example(name), TradesState()
    body = schema.encode("TradePush", symbol=symbol, sequence=1, trade=example["trades"])
    replay.first_pushes = [push(104, body)]
    async with following(partial(replay.adapter.watch_trades, symbol), state) as stream:
        await eventually(lambda: stream.status.is_live)
    # The backfill holds the same three, and they are not shown twice.
    assert [(str(t.price), t.time.timestamp(), t.note) for t in reversed(state.view())] == [
        (row["price"], row["timestamp"], f"{kind} · Post-market") for row in example["trades"]
    ]
