"""Envelopes, error codes, signatures, symbols and pages."""

import base64
import re
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import NamedTuple, TypeVar

from aiohttp import web

from market.sandbox.engine import Account, Instrument, Market, Reason, Refused
from market.sandbox.perpetuals.face import PerpetualsFace
from market.sandbox.perpetuals.keys import rights_of
from market.sandbox.perpetuals.paging import DAY
from market.sandbox.perpetuals.wire import BadParameter, Failure, Params, Row, digest, millis

T = TypeVar("T")
Error = Failure | BadParameter | Refused

KEY_HEADER = "OK-ACCESS-KEY"
LARGEST_SKEW_SECONDS = 30
LARGEST_PAGE = 100
THREE_MONTHS = 92 * DAY
INSTRUMENT_TYPES = {
    name: name for name in ("SPOT", "MARGIN", "SWAP", "FUTURES", "OPTION", "EVENTS")
}
ERRORS = {
    Reason.UNKNOWN_INSTRUMENT: (51001, "Instrument ID doesn't exist."),
    Reason.UNKNOWN_ORDER: (51603, "Order does not exist."),
    Reason.HALTED: (51022, "Contract suspended."),
    Reason.BAD_PRICE: (51000, "Parameter px error"),
    Reason.BAD_QUANTITY: (51121, "Order quantity must be a multiple of the lot size."),
    Reason.BELOW_LOT: (51020, "The order is below the minimum amount."),
    Reason.BAD_LEVERAGE: (59102, "Leverage exceeds the maximum limit."),
    Reason.ORDER_TOO_LARGE: (51005, "The order exceeds the maximum amount."),
    Reason.MARKET_ORDER_TOO_LARGE: (51202, "Market order amount exceeds the maximum amount."),
    Reason.TOO_MANY_ORDERS: (51025, "Order count exceeds the limit."),
    Reason.INSUFFICIENT_FUNDS: (51008, "Order failed. Insufficient USDT margin in account."),
    Reason.INSUFFICIENT_POSITION: (51169, "There is no position in this direction to reduce."),
    Reason.MARGIN_MODE_DIFFERS: (51010, "The sandbox holds a leg in one margin mode at a time."),
    Reason.MARGIN_TRANSFER_REFUSED: (59301, "Margin adjustment exceeds the limit."),
    Reason.MODE_CHANGE_BLOCKED: (59000, "Close positions and cancel orders first."),
    Reason.WOULD_LIQUIDATE: (59109, "Equity would be less than the required margin."),
    Reason.WOULD_CROSS: (51511, "The price does not meet the requirement for Post Only."),
}
_CLIENT_ID = re.compile(r"[A-Za-z0-9]{0,32}")


class Asked(NamedTuple):
    """A signed request, or one order of a batch."""

    face: PerpetualsFace
    account: Account
    params: Params

    @property
    def market(self) -> Market:
        return find_market(self.face, self.params.text("instId"))

    def covers(self, instrument: Instrument | None) -> bool:
        """Whether a list's filters let through a record on this instrument, or on none."""
        name, kind = (inst_id(instrument), "SWAP") if instrument else ("", "")
        names = self.params.text("instId", name).split(",")
        return name in names and self.params.text("instType", kind) == kind


def reply(data: list[T], code: int | str = 0, message: str = "", status: int = 200) -> web.Response:
    return web.json_response({"code": str(code), "msg": message, "data": data}, status=status)


def failure_of(error: Error) -> Failure:
    if isinstance(error, BadParameter):
        return Failure(51000, f"Parameter {error.name} error", 400)
    if isinstance(error, Refused):
        return Failure(*ERRORS.get(error.reason, (51000, str(error))))
    return error


def family(instrument: Instrument) -> str:
    return f"{instrument.base}-{instrument.quote}"


def inst_id(instrument: Instrument) -> str:
    return f"{family(instrument)}-SWAP"


def find_market(face: PerpetualsFace, name: str) -> Market:
    market = face.market_of(name.partition("-")[0])
    if inst_id(market.instrument) != name:
        raise Refused(Reason.UNKNOWN_INSTRUMENT)
    return market


def client_id(params: Params, name: str) -> str:
    if not _CLIENT_ID.fullmatch(text := params.text(name, "")):
        raise BadParameter(name)
    return text


def stamp(microseconds: int) -> str:
    return str(millis(microseconds))


def is_signed(account: Account, text: str, signature: object) -> bool:
    return signature == base64.b64encode(digest(account.credentials["secret"], text)).decode()


def signer(face: PerpetualsFace, request: web.Request, body: str) -> Account:
    headers = request.headers
    if KEY_HEADER not in headers:
        raise Failure(50103, 'Request header "OK-ACCESS-KEY" cannot be empty.', 401)
    account = face.engine.account_with_key(headers[KEY_HEADER])
    if account is None or rights_of(account).has_expired(face.engine.clock.now()):
        raise Failure(50111, "Invalid OK-ACCESS-KEY.", 401)
    if headers.get("OK-ACCESS-PASSPHRASE") != account.credentials["passphrase"]:
        raise Failure(50105, 'Request header "OK-ACCESS-PASSPHRASE" incorrect.', 401)
    sent = headers.get("OK-ACCESS-TIMESTAMP", "")
    try:
        age = face.now / 1000 - datetime.fromisoformat(sent).timestamp()
    except ValueError:
        raise Failure(50112, "Invalid OK-ACCESS-TIMESTAMP.", 401) from None
    if abs(age) > LARGEST_SKEW_SECONDS:
        raise Failure(50102, "Timestamp request expired.", 401)
    target = request.raw_path.removeprefix(f"/{request.match_info['host']}")
    if not is_signed(account, sent + request.method + target + body, headers.get("OK-ACCESS-SIGN")):
        raise Failure(50113, "Invalid signature.", 401)
    return account


def page_size(params: Params, usual: int = LARGEST_PAGE, most: int = LARGEST_PAGE) -> int:
    if (size := params.integer("limit", usual)) < 1:
        raise BadParameter("limit")
    return min(size, most)


def page(params: Params, records: Iterable[T], rank: Callable[[T], int], size: int) -> list[T]:
    """Newest first. `after` asks for older records than a rank, and `before` for newer."""
    after, before = params.optional_integer("after"), params.optional_integer("before")
    found = [each for each in records if (before or 0) < rank(each) < (after or 2**64)]
    return sorted(found, key=rank, reverse=True)[:size]


def history(
    asked: Asked,
    records: Iterable[T],
    id_of: Callable[[T], str],
    time: Callable[[T], int],
    depth: int | None,
    row: Callable[[T], Row],
) -> list[Row]:
    """One page of the records of the last `depth` milliseconds, within `begin` and `end`."""
    params = asked.params
    begin = max(params.integer("begin", 0), asked.face.now - depth if depth else 0)
    end = params.integer("end", 2**62)
    within = (each for each in records if begin <= millis(time(each)) <= end)
    return [row(each) for each in page(params, within, lambda r: int(id_of(r)), page_size(params))]
