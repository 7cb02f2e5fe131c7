import codecs
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from accounts.instruments import UnknownInstrument
from accounts.models import Account, Mode, Share, User
from accounts.trading.batch import read_batch
from accounts.trading.sheet import BadSheet, decode
from market.types import Instrument, InstrumentKind
from market.venues.ccfox.adapter import CAPABILITIES
from tests.people import field_of, outcomes_of, text_of

CLEAN = (
    "instrument,side,type,price,quantity\nBTC/USDT,buy,limit,49000.5,2\nBTC/USDT,sell,market,,1\n"
)
MEANT = [("buy", "limit", Decimal("49000.5"), 2), ("sell", "market", None, 1)]


def find(text):
    if text != "BTC/USDT":
        raise UnknownInstrument("No such instrument.")
    names = dict.fromkeys(["symbol", "name", "base", "quote", "settle"], text)
    return Instrument(**names, kind=InstrumentKind.LINEAR, tick=Decimal("0.5"), lot=Decimal(1))


def read(data):
    return read_batch(decode(data), find, CAPABILITIES)


SAVED = {
    "plain": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "gbk": (
        "今日订单\n合约,方向,类型,价格,数量\n"
        "BTC/USDT,买入,限价,４９０００．５,2\nBTC/USDT,卖出,市价,,1"
    ).encode("gbk"),
    "windows-1252": (
        "Ordres d’été;;\n\nQty;Price;Side;Symbol\n"
        "2;49\xa0000,5;BUY;BTC/USDT\n;;;\n1;Market;Sell;BTC/USDT\n"
    ).encode("cp1252"),
    "spaces and quotes": (
        b"sep=,\n Instrument , SIDE, Order Type, Price ,Quantity,\n"
        b'"BTC/USDT", buy , limit, "49,000.5" , 2,\n'
        b"\nBTC/USDT,sell,market,,1.0,\n"
    ),
}


@pytest.mark.parametrize("data", SAVED.values(), ids=SAVED)
def test_a_sheet_gives_the_same_orders_however_it_was_saved(data):
    requests = [line.request for line in read(data).lines]
    assert [(r.side, r.type, r.price, r.quantity) for r in requests] == MEANT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"BTC/USDT,buy,limit,1,1", "No header"),
        (b"side,price,quantity\nbuy,1,1", "no instrument column"),
        (b"instrument,side,qty,size\nBTC/USDT,buy,1,1", "two quantity columns"),
        (b"instrument,side,quantity\n\n", "no order"),
        (b"instrument,side,quantity\n" + b"BTC/USDT,buy,1\n" * 201, "at most 200"),
        (b" " * (2**20 + 1), "over 1 MB"),
        (b"PK\x03\x04", "workbook"),
        (b"\x81\x20\x8d", "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_sheet_that_cannot_be_read_says_why(data, cause):
    with pytest.raises(BadSheet, match=cause):
        read(data)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("BTC/USDT;buy;1,250;1", "could mean 1250 or 1.25"),
        ("BTC/USDT;buy;1.500;1", "could mean 1500 or 1.5"),
        ("BTC/USDT;long;1;1", "“long” is not buy or sell"),
        ("BTC/USDT;buy;1", "quantity is missing"),
        ("BTC/USDT;buy;1;250;1", "more cells than the header"),
        ("DOGE;buy;1;1", "No such instrument"),
    ],
)
def test_a_row_that_cannot_be_read_is_named_by_line_and_cause(rows, cause):
    line = read(f"title\ninstrument;side;price;quantity\n\n{rows}".encode()).lines[0]
    assert (line.number, line.request) == (4, None)
    assert cause in line.problems[0]


def preview(desk, account, text="", **fields):
    return desk.trader.post(
        f"/accounts/{account.pk}/batch/", **{"token": "b" * 32} | fields, text=text
    )


def test_the_template_filled_with_200_orders_is_previewed_then_sent_once(desk, account, sandbox):
    header = desk.trader.get(f"/accounts/{account.pk}/batch/template/").text
    rows = [f"btc-usdt,buy,limit,{49000 - row},1" for row in range(199)]
    rows.append("ETH/USDT,sell,limit,3100,2,open,isolated,5x,yes")
    upload = SimpleUploadedFile("orders.csv", (header + "\n".join(rows)).encode("utf-16"))
    review = preview(desk, account, file=upload)
    assert sandbox.control.orders("empty") == []
    for _ in range(2):
        assert outcomes_of(desk.trader.confirm(account, review)) == ["accepted"] * 200
    *_, last = orders = sandbox.control.orders("empty")
    assert len(orders) == 200
    assert (last["isolated"], last["margin_rate"], last["post_only"]) == (
        True,
        Decimal("0.2"),
        True,
    )
    assert sandbox.control.requests("POST", "/orders")


def test_one_bad_row_stops_the_whole_batch_before_anything_is_sent(desk, account):
    reply = preview(desk, account, CLEAN + "BTC/USDT,buy,limit,49000.2,1\nBTC/USDT,buy,,,1\n")
    assert "Line 4" in text_of(reply)
    assert "Nearest: 49000 or 49000.5" in text_of(reply)
    assert "A limit order needs a price" in text_of(reply).split("Line 5")[1]
    assert field_of(reply, "ticket") is None


def test_rows_count_against_the_limits_together(desk, account):
    Account.objects.update(max_position_value=Decimal(2000))
    reply = preview(
        desk, account, "instrument,side,price,qty,note\n" + "BTC/USDT,buy,49000,2,1\n" * 3
    )
    assert "1 of 3 would be denied" in text_of(reply)
    assert "“note” is not read" in text_of(reply)
    assert 'data-action="confirm"' not in reply.text


def test_each_order_of_a_batch_reports_its_own_result(desk, account, sandbox):
    sandbox.control.halt("ETH/USDT")
    review = preview(desk, account, CLEAN + "ETH/USDT,buy,limit,2990,1")
    assert outcomes_of(desk.trader.confirm(account, review)) == ["accepted", "accepted", "rejected"]


def test_an_interrupted_batch_says_which_rows_were_not_sent(desk, account, sandbox, monkeypatch):
    text = "instrument,side,price,qty\n" + "BTC/USDT,buy,49000,1\n" * 25
    review = preview(desk, account, text)
    monkeypatch.setattr("accounts.trading.orders.nudge", lambda account: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        desk.trader.confirm(account, review)
    assert outcomes_of(preview(desk, account, text)) == ["accepted"] * 20 + ["denied"] * 5
    assert len(sandbox.control.orders("empty")) == 20


@pytest.mark.parametrize(
    "stop",
    [
        lambda: Account.objects.update(mode=Mode.HALTED),
        lambda: Share.objects.all().delete(),
        lambda: User.objects.filter(username="trader").update(is_active=False),
    ],
    ids=["halted", "unshared", "deactivated"],
)
def test_a_batch_stops_when_its_sender_may_no_longer_trade(
    desk, account, sandbox, monkeypatch, stop
):
    review = preview(desk, account, "instrument,side,price,qty\n" + "BTC/USDT,buy,49000,1\n" * 25)
    monkeypatch.setattr("accounts.trading.orders.nudge", lambda account: stop())
    assert outcomes_of(desk.trader.confirm(account, review)) == ["accepted"] * 20 + ["denied"] * 5
    assert len(sandbox.control.orders("empty")) == 20
