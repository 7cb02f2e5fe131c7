"""The exchanges' own warnings of liquidation, in the frames that carry them."""

import re
from datetime import UTC, datetime
from hashlib import blake2b
from typing import Any

from market.types import Notice, NoticeKind
from market.venues.wire.values import to_text, to_time

Frame = dict[str, Any]

ADVICE = "Add margin or reduce it."
XT_KINDS = {
    "WARN": (NoticeKind.WARNING, "Margin call", f"is close to liquidation. {ADVICE}"),
    "PARTIAL": (NoticeKind.LIQUIDATION, "Partly liquidated", "was partly liquidated."),
    "LIQUIDATION": (NoticeKind.LIQUIDATION, "Liquidated", "was liquidated."),
    "ADL": (NoticeKind.DELEVERAGE, "Deleveraged", "was reduced by automatic deleveraging."),
}


def binance(exchange: Any, frame: Frame) -> list[Notice]:
    event = frame["data"] if "stream" in frame and "data" in frame else frame
    if not isinstance(event, dict) or event.get("e") != "MARGIN_CALL":
        return []
    return [
        _margin_call(
            exchange, row["s"], row["pa"], row["mp"], f"{row['ps']}-{event['E']}", event["E"]
        )
        for row in event["p"]
    ]


def okx(exchange: Any, frame: Frame) -> list[Notice]:
    if frame.get("arg", {}).get("channel") != "liquidation-warning":
        return []
    notices = []
    for row in frame.get("data", ()):
        # OKX repeats it for as long as the danger lasts.
        time = to_time(row.get("pTime")) or datetime.now(UTC)
        mark = f"{row.get('posSide')}-{row.get('mgnMode')}-{time:%Y%m%d%H}"
        notices.append(
            _margin_call(
                exchange, row["instId"], row["pos"], row.get("markPx"), mark, row.get("pTime")
            )
        )
    return notices


def xt(exchange: Any, frame: Frame) -> list[Notice]:
    row = frame.get("data")
    if frame.get("topic") != "notify" or not row or row["notifyType"] not in XT_KINDS:
        return []
    kind, title, what = XT_KINDS[row["notifyType"]]
    symbol, leg = _symbol(exchange, row["symbol"]), to_text(row.get("positionSide")).lower()
    mark = f"{row['notifyType']}-{symbol}-{leg}-{row.get('positionSize')}"
    text = f"The venue says that the {leg} position in {symbol} {what}"
    name = f"margin-{mark}-{datetime.now(UTC):%Y%m%d%H}"
    return [Notice(id=name, kind=kind, title=title, text=text, symbol=symbol)]


def hyperliquid(frame: Frame) -> list[Notice]:
    """Its notifications are sentences, most of them about ordinary fills."""
    if frame.get("channel") != "notification":
        return []
    text = to_text(frame["data"]["notification"])
    if not re.search("liquidat|margin|deleverag", text, re.IGNORECASE):
        return []
    name = (
        f"margin-{blake2b(text.encode(), digest_size=8).hexdigest()}-{datetime.now(UTC):%Y%m%d%H}"
    )
    return [Notice(id=name, kind=NoticeKind.WARNING, title="Margin warning", text=text)]


def _margin_call(
    exchange: Any, market_id: str, size: object, price: object, mark: str, time: object
) -> Notice:
    symbol, at = _symbol(exchange, market_id), f", marked at {price}," if price else ""
    return Notice(
        id=f"margin-{symbol}-{mark}",
        kind=NoticeKind.WARNING,
        title="Margin call",
        text=f"The venue says that the position of {size} in {symbol}{at} is close to "
        f"liquidation. {ADVICE}",
        symbol=symbol,
        time=to_time(time),
    )


def _symbol(exchange: Any, market_id: str) -> str:
    return to_text(exchange.safe_symbol(market_id, None, None, "contract"))
