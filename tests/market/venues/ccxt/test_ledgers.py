"""Each exchange's ledger. The expected amounts are worked out from the recordings' raw rows."""

import json
import time
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from types import SimpleNamespace

import ccxt
import pytest

from market.venues.base import VenueConfig
from market.venues.ccxt.ledgers import hyperliquid, ledger_for
from market.venues.errors import Unreachable
from tests.market.venues.ccxt.replay import bybit, okx, xt
from tests.needs import venue_file

EVER = (datetime(2020, 1, 1, tzinfo=UTC), datetime(2030, 1, 1, tzinfo=UTC))
NOON = 1_750_000_000_000
OURS = "0x" + "0" * 40


def recording(exchange_id):
    return json.loads(venue_file(f"frames/stops-and-ledger/{exchange_id}.json").read_text())


def recorded(exchange_id, name):
    case = next(case for case in recording(exchange_id)["cases"] if case["name"] == name)
    return next(iter(case["responses"].values()))


def sums(found):
    assert found.is_complete
    added = defaultdict(Decimal)
    for entry in found.rows:
        added[f"{entry.kind} {entry.currency}"] += entry.amount
    return {name: f"{amount.normalize():f}" for name, amount in added.items()}


def offline(exchange_id, answer):
    """A ledger whose requests go to `answer`, with the recording's markets."""
    exchange = getattr(ccxt, exchange_id)({"walletAddress": OURS})
    exchange.set_markets(recording(exchange_id)["unified_markets"])
    exchange.options["uta"] = False

    async def ask(method, asked):
        assert hasattr(exchange, method)
        return answer(asked)

    config = VenueConfig(f"ccxt:{exchange_id}")
    return ledger_for(SimpleNamespace(config=config, exchange=exchange, ask=ask))


async def test_binance_keeps_a_profit_and_a_fee_that_share_an_id(replay):
    server = await replay("binanceusdm")
    server.answers["/fapi/v1/income"] = [
        *recorded("binanceusdm", "commissions and realised PnL"),
        *recorded("binanceusdm", "funding received"),
    ]
    found = await server.adapter.ledger(*EVER)
    assert sums(found) == {
        "fee USDT": "-0.18237871",
        "realised USDT": "-0.13312",
        "funding USDT": "0.00134317",
    }
    assert len(found.rows) == 11
    assert (found.rows[1].symbol, found.rows[1].fill_id) == ("BTC/USDT:USDT", "523894040")


async def test_bybit_turns_a_fee_round_and_takes_no_purchase_for_a_loss(replay):
    server, path = await replay("bybit"), "/v5/account/transaction-log"
    server.answers[path] = reply = recorded("bybit", "funding paid and two fees")
    assert sums(await server.adapter.ledger(*EVER)) == {
        "funding USDT": "-0.003676",
        "fee USDT": "-0.02169",
    }
    row = reply["result"]["list"][1] | {"fee": "0"}
    session = {"type": "SETTLEMENT", "currency": "USDC", "cashFlow": "7", "funding": "-2"}
    server.answers[path] = bybit(
        [
            row | {"category": "spot", "cashFlow": "-500", "change": "-500"},
            row | session | {"change": "5"},
            row | {"type": "NEWLY_INVENTED", "change": "3"},
        ]
    )
    assert sums(await server.adapter.ledger(*EVER)) == {
        "purchase USDT": "-500",
        "realised USDC": "7",
        "funding USDC": "-2",
        "other USDT": "3",
    }


async def test_okx_counts_isolated_funding_and_no_move_of_margin(replay):
    server = await replay("okx")
    (spot,), (funding,) = (recorded("okx", n)["data"] for n in ("spot bill", "funding received"))
    server.answers["/account/bills-archive"] = okx(
        spot, funding, funding | {"billId": "1", "type": "6", "balChg": "-1", "posBalChg": "1"}
    )
    assert sums(await server.adapter.ledger(*EVER)) == {
        "purchase USDT": "-664.2679586599999802",
        "funding ETH": "0.000014875271224",
    }


