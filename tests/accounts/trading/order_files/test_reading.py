import io
import zipfile
from decimal import Decimal

import pytest

from accounts.instruments import fitting
from tests.order_files import LISTED, orders, read, refusal, workbook

HEAD = "symbol,side,price,qty"
DOT = "Buy 3 DOT/USDT:USDT at 6.5"
TITLES, ROW = HEAD.split(","), ["DOTUSDT", "buy", 6.5, 3]

READ = {
    "money": (
        "Symbol,Side,Price,Size ($)\nDOTUSDT,buy,6.5,80",
        "Buy 7 DOT/USDT:USDT at 6.5 for 80 USDT",
    ),
    "coins": (
        "symbol,side,price,Amount (DOT)\nDOTUSDT,buy,6.5,9",
        "Buy 7 DOT/USDT:USDT at 6.5 for 9 DOT",
    ),
    "unit in the cell": (f"{HEAD}\nMSFT.US,buy,$410,$900", "Buy 7 MSFT.US at 410 for 900 USD"),
    "unit column": (f"{HEAD},unit\nMSFT.US,buy,410,9,%", "Buy 7 MSFT.US at 410 for 9%"),
    "spot coins": ("symbol,side,price_usdt,qty\nLTC/USDT,buy,90,2 LTC", "Buy 2 LTC/USDT at 90"),
    "price with unit": ("Symbol,Side,Order Price (USDT),Qty (contracts)\nDOTUSDT,b,6.5,3", DOT),
    "trigger": (
        "symbol,side,type,qty,Trigger Price\nDOTUSDT,sell,market,3,6",
        "Sell 3 DOT/USDT:USDT at market if the price falls to 6 (stop)",
    ),
    "exchange export": (
        "symbol,side,type,price,origQty,stopPrice,reduceOnly,workingType,positionSide\n"
        "DOTUSDT,SELL,LIMIT,5.9,3,6,true,MARK_PRICE,BOTH",
        "Sell 3 DOT/USDT:USDT at 5.9 if the mark price falls to 6 (stop-limit, close)",
    ),
    "zero for none": (f"{HEAD},stopPrice,sl,tp\nDOTUSDT,buy,6.5,3,0,-,N/A", DOT),
    "bracket": (f"{HEAD},SL,TP\nDOTUSDT,buy,6.5,3,6,8", f"{DOT} (stop loss 6, take profit 8)"),
    "trail": (
        "symbol,side,type,qty,trail %\nMSFT.US,sell,trail,3,1.5%",
        "Sell 3 MSFT.US at market if the price falls 1.5% from its high (trailing stop, close)",
    ),
    "hedge leg": (f"{HEAD},posSide\nDOTUSDT,buy,6.5,3,short", f"{DOT} (close)"),
    "side that closes": (f"{HEAD}\nDOTUSDT,Close short,6.5,3", f"{DOT} (close)"),
    "traditional": (
        "交易對,方向,訂單價格,數量,保證金模式,槓桿,開平\nDOTUSDT,買入,6.5,3,逐倉,5倍,開",
        f"{DOT} (isolated, 5×)",
    ),
    "big5": ("股票代碼,買賣,價格,股數\n00005.HK,沽出,68,400".encode("big5"), "Sell 400 5.HK at 68"),
    "basket": (
        "Action,Quantity,Symbol,SecType,Exchange,Currency,TimeInForce,OrderType,LmtPrice,BasketTag\n"
        "SELL,4,MSFT.US,STK,SMART,USD,GTC,LMT,411.2,rebalance",
        "Sell 4 MSFT.US at 411.2 (GTC)",
    ),
    "exchange column": (
        "symbol,exchange,action,quantity,pricetype,product,price\nMSFT,NASDAQ,BUY,2,MARKET,CNC,0",
        "Buy 2 MSFT.US at market",
    ),
    "market and symbol": (f"Market,{HEAD}\nHK,0005,buy,68,400", "Buy 400 5.HK at 68"),
    "kind settles a name": (f"{HEAD},kind\nLTCUSDT,buy,90,2,perp", "Buy 2 LTC/USDT:USDT at 90"),
    "point from a price": (
        "symbol\tside\tprice\tqty\n5.HK\tbuy\t68.05\t1,200",
        "Buy 1200 5.HK at 68.05",
    ),
    "comma from a price": (
        "symbol;side;price;qty\nLTC/USDT;buy;90,5;2,375",
        "Buy 2.375 LTC/USDT at 90.5",
    ),
    "board lot": ("symbol;side;price;qty\n5.HK;buy;68;1.200", "Buy 1200 5.HK at 68"),
    "comma in a note": (f'{HEAD},note\nLTC/USDT,buy,90,2.375,"3,4"', "Buy 2.375 LTC/USDT at 90"),
    "note of two lines": (f'{HEAD},note\nDOTUSDT,buy,6.5,3,"one, two\nthree"', DOT),
    "total with no label": (f"{HEAD}\nDOTUSDT,buy,6.5,3\n,,,3", DOT),
    "row numbers": (f",{HEAD}\n0,DOTUSDT,buy,6.5,3", DOT),
    "empty unknown column": (f"{HEAD},iceberg\nDOTUSDT,buy,6.5,3,", DOT),
    "trailing comma": (f"{HEAD}\nDOTUSDT,buy,6.5,3,", DOT),
    "bars": ("| symbol | side | price | qty |\n|--|--|--|--|\n| DOTUSDT | buy | 6.5 | 3 |", DOT),
}


