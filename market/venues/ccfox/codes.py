"""CCFOX's error codes, in words."""

import re

from market.venues.errors import (
    BadCredentials,
    ClockSkew,
    NotAvailable,
    OutcomeUnknown,
    Rejected,
    Throttled,
    VenueError,
)

WORDS = {
    1001: "The venue does not know this account: check the key",
    1002: "The venue does not know this contract",
    1003: "The venue does not know this kind of market",
    1004: "The price is not valid",
    1005: "The quantity is not valid",
    1006: "The order is larger than the contract allows",
    1007: "There is not enough margin",
    1008: "There is not enough quantity available",
    1009: "The venue has taken over this account and blocks trading",
    1010: "The venue has taken over this account and blocks transfers out",
    1011: "Trading in this contract is switched off",
    1012: "The side is not valid",
    1013: "The order type is not valid",
    1016: "The quantity is below the minimum lot",
    1018: "The amount is not valid",
    1019: "The venue has no such order; it may have filled or been cancelled",
    1020: "The other side of the book is empty",
    1022: "The position is too small to close that much",
    1023: "The venue has taken over this account and blocks closing",
    1027: "The contract already exists",
    1028: "The account has too many open orders",
    1029: "The position would be larger than the contract allows",
    1031: "The margin mode differs from that of the existing position",
    1032: "The leverage is not allowed, or too high for this size",
    1034: "This account has no access to the contract",
    1035: "The venue refused to move that much margin",
    1036: "The price is outside the contract's price limits",
    1037: "The order's value is above the limit",
    1041: "The venue's matching engine is not ready",
    1042: "An isolated position like this would be liquidated at once",
    1044: "The market order would sweep too deep into the book",
    1046: "The post-only order would have traded at once",
    1050: "The trigger is not ready",
    1051: "The trigger price is not valid",
    1053: "The account has too many conditional orders",
    1055: "The market-wide position limit has been reached",
    1056: "Open positions or orders block this change of mode",
    101040738: "The quantity is not in a form that the venue accepts",
    101040740: "The price is not in a form that the venue accepts",
    101040751: "The trigger price is not in a form that the venue accepts",
}
SIGNAL_WORDS = {
    1: "The venue did not accept the appkey or the signal's values",
    2: "The signal is too far from the venue's market time",
}
KINDS: dict[int, type[Rejected]] = {1001: BadCredentials, 1002: NotAvailable, 1019: NotAvailable}

BAD_KEY = "The venue did not accept the key: check the key, the secret and any IP restriction"

# The replies for these are not documented, so they are told by status or by wording.
_UNDOCUMENTED: tuple[tuple[str, type[Rejected], str], ...] = (
    (r"^429 |too many req|frequen|rate limit|频繁", Throttled, "There were too many requests"),
    (
        r"apiExpires|timestamp|clock|(request|signature).*expired|时间戳",
        ClockSkew,
        "The venue refused the request's time: check this machine's clock",
    ),
    (r"^40[13] |signature|\bsign\b|key\b|auth|签名", BadCredentials, BAD_KEY),
)


def refusal(code: int, message: str = "", status: int = 200) -> VenueError:
    """`OutcomeUnknown` for the gateway's timeouts, which reads must treat as plain failures."""
    if code in WORDS:
        return KINDS.get(code, Rejected)(f"{WORDS[code]} (code {code}).")
    if re.fullmatch(r"1010\d0401|5\d\d", str(code)):
        return OutcomeUnknown(
            f"The venue failed to finish, so the outcome is unknown (code {code})."
        )
    detail = f"code {code}: {message}" if message else f"code {code}"
    for pattern, kind, words in _UNDOCUMENTED:
        if any(re.search(pattern, f"{n} {message:.200}", re.IGNORECASE) for n in (code, status)):
            return kind(f"{words} ({detail}).")
    if re.fullmatch(r"1010\d0400", str(code)):
        return Rejected(f"The venue's gateway could not carry out the request ({detail}).")
    return Rejected(f"The venue refused the request ({detail}).")
