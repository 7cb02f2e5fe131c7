"""The words that order files use, in English and Chinese, and what each means."""

import unicodedata
from collections.abc import Mapping
from typing import TypeVar

from accounts.trading.sizing import Unit
from market.types import InstrumentKind, MarginMode, OrderType, Side, TriggerSource

T = TypeVar("T")

_SIMPLIFIED = str.maketrans(
    "約對碼買賣類價數開倉證槓桿號稱幣種場備註單訂託觸發損減僅額張計總標記蹤調現貨續別時間後盤蝕進",
    "约对码买卖类价数开仓证杠杆号称币种场备注单订托触发损减仅额张计总标记踪调现货续别时间后盘蚀进",
)


def word(text: str) -> str:
    """A header or a keyword, without case, width, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def key(text: str) -> str:
    """What the tables here are looked up by, so that Traditional Chinese needs none of its own."""
    return word(text).translate(_SIMPLIFIED)


def spellings(meanings: Mapping[T, str]) -> dict[str, T]:
    return {spelling: meaning for meaning, text in meanings.items() for spelling in text.split()}


# With whether it closes, where the word says so. A bare "long" may name the position to close.
SIDES: dict[str, tuple[Side, bool | None]] = spellings(
    {
        (Side.BUY, None): "buy b 买 买入 买进",
        (Side.SELL, None): "sell s 卖 卖出 沽 沽出",
        (Side.BUY, False): "buytoopen openlong 开多 买入开多 买入开仓",
        (Side.SELL, False): "selltoopen openshort sellshort sshort 开空 卖出开空 卖出开仓 沽空",
        (Side.BUY, True): "buytoclose buytocover closeshort 平空 买入平空 买入平仓",
        (Side.SELL, True): "selltoclose closelong 平多 卖出平多 卖出平仓",
    }
)
TYPES = spellings(
    {
        OrderType.LIMIT: "limit lmt limitorder lo 限价 限价单 限价盘",
        OrderType.MARKET: "market mkt marketorder mo 市价 市价单 市价盘",
        OrderType.STOP: "stop stp stopmarket stoploss slm 止损 止损单 止损市价 止蚀",
        OrderType.STOP_LIMIT: "stoplimit stplmt stoplosslimit 止损限价 限价止损",
        OrderType.TAKE_PROFIT: "takeprofit takeprofitmarket target 止盈 止盈单",
        OrderType.TRAILING: "trail trailing trailingstop trailingstopmarket 跟踪止损 追踪止损",
    }
)
EFFECTS = spellings({False: "open o 开 开仓", True: "close c reduce reduceonly 平 平仓"})
# The side that opens such a position.
POSITION_SIDES = spellings({Side.BUY: "long 多 多仓", Side.SELL: "short 空 空仓", None: "both net"})
MARGINS = spellings({MarginMode.CROSS: "cross crossed 全仓", MarginMode.ISOLATED: "isolated 逐仓"})
FLAGS = spellings({True: "yes y true 1 是", False: "no n false 0 否"})
SOURCES = spellings(
    {
        TriggerSource.MARK: "mark markprice 标记价格",
        TriggerSource.LAST: "last lastprice contractprice 最新价格",
        TriggerSource.INDEX: "index indexprice 指数价格",
    }
)
KINDS: dict[str, tuple[InstrumentKind, ...]] = spellings(
    {
        (InstrumentKind.STOCK,): "stk stock stocks equity etf 股票",
        (InstrumentKind.SPOT,): "spot 现货",
        (InstrumentKind.LINEAR, InstrumentKind.INVERSE): "perp perpetual swap 永续 永续合约",
        (InstrumentKind.LINEAR,): "linear",
        (InstrumentKind.INVERSE,): "inverse",
    }
)
# A stock symbol's suffix. SMART is a route, which names no market.
MARKETS = spellings(
    {
        "HK": "hk hkex sehk 港股 香港",
        "US": "us nasdaq nyse amex arca bats island 美股",
        "SH": "sh sse",
        "SZ": "sz szse",
        "SG": "sg sgx",
        "": "smart",
    }
)
UNITS = spellings(
    {
        Unit.CONTRACTS: "contracts contract cont shares share 张 股",
        Unit.COINS: "coins coin base 币",
        Unit.MONEY: "money quote cash value notional",
        Unit.PERCENT: "percent pct percentage 百分比",
        Unit.RISK: "risk",
    }
)
TOTALS = ("total", "subtotal", "grandtotal", "sum", "合计", "总计", "小计", "总数")
