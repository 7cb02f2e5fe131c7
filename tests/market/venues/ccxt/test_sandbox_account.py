"""An account on the sandbox's XT face, through unmodified ccxt."""

import asyncio
import logging
import traceback
from datetime import UTC, datetime, timedelta
from decimal import Decimal as D

import pytest

from market.types import (
    AccountPart,
    Leg,
    MarginMode,
    Notice,
    Order,
    OrderRequest,
    OrderStatus,
    OrderType,
    Position,
    Reload,
    Side,
)
from market.venues.ccxt import account_feed
from market.venues.ccxt.quirks import xt as xt_quirks
from market.venues.errors import (
    BadCredentials,
    ClockSkew,
    NotAvailable,
    OutcomeUnknown,
    Rejected,
    Throttled,
    Unreachable,
)
from market.venues.stream import State
from market.venues.throttle import Throttle
from tests.streams import following
from tests.waiting import eventually

BTC, INVERSE = "BTC/USDT:USDT", "BTC/USD:BTC"
CLIENT_ID = "0123456789abcdef" * 2
pytestmark = pytest.mark.usefixtures("brisk")


def request(side="buy", quantity=10, price=None, symbol=BTC, **more):
    kind = OrderType.LIMIT if price else OrderType.MARKET
    sizes = {"quantity": D(quantity), "price": price and D(price)}
    return OrderRequest(symbol=symbol, side=Side(side), type=kind, **sizes, **more)


def days_ago(days):
    return datetime.now(UTC) - timedelta(days=days)


def is_subscribed(xt):
    return any(len(socket["topics"]) == 4 for socket in xt.control.status()["sockets"])


def reloaded(stream):
    return {part for event in stream.events if isinstance(event, Reload) for part in event.parts}


async def test_the_demo_account_reads_as_the_exchange_holds_it(xt, connect):
    adapter, truth = connect(xt.kind, xt.rest_url, xt.accounts["main"]), xt.control

    def held(p):
        liquidation = p.liquidation_price
        return p.symbol, p.leg, p.quantity, p.entry_price, p.leverage, liquidation

    names = ("symbol", "leg", "quantity", "entry_price", "leverage", "liquidation_price")
    positions = await adapter.positions()
    assert {*map(held, positions)} == {tuple(map(p.get, names)) for p in truth.positions("main")}
    assert {(p.symbol, p.leg) for p in positions} >= {
        (BTC, "long"),
        (BTC, "short"),
        (INVERSE, "long"),
    }
    assert {b.currency: (b.total, b.available) for b in await adapter.balances()} == {
        coin: (round(b["total"], 8), round(b["available"], 8))
        for coin, b in truth.balances("main").items()
    } | {"BTC (spot)": (0, 0)}
    assert {(o.id, o.quantity, o.price, o.closing) for o in await adapter.active_orders()} == {
        (o["id"], o["quantity"], o["price"], o["reduce_only"]) for o in truth.open_orders("main")
    }
    fills = await adapter.recent_fills(days_ago(3), [])
    assert {(f.id, f.side, f.quantity, f.price) for f in fills.rows} == {
        (f["id"], f["side"], f["quantity"], f["price"]) for f in truth.fills("main")
    }
    past = await adapter.recent_orders(days_ago(3), [])
    assert {(o.id, o.status) for o in past.rows} == {
        (o["id"], o["status"]) for o in truth.orders("main") if o["status"] != "open"
    }
    assert fills.is_complete and past.is_complete
    assert await adapter.profile() == [("Wallets shown", "futures, coin-margined, spot")]


@pytest.mark.parametrize("symbol", [BTC, INVERSE])
async def test_closing_a_leg_never_opens_the_other(xt, trader, symbol):
    await trader.place(request("buy", 10, symbol=symbol))
    await trader.place(request("sell", 3, symbol=symbol))
    await trader.place(request("sell", 4, symbol=symbol, closing=True))
    with pytest.raises(Rejected, match="insufficient position"):
        await trader.place(request("sell", 7, symbol=symbol, closing=True))
    assert {p.leg: p.quantity for p in await trader.positions()} == {"long": 6, "short": -3}
    await trader.place(request("buy", 3, symbol=symbol, closing=True))
    assert [(p["leg"], p["quantity"]) for p in xt.control.positions("empty")] == [("long", 6)]


