"""Finds an error in a reply whose HTTP status says success. Only a number is repeated."""

import json
import re

LONGEST_REPLY = 65_536
_MEANINGS = {
    "310000": "Check the DingTalk robot's keyword, signature and allowed addresses.",
    "93000": "WeCom does not know this webhook.",
}


def refusal_in(reply: bytes, needs_code: bool) -> str:
    """Empty if the destination took the message."""
    try:
        answer = json.loads(reply[:LONGEST_REPLY])
    except (ValueError, RecursionError):
        answer = None
    fields = answer if isinstance(answer, dict) else {}
    # Elsewhere, `code` may be anything, such as a webhook's own 200.
    names = ("errcode", "code", "StatusCode") if needs_code else ("errcode",)
    code = next((str(fields[name]) for name in names if fields.get(name) is not None), None)
    if code is None and needs_code:
        return "The destination's answer did not say that it took the message."
    if code in (None, "0") and all(fields.get(name) is not False for name in ("ok", "success")):
        return ""
    if code and re.fullmatch(r"-?[1-9][0-9]{0,8}", code):
        return f"The destination answered with error {code}. {_MEANINGS.get(code, '')}".strip()
    return "The destination answered with an error."
