"""The OKX face, driven by OKX's own client and held to recorded replies."""

import asyncio
import json
import time
from contextlib import AsyncExitStack, ExitStack
from decimal import Decimal as D
from types import SimpleNamespace

import pytest
import websockets
from okx import Account, MarketData, PublicData, Trade
from okx.websocket.WsPrivateAsync import WsPrivateAsync

from tests.market.sandbox.recorded import recorded_reply, unlike
from tests.needs import venue_file
from tests.waiting import eventually

BTC, SWAP = "BTC/USDT:USDT", "BTC-USDT-SWAP"
STOP = {"slTriggerPx": "49000", "slOrdPx": "-1"}
TARGET = {"tpTriggerPx": "51000", "tpOrdPx": "-1"}
pytestmark = [
    pytest.mark.sandbox("okx"),
    pytest.mark.filterwarnings("ignore:Use 'content=:DeprecationWarning"),
]


@pytest.fixture
def connect(sandbox):
    def connect(api, keys=sandbox.accounts["empty"]):
        domain = f"{sandbox.rest_url}/www.okx.com"
        client = api(keys["key"], keys["secret"], keys["passphrase"], domain=domain)
        stack.callback(client.close)
        return client

    with ExitStack() as stack:
        yield connect


@pytest.fixture
def okx(connect):
    return SimpleNamespace(trade=connect(Trade.TradeAPI), account=connect(Account.AccountAPI))


@pytest.fixture
async def listen(sandbox):
    async def listen(side, *args):
        keys, frames = sandbox.accounts["empty"], []
        url = sandbox.ws_url.replace("public", side)
        client = WsPrivateAsync(keys["key"], keys["passphrase"], keys["secret"], url)
        # The client's own dialling takes only TLS.
        client.websocket = await stack.enter_async_context(websockets.connect(url, proxy=None))
        stack.callback(asyncio.create_task(client.consume()).cancel)
        await client.login()
        await client.send("subscribe", list(args), lambda text: frames.append(json.loads(text)))
        await eventually(lambda: sum("event" in frame for frame in frames) > len(args))
        return frames

    async with AsyncExitStack() as stack:
        yield listen


def pushed(frames, channel):
    return [
        row for f in frames if "data" in f and f["arg"]["channel"] == channel for row in f["data"]
    ]


def one(reply):
    assert reply["code"] == "0", reply
    [row] = reply["data"]
    return row


def code(reply):
    return reply["data"][0]["sCode"] if reply["data"] else reply["code"]


def buy(okx, size="10", kind="market", mode="cross", **terms):
    return okx.trade.place_order(SWAP, mode, "buy", kind, size, **terms)


def algo(okx, kind, size="10", **terms):
    return okx.trade.place_algo_order(SWAP, "cross", "sell", kind, size, **terms)


def test_an_order_is_placed_amended_found_and_cancelled(okx, sandbox):
    order_id = one(buy(okx, "2", "limit", px="49000", clOrdId="first"))["ordId"]
    assert code(buy(okx, "2", "limit", px="49000", clOrdId="first")) == "51016"
    sandbox.control.fill(order_id, "0.5")
    one(okx.trade.amend_order(SWAP, clOrdId="first", newSz="3", newPx="49100"))
    row = one(okx.trade.get_order_list())
    assert (row["ordId"], row["sz"], row["px"], row["accFillSz"]) == (order_id, "3", "49100", "0.5")
    both = okx.trade.cancel_multiple_orders([{"instId": SWAP, "ordId": order_id}] * 2)
    assert (both["code"], [each["sCode"] for each in both["data"]]) == ("2", ["0", "51400"])
    assert one(okx.trade.get_orders_history("SWAP"))["state"] == "canceled"
    assert one(okx.trade.get_fills_history("SWAP"))["fee"] == "-0.049"
    assert not sandbox.control.open_orders("empty")


def test_what_okx_refuses(okx, connect, sandbox):
    sandbox.control.set_market_maximum(BTC, 40)
    listed = one(connect(PublicData.PublicAPI).get_instruments("SWAP", instId=SWAP))
    assert (listed["maxMktSz"], code(buy(okx, "41"))) == ("40", "51202")
    assert code(buy(okx, reduceOnly="true")) == "51169"
    assert code(buy(okx, posSide="long")) == code(buy(okx, clOrdId="no-dashes")) == "51000"
    for part, refusal in (("key", "50111"), ("secret", "50113"), ("passphrase", "50105")):
        stranger = connect(Account.AccountAPI, sandbox.accounts["empty"] | {part: "wrong"})
        assert code(stranger.get_account_balance()) == refusal
    sandbox.control.call("set_key", account="empty", can_trade=False, can_withdraw=True)
    assert one(okx.account.get_account_config())["perm"] == "read_only,withdraw"
    assert code(buy(okx)) == "50120"
    sandbox.control.skew(31)
    assert code(okx.account.get_positions()) == "50102"
    assert not sandbox.control.orders("empty")