async def test_xt_takes_the_sign_from_the_side(replay):
    server = await replay("xt")
    reply = recorded("xt", "fee")
    (fee,) = reply["result"]["items"]
    reply["result"]["items"] += [
        fee | {"id": "2", "type": "FUND", "amount": "0.5"},
        fee | {"id": "3", "type": "CLOSE_POSITION", "amount": "4", "side": "ADD"},
    ]
    server.answers["/balance/bills"] = reply
    found = await server.adapter.ledger(*EVER)
    assert sums(found) == {"fee USDT": "-0.0213", "funding USDT": "-0.5", "realised USDT": "4"}
    assert found.rows[0].symbol == "BTC/USDT:USDT"


async def test_an_unreadable_row_makes_the_span_incomplete_and_endless_pages_fail(replay):
    server = await replay("xt")
    row = {"id": "1", "coin": "usdt", "type": "FEE", "amount": "1", "createdTime": NOON}
    server.answers["/balance/bills"] = xt({"items": [row | {"side": "SUB"}, row | {"side": "?"}]})
    found = await server.adapter.ledger(*EVER)
    assert (len(found.rows), found.is_complete) == (1, False)
    server.answers["/balance/bills"] = xt({"items": [row], "hasNext": True})
    with pytest.raises(Unreachable, match="last page"):
        await server.adapter.ledger(*EVER)


async def test_bitget_has_the_fee_beside_the_amount_on_both_kinds_of_account():
    bills = [
        bill
        for name in ("funding paid and an opening fee", "transfer out")
        for bill in recorded("bitget", name)["data"]["bills"]
    ]
    close = {"id": "9", "type": "CLOSE_LONG", "amount": "12", "fee": "-0.3", "coin": "USDT"}

    def answer(asked):
        if "category" in asked:
            return {"data": {"list": [close | {"ts": NOON, "symbol": "BTCUSDT"}]}}
        return {"data": {"bills": bills if asked["productType"] == "USDT-FUTURES" else None}}

    ledger = offline("bitget", answer)
    found = await ledger.read(*EVER)
    assert sums(found) == {
        "funding USDT": "-0.004992",
        "fee USDT": "-0.222012",
        "transfer USDT": "-11.64958799",
    }
    assert [entry.symbol for entry in found.rows] == ["BTC/USDT:USDT", "ETH/USDT:USDT", ""]
    ledger.session.exchange.options["uta"] = True
    assert sums(await ledger.read(*EVER)) == {"realised USDT": "12", "fee USDT": "-0.3"}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "deposits and transfers",
            {
                "transfer USDC": "1119875.4200000004",
                "transfer USDC (spot)": "2684106.5099999998",
                "other USDC (spot)": "-1",
            },
        ),
        (
            "withdrawal with a fee",
            {"transfer USDC": "100", "transfer USDC (spot)": "-4", "other USDC": "-1"},
        ),
        ("funding, several payments to a row", {"funding USDC": "9.511024"}),
        ("funding with the all-zero hash", {"funding USDC": "-0.044263"}),
    ],
)
async def test_hyperliquid_gives_each_amount_its_sign(name, expected):
    rows = recorded("hyperliquid", name)
    ledger = offline("hyperliquid", lambda asked: rows if asked["type"] == "userFunding" else [])
    found = await ledger.read(*EVER)
    assert sums(found) == expected
    assert {entry.sums_day for entry in found.rows} == {"several" in name}
    if "zero" in name:
        assert found.rows[0].symbol == "HYPE/USDC:USDC"


async def test_hyperliquid_pages_fills_and_knows_when_the_oldest_have_gone(monkeypatch):
    monkeypatch.setitem(hyperliquid.PAGE_ROWS, hyperliquid.FILLS, 4)
    monkeypatch.setattr(hyperliquid, "FILLS_KEPT", 9)
    first = int(time.time() - 86_400) * 1000
    fill = {"coin": "BTC", "oid": 7, "closedPnl": "2", "fee": "0.5", "feeToken": "USDC"}
    fills = [fill | {"tid": number, "time": first + number // 2} for number in range(9)]

    def answer(asked):
        listed = fills if asked["type"] == hyperliquid.FILLS else []
        return [row for row in listed if asked["startTime"] <= row["time"] <= asked["endTime"]][:4]

    ledger, since = offline("hyperliquid", answer), datetime.fromtimestamp(first // 1000, UTC)
    found = await ledger.read(since - timedelta(hours=1), EVER[1])
    assert (len(found.rows), found.is_complete) == (18, False)
    found = await ledger.read(since + timedelta(milliseconds=1), EVER[1])
    assert sums(found) == {"realised USDC": "14", "fee USDC": "-3.5"}
