"""Turns ccxt's exceptions into ours. Their text quotes signed URLs, so it is never passed on."""

import json
import re
from typing import Any

from market.redact import redact
from market.venues.ccxt.quirks.base import Quirks
from market.venues.ccxt.transport import Call
from market.venues.errors import (
    BadCredentials,
    ClockSkew,
    NotAvailable,
    OutcomeUnknown,
    Rejected,
    Throttled,
    Unreachable,
    Unsupported,
    VenueError,
)
from market.venues.wire.values import BadMessage

LONGEST_TEXT = 4000
LONGEST_REASON = 200
CODE_KEYS = ("sCode", "retCode", "code", "mc")
MESSAGE_KEYS = ("sMsg", "retMsg", "msg", "message")
# URLs, name=value pairs, anything as long as a key or signature, and IP addresses.
SENSITIVE = re.compile(
    r"\S*://\S*|[^\s=]+=\S+|(?=[\w+/-]*\d)[\w+/-]{20,}=*|\b\d{1,3}(?:\.\d{1,3}){3}\b"
)
# By the name of ccxt's class, which spares importing it. The most specific class counts.
KINDS: dict[str, tuple[type[VenueError], str]] = {
    "AuthenticationError": (BadCredentials, "The venue refused the key"),
    "PermissionDenied": (BadCredentials, "The key lacks the right to do that"),
    "BadSymbol": (NotAvailable, "The venue does not know that instrument"),
    "OrderNotFound": (NotAvailable, "The venue has no such open order; it may have filled"),
    "InsufficientFunds": (Rejected, "The balance is too low"),
    "NotSupported": (Unsupported, "ccxt cannot do that on this exchange"),
    "ArgumentsRequired": (Unsupported, "ccxt cannot do that on this exchange"),
    "ExchangeError": (Rejected, "The venue refused"),
    "ChecksumError": (Unreachable, "The order book went out of step"),
    "InvalidNonce": (ClockSkew, "This machine's clock differs from the venue's"),
    "RateLimitExceeded": (Throttled, "The venue says there were too many requests"),
    "DDoSProtection": (Throttled, "The venue is turning requests away"),
    "RequestTimeout": (Unreachable, "The venue did not answer in time"),
    "OnMaintenance": (Unreachable, "The venue is down for maintenance"),
    "OperationFailed": (Unreachable, "The connection to the venue failed"),
}


class Unchanged(Rejected):
    """The setting already had the value asked for."""


def scrubbed(text: str) -> str:
    return SENSITIVE.sub("[redacted]", redact(text[:LONGEST_TEXT]))[:LONGEST_REASON].strip(" .")


def translate(error: BaseException, call: Call, quirks: Quirks) -> VenueError:
    classes = [each.__name__ for each in type(error).__mro__]
    if isinstance(error, VenueError):
        is_doubtful = call.is_write and call.may_have_left and call.status is None
        return OutcomeUnknown(f"{error} The outcome is unknown.") if is_doubtful else error
    code, reason = _code_and_reason(error, call) if "BaseError" in classes else ("", "")
    kind, cause = _kind(error, classes, code, call, quirks)
    detail = ", ".join(filter(None, (reason, code and f"code {code}")))
    message = f"{cause} ({detail})." if detail else f"{cause}."
    if not call.is_write:
        return kind(message)
    if not call.may_have_left:
        return kind(f"{message} Nothing was sent.")
    # An unchecked exchange's bare ExchangeError can be anything, a server fault included.
    is_plain_no = quirks.is_checked or classes[0] != "ExchangeError"
    if "ExchangeError" in classes and issubclass(kind, Rejected) and is_plain_no:
        return kind(message)
    return OutcomeUnknown(f"{message} The outcome is unknown.")


def _kind(
    error: BaseException, classes: list[str], code: str, call: Call, quirks: Quirks
) -> tuple[type[VenueError], str]:
    status = call.status or 200
    if status >= 500 or 300 <= status < 400 or status == 408:
        return Unreachable, f"The venue answered HTTP {status}"
    if "BaseError" not in classes:
        fault = scrubbed(str(error)) if isinstance(error, BadMessage) else classes[0]
        return Unreachable, f"The venue's data could not be read: {fault}"
    if error.__cause__ and "RequestTimeout" not in classes:
        # ccxt reports a reply that was cut short as an ExchangeError.
        if call.may_have_left:
            return KINDS["OperationFailed"]
        return Unreachable, "The venue could not be reached"
    if code in quirks.clock_codes:
        return KINDS["InvalidNonce"]
    if code in quirks.missing_order_codes:
        return KINDS["OrderNotFound"]
    if code in quirks.uncertain_codes:
        return Unreachable, "The venue reported a fault of its own"
    if code in quirks.unchanged_codes or "NoChange" in classes:
        return Unchanged, "That is already set"
    kind, cause = next((KINDS[n] for n in classes if n in KINDS), KINDS["OperationFailed"])
    if status == 401 and kind is Rejected:
        return KINDS["AuthenticationError"]
    if kind is Rejected and not call.may_have_left:
        return kind, "ccxt refused"
    if kind is Rejected and status == 200 and call.is_garbled:
        return Unreachable, "The venue's data could not be read"
    return (
        kind,
        f"The venue answered HTTP {status}" if kind is Unreachable and status > 400 else cause,
    )


def _code_and_reason(error: BaseException, call: Call) -> tuple[str, str]:
    """Only the code and the message are taken from a reply, never the rest of it."""
    text = str(error)[:LONGEST_TEXT]
    for source in (text, call.body[:LONGEST_TEXT]):
        try:
            body = json.JSONDecoder().raw_decode(source, source.index("{"))[0]
        except (ValueError, RecursionError):
            continue
        return scrubbed(_find(body, CODE_KEYS)), scrubbed(_find(body, MESSAGE_KEYS))
    is_ccxts_own = not call.may_have_left and not error.__cause__ and "://" not in text
    return "", scrubbed(re.split(r"[{<]", text.partition(" ")[2])[0]) if is_ccxts_own else ""


def _find(body: dict[str, Any], keys: tuple[str, ...]) -> str:
    inner = body.get("error") or body.get("data")
    inner = inner[0] if isinstance(inner, list) and inner else inner
    places = [place for place in (inner, body) if isinstance(place, dict)]
    values = (place.get(key) for place in places for key in keys)
    found = next((str(v) for v in values if v and isinstance(v, str | int)), "")
    return found or (inner if isinstance(inner, str) and keys is MESSAGE_KEYS else "")