async def test_each_endpoint_and_account_has_its_own_limit_and_so_has_dialling(
    okx, connect, sandbox
):
    other = connect(Account.AccountAPI, sandbox.accounts["main"])
    assert "50011" in [code(okx.account.get_account_bills_archive(type="8")) for _ in range(12)]
    assert one(other.get_account_config()) and one(okx.account.get_account_balance())
    sandbox.control.set_options(dial_limit=1, dial_seconds=60)
    async with websockets.connect(sandbox.ws_url, proxy=None):
        with pytest.raises(websockets.InvalidStatus, match="429"):
            await websockets.connect(sandbox.ws_url, proxy=None)


def test_a_long_short_account_has_legs_and_a_leverage_for_each_margin_mode(okx, sandbox):
    one(okx.account.set_position_mode("long_short_mode"))
    one(okx.account.set_leverage("4", "isolated", SWAP, posSide="long"))
    assert code(buy(okx)) == "51000"
    one(buy(okx, mode="isolated", posSide="long"))
    one(okx.trade.place_order(SWAP, "cross", "sell", "market", "3", posSide="short"))
    one(okx.account.adjustment_margin(SWAP, "long", "add", "100"))
    rows = okx.account.get_positions()["data"]
    assert {(r["posSide"], r["pos"], r["lever"], r["margin"]) for r in rows} == {
        ("long", "10", "4", "1350.0025"),
        ("short", "3", "10", ""),
    }
    [coin] = one(okx.account.get_account_balance())["details"]
    wallet = sandbox.control.balances("empty")["USDT"]["total"]
    assert D(coin["eq"]) - D(coin["upl"]) == D(coin["cashBal"]) + D("1350.0025") == wallet
    assert code(okx.account.set_position_mode("net_mode")) == "59000"


async def test_an_oco_is_amended_fires_after_a_gap_and_is_pushed(okx, sandbox, listen):
    anything = {"instType": "ANY"}
    algos = await listen("business", {"channel": "orders-algo", **anything})
    private = await listen(
        "private", *({"channel": c, **anything} for c in ("orders", "positions"))
    )
    one(buy(okx))
    assert code(algo(okx, "oco", **STOP | TARGET | {"slTriggerPx": "50500"})) == "51280"
    algo_id = one(algo(okx, "oco", **STOP, **TARGET, reduceOnly="true", algoClOrdId="pair"))[
        "algoId"
    ]
    one(okx.trade.amend_algo_order(SWAP, algoClOrdId="pair", newSlTriggerPx="49500"))
    assert one(okx.trade.order_algos_list("conditional,oco"))["slTriggerPx"] == "49500"
    sandbox.control.gap(BTC, 48000)
    fired = one(okx.trade.order_algos_history("oco", "effective"))
    await eventually(
        lambda: pushed(private, "positions")[-1:] and pushed(private, "positions")[-1]["pos"] == "0"
    )
    del fired["uTime"]  # The pair's other half ends a moment later.
    await eventually(lambda: any(fired.items() <= r.items() for r in pushed(algos, "orders-algo")))
    child = pushed(private, "orders")[-1]
    assert (fired["actualSide"], fired["ordId"]) == ("sl", child["ordId"])
    assert (child["algoId"], child["fillPx"], child["fillPnl"]) == (algo_id, "47999.9", "-200.02")
    assert not sandbox.control.waiting_stops("empty")


def test_a_stop_outlives_its_position_unless_tied_to_it(okx, sandbox):
    one(buy(okx))
    closing = STOP | {"reduceOnly": "true"}
    stays = one(algo(okx, "conditional", **closing, **TARGET))["algoId"]
    one(algo(okx, "conditional", **closing, cxlOnClosePos=True))
    whole = [algo(okx, "conditional", "", **closing, closeFraction="1") for _ in range(2)]
    assert [*map(code, whole)] == ["0", "51088"]
    sandbox.control.place("empty", BTC, "sell", 10)
    left = one(okx.trade.order_algos_list("conditional"))
    assert (left["algoId"], left["tpTriggerPx"]) == (stays, "")
    sandbox.control.set_price(BTC, 48000)
    failed = one(okx.trade.get_algo_order_details(stays))
    assert (failed["state"], failed["failCode"]) == ("order_failed", "51169")
    assert not sandbox.control.positions("empty")


def test_a_trigger_waits_on_either_side_and_a_trailing_stop_follows(okx, sandbox):
    below, _ = (
        one(algo(okx, "trigger", "1", triggerPx=price, orderPx="-1"))["algoId"]
        for price in ("49000", "51000")
    )
    trailing = one(algo(okx, "move_order_stop", "2", callbackRatio="0.01"))["algoId"]
    sandbox.control.set_price(BTC, "52000.1")
    assert one(okx.trade.order_algos_list("move_order_stop"))["moveTriggerPx"] == "51480.099"
    assert code(okx.trade.amend_algo_order(SWAP, trailing, newSz="1")) == "51000"
    one(okx.trade.cancel_algo_order([{"instId": SWAP, "algoId": below}]))
    sandbox.control.set_price(BTC, 48000)
    assert sandbox.control.positions("empty")[0]["quantity"] == -3


