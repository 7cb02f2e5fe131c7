"""What each column holds: told by its title and its values, or chosen by the person."""

import hashlib
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from accounts.trading.order_files.numbers import CURRENCIES, SIGNS
from accounts.trading.order_files.rows import Row
from accounts.trading.order_files.words import KINDS, MARKETS, SIDES, UNITS, key, spellings
from accounts.trading.sizing import Unit

UNKNOWN, NOTE, IGNORED = "", "note", "ignored"
REQUIRED = ("instrument", "side", "quantity")
PRICES = ("price", "trigger", "stop loss", "take profit")
SIZES = ("quantity", *(unit.value for unit in Unit))
NUMERIC = (*SIZES, *PRICES, "trail", "leverage")
LONGEST_TITLE = 80

# Each meaning, with its name on the page and the titles that have it. A title that people use for
# two things is left out, so that they are asked: "amount", "stop", "lots".
_MEANINGS = {
    "instrument": (
        "Instrument",
        "instrument symbol contract market ticker pair tradingpair instid tradingsymbol stock code "
        "stockcode security 合约 交易对 币对 代码 代号 股票代码 股票代号 证券代码 合约代码",
    ),
    "side": (
        "Side",
        "side direction buysell bs action transactiontype 方向 买卖 买卖方向 交易方向",
    ),
    "type": ("Order type", "type ordertype ordtype pricetype 类型 订单类型 委托类型"),
    "price": (
        "Price",
        "price limitprice lmtprice orderprice entryprice limit px "
        "价格 订单价格 委托价格 委托价 限价",
    ),
    "quantity": (
        "Quantity",
        "quantity qty size orderqty orderquantity ordersize origqty totalquantity sz "
        "数量 委托数量 订单数量",
    ),
    "contracts": ("Size in contracts or shares", "contracts shares 股数 张数"),
    "coins": ("Size in coins", "coins baseqty basequantity"),
    "money": ("Size in money", "notional value ordervalue quoteqty quoteorderqty 金额 委托金额"),
    "percent": ("Size in % of the funds or position", ""),
    "risk": ("Size by the loss at the stop", ""),
    "unit": ("Unit of the size", "unit sizeunit qtyunit 单位"),
    "effect": ("Open or close", "effect openclose positioneffect 开平 开平仓"),
    "reduce only": ("Reduce-only", "reduceonly 只减仓 仅减仓"),
    "position side": ("Position side", "positionside posside 持仓方向"),
    "trigger": (
        "Trigger price",
        "trigger triggerprice triggerpx stopprice auxprice 触发价 触发价格",
    ),
    "trigger source": ("Triggered by", "triggersource triggerby triggeredby workingtype"),
    "trail": ("Trail, in %", "trailpercent trailingpercent callbackrate trail 回调幅度"),
    "stop loss": ("Stop loss", "stoploss stoplossprice sl slprice 止损 止损价 止损价格 止蚀价"),
    "take profit": (
        "Take profit",
        "takeprofit takeprofitprice tp tpprice target targetprice 止盈 止盈价 止盈价格",
    ),
    "margin": ("Margin mode", "margin marginmode margintype tdmode 保证金模式 仓位模式"),
    "leverage": ("Leverage", "leverage lev 杠杆 杠杆倍数"),
    "post only": ("Post-only", "postonly"),
    "time in force": ("Time in force", "timeinforce tif validity duration 有效期"),
    "outside hours": ("Outside hours", "outsidehours outsideregularhours outsiderth 盘前盘后"),
    "exchange": ("Stock market", "exchange 市场 交易所"),
    "kind": ("Kind of instrument", "kind sectype securitytype assetclass insttype product"),
    "currency": ("Currency", "currency ccy 币种 货币"),
    NOTE: (
        "A note, not read",
        "note notes comment comments remark remarks memo reason tag label baskettag orderref ref "
        "reference strategy description name id no row 备注 说明 名称 股票名称 序号",
    ),
}
LABELS = {meaning: label for meaning, (label, _) in _MEANINGS.items()}
_TITLES = spellings({meaning: titles for meaning, (_, titles) in _MEANINGS.items()})
_BRACKETED = re.compile(r"(.*?)[(\[【](.*)[)\]】]\W*")
_SIGNED = re.compile("|".join(map(re.escape, ["%", *sorted(SIGNS, key=len, reverse=True)])))
_LAST_WORD = re.compile(r"(.*?)(?:[ _]in)?(?:[ _/,-]+|(?<=[a-z])(?=[A-Z]))([^\W_]+)")
_EMPTY = {"", "-", "--", "–", "—", "n/a", "na", "none", "null", "nan"}
_BROKER_PRODUCTS = {"mis", "cnc", "nrml"}


@dataclass(frozen=True)
class Column:
    index: int
    title: str
    values: list[str]
    guess: str
    meaning: str
    unit: str  # As the title gives it.

    @property
    def name(self) -> str:
        return f"“{self.title[:40]}”" if self.title else f"number {self.index + 1}"

    @property
    def is_read(self) -> bool:
        return self.meaning not in (UNKNOWN, NOTE, IGNORED)

    @property
    def is_percent_size(self) -> bool:
        is_percent = self.unit == "%" or UNITS.get(key(self.unit)) is Unit.PERCENT
        return is_percent and read_title(self.title)[0] in SIZES

    @property
    def needs_choice(self) -> bool:
        return self.meaning == UNKNOWN and bool(self.values)