@pytest.mark.parametrize(("source", "meant"), READ.values(), ids=READ)
def test_a_file_is_read_as_it_was_meant(source, meant):
    assert orders(source) == [meant]


REFUSED = [
    ("symbol,side,price,Qty %\nDOTUSDT,buy,6.5,30", "“Qty %” is a percentage"),
    ("symbol,side,price,Qty (000s)\nDOTUSDT,buy,6.5,3", "“Qty (000s)” could change"),
    ("symbol,side,price,Amount\nDOTUSDT,buy,6.5,3", "“Amount” could change"),
    (f"{HEAD}\nDOTUSDT,buy,6.5,30%", "It is a percentage"),
    (f"{HEAD}\nDOTUSDT,buy,6.5,1.5k", "in “k”"),
    (f"{HEAD}\nDOTUSDT,buy,€6.5,3", "Give a price in USDT"),
    (f"{HEAD}\n5.HK,buy,68,$40000", "US dollars or HKD"),
    ("symbol,side,price,Size (BTC)\nDOTUSDT,buy,6.5,3", "neither DOT nor USDT"),
    ("symbol,side,price,contracts\nDOTUSDT,buy,6.5,$30", "both in contracts and in money"),
    (f"{HEAD},Stop loss %\nDOTUSDT,buy,6.5,3,2", "Give a price in USDT"),
    (f"{HEAD},Stop price\nDOTUSDT,buy,6.5,3,6", "its trigger or its stop loss"),
    (f"{HEAD},stop\nDOTUSDT,buy,6.5,3,6", "“stop” could change"),
    (f"{HEAD},effect,reduceOnly\nDOTUSDT,buy,6.5,3,open,true", "another that it closes"),
    (f"{HEAD}\nLTCUSDT,buy,90,1", "spot LTC/USDT or perpetual LTC/USDT:USDT"),
    (f"{HEAD},kind\nLTC/USDT,buy,90,1,swap", "is spot, not “swap”"),
    (f"{HEAD},SecType\nMSFT.US,buy,4,1,OPT", "“OPT” is not stock"),
    (f"{HEAD},exchange\nMSFT.US,buy,410,1,SEHK", "not on “SEHK”"),
    (f"{HEAD},currency\nMSFT.US,buy,410,1,EUR", "priced in USD"),
    (f"{HEAD},pair\nDOTUSDT,buy,6.5,3,LTC/USDT", "“symbol” and “pair”"),
    (f'{HEAD},note\nDOTUSDT,buy,6.5,3,"a\nDOTUSDT,buy,6.4,3,b', 'quote (") on line 2'),
    (f'{HEAD},note\nDOTUSDT,buy,6.5,3,"\nDOTUSDT,buy,6.4,3,"', 'quote (") on line 2'),
    (f"DOTUSDT,buy,6.4,3\n{HEAD}\nDOTUSDT,buy,6.5,3", "above the header"),
    (f"{HEAD},note\nMSFT.US,buy,410.5,2,300,", "more cells than the header"),
    (f"{HEAD}\nDOTUSDT,buy,6.5,3\nDOTUSDT buy 6.4 3", "side is missing"),
    (f"{HEAD}\nDOTUSDT,buy,6.5,3\n#N/A,buy,6.4,3", "No #N/A"),
    ("symbol;side;price;qty\nLTC/USDT;buy;90;2.500", "could mean 2500 or 2.5"),
    ("symbol;side;price;qty\nDOTUSDT;buy;6;2,500", "could mean 2500 or 2.5"),
    ("symbol\tside\tprice\tqty\nDOTUSDT\tbuy\t6\t2.500", "could mean 2500 or 2.5"),
    ("symbol;side;price;qty\nLTC/USDT;buy;90.5;2,500\nLTC/USDT;buy;90,5;1", "could mean 2500"),
    (f"{HEAD}\nDOTUSDT,buy,6.5,3\n,,6.4,2", "instrument is missing"),
    ("é" * 600_000, "over 1 MB"),
]