async def test_an_order_is_the_same_on_the_socket_and_over_rest(xt, trader):
    async with following(trader.watch_account) as stream:
        await eventually(lambda: stream.status.is_live and is_subscribed(xt))
        assert not stream.status.polled

        def pushed(status):
            orders = [event for event in stream.events if isinstance(event, Order)]
            return orders and orders[-1].status is status and orders[-1]

        order_id = await trader.place(request(price="49000.1", client_id=CLIENT_ID))
        opened = await eventually(lambda: pushed(OrderStatus.OPEN))
        xt.control.fill(order_id, 4)
        await eventually(lambda: pushed(OrderStatus.PARTIAL))
        await trader.cancel(opened)
        ended = await eventually(lambda: pushed(OrderStatus.CANCELLED))
    for order in (ended, await trader.order(BTC, order_id)):
        assert (order.quantity, order.filled, order.price) == (10, 4, D("49000.1"))
        assert (order.id, order.client_id, order.type) == (order_id, CLIENT_ID, OrderType.LIMIT)
        assert (order.status, order.created_at) == (OrderStatus.CANCELLED, opened.created_at)
        assert order.created_at > days_ago(1)
    with pytest.raises(NotAvailable, match="may have filled"):
        await trader.cancel(opened)
    with pytest.raises(NotAvailable):
        await trader.order(BTC, "1")


async def test_half_told_pushes_ask_for_reads_that_miss_no_fill(xt, trader):
    async with following(trader.watch_account) as stream:
        await eventually(lambda: stream.status.is_live and is_subscribed(xt))
        assert not xt.control.requests(path="position/list")
        xt.control.place("empty", BTC, "sell", 12_000)
        wanted = {AccountPart.FILLS, AccountPart.POSITIONS, AccountPart.BALANCES}
        await eventually(lambda: reloaded(stream) >= wanted)
        assert all(isinstance(event, Order | Reload | Notice) for event in stream.events)
        stream.events.clear()
        xt.control.send_garbage()
        await eventually(lambda: reloaded(stream) == set(AccountPart))
    fills = (await trader.recent_fills(days_ago(1), [])).rows
    assert sorted((f.side, f.quantity) for f in fills) == [("sell", 2000), *[("sell", 5000)] * 2]


async def test_an_account_without_a_stream_is_polled_and_tries_again(xt, trader, monkeypatch):
    monkeypatch.setattr(xt_quirks.Xt, "account_poll_seconds", 0.05)
    monkeypatch.setattr(account_feed, "REQUESTS_PER_POLL", 0)
    xt.control.fault("lose_request", method="WS", count=None, how="502")
    async with following(trader.watch_account) as stream:
        await eventually(lambda: stream.events.count(Reload()) >= 3)
        assert stream.status.polled
        xt.control.clear_faults()
        await eventually(lambda: stream.status.is_live and not stream.status.polled)


async def test_a_polled_account_goes_stale_when_the_venue_stops_answering(xt, trader):
    xt.control.set_options(refuse_subscriptions=True)
    async with following(trader.watch_account) as stream:
        await eventually(lambda: stream.status.polled)
        xt.control.down()
        await eventually(lambda: stream.status.state is State.STALE)


async def test_an_expired_listen_key_is_noticed_and_replaced(xt, trader, monkeypatch):
    monkeypatch.setattr(xt_quirks, "RENEW_KEY_SECONDS", 0.1)
    async with following(trader.watch_account) as stream:
        await eventually(lambda: stream.status.is_live and is_subscribed(xt))
        xt.control.call("expire_listen_keys")
        await eventually(lambda: stream.reconnects and stream.status.is_live and is_subscribed(xt))
        xt.control.place("empty", BTC, "buy", 1, "49000")
        await eventually(lambda: any(isinstance(event, Order) for event in stream.events))


async def test_more_orders_than_fit_a_page_are_all_listed(xt, trader):
    placed = {xt.control.place("empty", BTC, "buy", 1, 40_000 + n)["id"] for n in range(105)}
    assert {order.id for order in await trader.active_orders()} == placed


async def test_margin_settings_reach_the_right_leg(xt, trader):
    await trader.set_margin(Position(symbol=BTC, quantity=D(0)), MarginMode.ISOLATED, D(20))
    await trader.place(request("buy", 1000))
    await trader.place(request("sell", 1000))
    short = next(p for p in await trader.positions() if p.leg is Leg.SHORT)
    await trader.set_margin(short, None, D(5))
    await trader.adjust_margin(short, D("12.5"))
    await trader.adjust_margin(short, D("-2.5"))
    assert {p.leg: (p.margin_mode, p.leverage, p.margin) for p in await trader.positions()} == {
        "long": ("isolated", 20, D("5000.01") / 20),
        "short": ("isolated", 5, D("4999.99") / 5 + 10),
    }
    with pytest.raises(Rejected, match="whole number"):
        await trader.set_margin(short, None, D("2.5"))
    with pytest.raises(Rejected, match="Only part"):
        await trader.set_margin(short, MarginMode.CROSS, D(120))