async def test_a_warning_precedes_liquidation_and_the_bills_sum_to_the_wallet(okx, sandbox, listen):
    control = sandbox.control
    frames = await listen("private", {"channel": "liquidation-warning", "instType": "ANY"})
    control.place("empty", BTC, "buy", 10, isolated=True)
    control.pay_funding(BTC, "0.000137")
    control.charge_interest("empty", "USDT", "0.31")
    control.set_price(BTC, 45300)
    [warning] = await eventually(lambda: pushed(frames, "liquidation-warning"))
    assert 1 < D(warning["mgnRatio"]) < 1.5
    control.gap(BTC, 40000)
    bills = okx.account.get_account_bills_archive(limit="4")["data"]
    bills += okx.account.get_account_bills_archive(after=bills[-1]["billId"])["data"]
    kinds = [f"{bill['type']}/{bill['subType']}" for bill in bills]
    assert kinds == ["5/110", "5/107", "7/9", "8/173", "2/1", "1/11"]
    wallet = control.balances("empty")["USDT"]["total"]
    assert sum(D(bill["balChg"]) for bill in bills) == D(bills[0]["bal"]) == wallet


@pytest.mark.sandbox("okx", history_days=110, rate_limits=False)
def test_history_comes_in_pages_and_only_within_its_window(connect, sandbox):
    trade = connect(Trade.TradeAPI, sandbox.accounts["main"])

    def fills_within(days):
        since = (time.time() - days * 86_400) * 1e6
        return sum(fill["time"] >= since for fill in sandbox.control.fills("main"))

    fills = trade.get_fills_history("SWAP", limit="500")["data"]
    assert len(fills) == 100
    while older := trade.get_fills_history("SWAP", after=fills[-1]["billId"])["data"]:
        fills += older
    assert len({fill["tradeId"] for fill in fills}) < len(fills) == fills_within(92)
    assert len(trade.get_fills()["data"]) == fills_within(3)
    assert len(trade.get_orders_history("SWAP")["data"]) == fills_within(7)
    assert fills_within(92) < fills_within(110) and not trade.get_orders_history("SPOT")["data"]
    assert code(trade.get_fills_history("")) == "51000"


def test_the_replies_have_the_recorded_fields(okx, connect, sandbox):
    created = okx.trade.place_multiple_orders(
        [{"instId": SWAP, "tdMode": "cross", "side": "buy", "ordType": "market", "sz": "1"}]
    )
    buy(okx, "1", "limit", px="49000")
    algo(okx, "trigger", triggerPx="49000", orderPx="-1")
    sandbox.control.pay_funding(BTC, "-0.0001")
    balance, positions = okx.account.get_account_balance(), okx.account.get_positions()
    replies = {
        "ccxt": {
            "swap markets": connect(PublicData.PublicAPI).get_instruments("SWAP"),
            "empty account": balance,
            "cross swap position": positions,
            "option position whose market is not loaded": positions,
            "open spot order": okx.trade.get_order_list(),
            "spot fill": okx.trade.get_fills_history("SWAP"),
            "create": created,
        },
        "stops-and-ledger": {
            "spot bill": okx.account.get_account_bills(type="2"),
            "funding received": okx.account.get_account_bills_archive(type="8"),
            "waiting trigger order": okx.trade.order_algos_list("trigger"),
        },
    }
    for folder, cases in replies.items():
        for case, ours in cases.items():
            theirs = recorded_reply(f"{folder}/okx", case)
            assert not unlike(ours, theirs) | unlike(ours["data"][0], theirs["data"][0]), case
    [coin] = recorded_reply("ccxt/okx", "balance")["data"][0]["details"]
    assert not unlike(balance["data"][0]["details"][0], coin)


async def test_the_public_pushes_have_the_recorded_fields_and_deltas_chain(
    sandbox, listen, connect
):
    recorded = json.loads(venue_file("frames/markets/okx_uni_swap.json").read_text())["ws"]
    channels = {"books": "book", "trades": "trades", "tickers": "ticker"}
    frames = await listen("public", *({"channel": name, "instId": SWAP} for name in channels))
    sandbox.control.set_price(BTC, 50001)
    await eventually(lambda: len(pushed(frames, "books")) == 2)
    for channel, name in channels.items():
        assert not unlike(pushed(frames, channel)[0], recorded[name][0]["data"][0]), channel
    whole, delta = pushed(frames, "books")
    assert (whole["prevSeqId"], delta["prevSeqId"]) == (-1, whole["seqId"])
    market = connect(MarketData.MarketAPI)
    starts = [market.get_candlesticks(SWAP, bar=bar)["data"][0][0] for bar in ("1Dutc", "1D")]
    assert [int(start) // 3_600_000 % 24 for start in starts] == [0, 16]