@pytest.mark.parametrize(("source", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_what_could_be_misread_is_refused_with_its_cause(source, cause):
    assert cause in refusal(source)


def test_every_unknown_column_is_named_and_waits_to_be_mapped_or_ignored():
    extra = [f"field{number}" for number in range(12)]
    text = f"{HEAD},{','.join(extra)}\nDOTUSDT,buy,6.5,3{',6' * 12}"
    assert all(f"“{title}”" in refusal(text) for title in extra)
    choices = dict.fromkeys(range(4, 15), "ignored")
    assert "“field11”" in refusal(text, choices=choices)
    assert orders(text, choices=choices | {15: "stop loss"}) == [f"{DOT} (stop loss 6)"]


def test_titles_in_another_language_can_be_mapped():
    text = "Wert;Richtung;Kurs;Menge\nDOTUSDT;buy;6,5;3"
    choices = dict(enumerate(["instrument", "side", "price", "quantity"]))
    assert orders(text, choices=choices) == [DOT]


def test_each_line_that_is_not_an_order_is_skipped_with_its_reason():
    batch = read(
        f"Monday\n{HEAD}\n# DOTUSDT,buy,6,3\nDOTUSDT,buy,6.5,3\n{HEAD}\n合計,,,3\nMade by hand"
    )
    assert [(line.number, line.problems) for line in batch.lines] == [(4, [])]
    assert {each.row.line: each.reason for each in batch.skipped} == {
        1: "above the header",
        3: "a comment",
        5: "the header again",
        6: "a total",
        7: "a remark",
    }


def test_the_market_or_the_person_settles_what_the_file_does_not():
    text = "symbol\tside\tprice\tqty\nDOTUSDT\tbuy\t6.125\t2,000"
    assert "could mean" in refusal(text)
    meant = ["Buy 2000 DOT/USDT:USDT at 6.125"]
    assert orders(text, price=lambda symbol: Decimal(6)) == orders(text, mark=".") == meant


def test_a_number_that_may_have_spilt_into_a_note_is_pointed_out():
    [line] = read(f"{HEAD},note\nMSFT.US,buy,410,2,300").lines
    assert "the quantity is 2." in line.cautions[0]


@pytest.mark.parametrize(
    ("text", "symbols"),
    [
        ("ltc/usdt", ["LTC/USDT"]),
        ("LTC-USDT", ["LTC/USDT"]),
        ("ltc-usdt-swap", ["LTC/USDT:USDT"]),
        ("LTCUSDT", ["LTC/USDT", "LTC/USDT:USDT"]),
        ("DOT/USDT", ["DOT/USDT:USDT"]),
        ("HK.00005", ["5.HK"]),
        ("００００５.hk", ["5.HK"]),
        ("MSFT", []),
    ],
)
def test_a_name_fits_the_instruments_that_go_by_it(text, symbols):
    assert [each.symbol for each in fitting(text, LISTED, loosely=False)] == symbols


def formatted(cell, shown):
    return lambda sheet: setattr(sheet[cell], "number_format", shown)


def test_a_workbook_gives_exact_numbers_with_the_units_that_they_show():
    rows = [
        ["Plan"],
        [],
        TITLES,
        ["LTC/USDT", "buy", 0.1 + 0.2, 1.125],
        ["Total", None, None, "=D4"],
    ]
    assert orders(workbook(rows)) == ["Buy 1.125 LTC/USDT at 0.3"]
    assert orders(workbook([TITLES, ROW], formatted("D2", '"$"#,##0')))[0].endswith("for 3 USDT")
    assert orders(workbook([TITLES, ROW], formatted("D2", "[$-409]0"))) == [DOT]
    assert "percentage" in refusal(workbook([TITLES, ROW], formatted("D2", "0%")))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True), "Row 3 is hidden"),
        (lambda sheet: sheet.merge_cells("E2:E3"), "Row 3 has a cell merged"),
        (lambda sheet: sheet.cell(2, 5, "=C2*0.9"), "Row 2 has a formula"),
        (lambda sheet: sheet.parent.copy_worksheet(sheet), "each hold orders"),
        (lambda sheet: sheet.cell(1_000_000, 1, "x"), "past row 2000"),
    ],
)
def test_a_workbook_that_holds_other_than_it_shows_is_refused(change, cause):
    assert cause in refusal(workbook([[*TITLES, "stop loss"], [*ROW, 6], ROW], change))


def test_a_workbook_that_is_damaged_or_unpacks_too_large_is_refused():
    packed = io.BytesIO(data := workbook([TITLES, ROW]))
    with zipfile.ZipFile(packed, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 6_000_000)
    assert "over 5 MB" in refusal(packed.getvalue())
    assert "cannot be read" in refusal(data[:900])