async def test_what_ccxt_would_round_or_drop_is_not_sent(xt, trader):
    for bad, cause in [
        (request(quantity="10.9"), "10.9 as 10"),
        (request(quantity="0.5"), "below the venue's step"),
        (request(price="50000.06"), "50000.06 as 50000.1"),
        (request(quantity="NaN"), "above zero"),
        (request(leverage=D(3)), "beforehand"),
        (request(post_only=True), "post-only"),
        (request(time_in_force="DAY"), "DAY"),
    ]:
        with pytest.raises(Rejected, match=cause):
            await trader.place(bad)
    assert not xt.control.requests("POST")


async def test_post_only_and_immediate_orders_keep_their_meaning(xt, trader):
    with pytest.raises(Rejected, match="would cross"):
        await trader.place(request(price="50100", post_only=True))
    await trader.place(request(price="49000", time_in_force="IOC"))
    assert [order["status"] for order in xt.control.orders("empty")] == ["cancelled"]


async def test_a_lost_reply_is_unknown_sent_once_and_found_by_its_client_id(xt, trader):
    faults = [("lose_reply", {"how": how}) for how in ("cut", "502", "timeout")] + [("garble", {})]
    for number, (kind, settings) in enumerate(faults):
        xt.control.fault(kind, method="POST", **settings)
        with pytest.raises(OutcomeUnknown):
            await trader.place(request(price="49000", client_id=f"{number:032x}"))
    xt.control.fault("hold", method="POST")
    trader._session.exchange.timeout = 1000
    with pytest.raises(OutcomeUnknown, match="in time"):
        await trader.place(request(price="49000", client_id=f"{4:032x}"))
    trader._session.exchange.timeout = 10_000
    await eventually(lambda: xt.control.status()["held"])
    found = sorted(order.client_id for order in await trader.active_orders())
    assert found == [f"{number:032x}" for number in range(5)]
    assert len(xt.control.requests("POST")) == 5


async def test_refusals_server_faults_and_dead_connections_are_told_apart(xt, trader):
    with pytest.raises(Rejected, match=r"balance is too low.*insufficient_balance"):
        await trader.place(request(quantity=1_000_000, price="49000"))
    for fault, settings in (("refuse", {"code": "500"}), ("throttle", {})):
        xt.control.fault(fault, method="POST", **settings)
        with pytest.raises(OutcomeUnknown):
            await trader.place(request())
    xt.control.down()
    with pytest.raises(Unreachable):
        await trader.balances()
    with pytest.raises(Unreachable, match="Nothing was sent"):
        await trader.place(request())


async def test_a_garbled_list_is_an_error_and_never_an_empty_account(xt, trader):
    for read in (trader.positions, trader.active_orders, trader.balances):
        xt.control.fault("garble", account="empty")
        with pytest.raises(Unreachable, match="could not be read"):
            await read()


async def test_every_request_takes_its_turn_in_our_throttle(xt, connect):
    class Full(Throttle):
        async def reserve(self, limit, patience_seconds):
            asked.append((limit.name, limit.requests / limit.seconds, round(patience_seconds)))
            return None if limit.name == "writes" else 0

    asked = []
    adapter = connect(xt.kind, xt.rest_url, xt.accounts["empty"], Full())
    with pytest.raises(Throttled, match="Not sent"):
        await adapter.place(request())
    assert asked == [("requests", 10, 30), ("writes", 10, 2)]
    assert not xt.control.requests("POST")


async def test_signatures_follow_the_venues_clock(xt, trader):
    await trader.balances()
    xt.control.skew(300)
    assert await trader.balances()
    assert trader.clock.offset_seconds == pytest.approx(300, abs=30)
    xt.control.skew(-300)
    xt.control.fault("refuse", path="/time", count=None)
    with pytest.raises(ClockSkew):
        await trader.balances()


async def test_a_wrong_key_is_named_and_nothing_secret_is_logged(xt, connect, caplog):
    caplog.set_level(logging.DEBUG)
    keys = xt.accounts["main"] | {"secret": "not-the-secret"}
    adapter = connect(xt.kind, xt.rest_url, keys)
    with pytest.raises(BadCredentials, match="wrong signature") as caught:
        await adapter.balances()
    async with following(adapter.watch_account) as stream:
        await eventually(lambda: stream.status.state is State.ERROR)
    told = caplog.text + "".join(traceback.format_exception(caught.value))
    assert not [word for word in (*keys.values(), "xt-validate", "msgInfo") if word in told]


async def test_closing_while_the_markets_load_lets_go_at_once(xt, trader):
    xt.control.silence()
    loading = asyncio.create_task(trader.instruments())
    await eventually(lambda: xt.control.requests())
    loading.cancel()
    await trader.close()
    xt.control.resume()
    assert len(await trader.instruments()) == len(xt.symbols)