def is_empty(cell: str) -> bool:
    return cell.casefold() in _EMPTY


def role_of(meaning: str) -> str:
    return "quantity" if meaning in SIZES else meaning


def layout_of(header: Row) -> str:
    """The same for every file with these titles in this order."""
    titles = "\n".join(header.cells).casefold().rstrip()
    return hashlib.sha256(titles.encode(errors="replace")).hexdigest()[:16]


def _name_and_unit(title: str) -> tuple[str, str]:
    if bracketed := _BRACKETED.fullmatch(title):
        inside = bracketed[2].strip().removeprefix("in ")
        if not _SIGNED.search(bracketed[1]):
            return bracketed[1], "" if key(inside) in ("optional", "required") else inside
    if sign := _SIGNED.search(title):
        return title.replace(sign[0], "", 1), sign[0]
    last = _LAST_WORD.fullmatch(title)
    if (
        key(title) not in _TITLES
        and last
        and (key(last[2]) in UNITS or last[2].upper() in CURRENCIES)
    ):
        return last[1], last[2]
    return title, ""


def read_title(title: str) -> tuple[str, str]:
    """Its meaning and its unit. With a unit that we do not know, the meaning is unknown too."""
    if len(title) > LONGEST_TITLE:
        return UNKNOWN, ""
    name, unit = _name_and_unit(unicodedata.normalize("NFKC", title))
    meaning = NOTE if title == "#" else _TITLES.get(key(name), UNKNOWN)
    is_unit = unit in SIGNS or unit == "%" or key(unit) in UNITS or unit.upper() in CURRENCIES
    if is_unit or re.fullmatch("[A-Z][A-Z0-9]{1,9}", unit):
        return "quantity" if key(name) == "amount" else meaning, unit
    is_remark = _TITLES.get(key(unit)) == meaning or (meaning, unit) == ("leverage", "x")
    return UNKNOWN if unit and meaning in NUMERIC and not is_remark else meaning, ""


def _guess(column: Column, others: set[str]) -> str:
    """`others` holds what the other titles say."""
    meaning, title, values = column.guess, key(column.title), {key(v) for v in column.values}
    if not column.title and column.index == 0 and all(map(str.isdecimal, column.values)):
        return NOTE  # Row numbers.
    if meaning == "exchange" or (title == "market" and "instrument" in others):
        fits = {"exchange": MARKETS.keys(), "kind": KINDS.keys()}
        return next((name for name, known in fits.items() if values <= known), UNKNOWN)
    if title == "product" and not values <= KINDS.keys():
        return NOTE if values <= _BROKER_PRODUCTS else UNKNOWN
    if meaning == "type" and "side" not in others and values and values <= SIDES.keys():
        return "side"
    if column.is_percent_size:
        return UNKNOWN  # Of the funds, of a position or of a portfolio: only its author knows.
    if meaning == "money" and others & {"quantity", "contracts", "coins"}:
        return UNKNOWN  # Most likely worked out from the quantity.
    if meaning == "quantity" and column.unit in SIGNS:
        return "money"
    return meaning


def read_columns(header: Row, rows: list[Row], choices: Mapping[int, str]) -> list[Column]:
    named = max(index for index, title in enumerate(header.cells) if title) + 1
    titled = []
    for index, title in enumerate(header.cells[:named]):
        values = [row.cell(index) for row in rows if not is_empty(row.cell(index))]
        meaning, unit = read_title(title)
        titled.append(Column(index, title, values, meaning, meaning, unit))
    columns = []
    for column in titled:
        guess = _guess(column, {c.guess for c in titled if c is not column and c.values})
        chosen = choices.get(column.index, UNKNOWN)
        meaning = chosen if chosen in LABELS or chosen == IGNORED else guess
        columns.append(replace(column, guess=guess, meaning=meaning))
    return columns


def column_problems(header: Row, columns: list[Column]) -> Iterator[str]:
    """What keeps the rows from being read at all."""
    roles = {role_of(column.meaning) for column in columns}
    undecided = [column for column in columns if column.needs_choice]
    for column in (column for column in undecided if column.is_percent_size):
        roles.add("quantity")
        yield (
            f"The column {column.name} is a percentage, not a quantity. "
            f"If that is meant, read it as “{LABELS['percent']}”."
        )
    if missing := [role for role in REQUIRED if role not in roles]:
        yield f"The header on line {header.line} has no {' or '.join(missing)} column."
    for role in sorted(roles):
        same = [c.name for c in columns if c.is_read and c.values and role_of(c.meaning) == role]
        if len(same) > 1:
            yield (
                f"The header on line {header.line} has two {role} columns, "
                f"{same[0]} and {same[1]}. Ignore one, or say what else it holds."
            )
    if unknown := [column.name for column in undecided if not column.is_percent_size]:
        s, it = ("s", "each") if len(unknown) > 1 else ("", "it")
        yield (
            f"The column{s} {', '.join(unknown)} could change the orders. "
            f"Say what {it} holds, or tick it as ignored."
        )
