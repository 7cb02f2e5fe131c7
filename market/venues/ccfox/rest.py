"""Signed and public REST calls: signatures, envelopes, rate limits and the clock."""

import hmac
import re
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

import msgspec

from market.venues.base import Clock, Credentials
from market.venues.ccfox.codes import BAD_KEY, SIGNAL_WORDS, WORDS, refusal
from market.venues.errors import (
    BadCredentials,
    ClockSkew,
    OutcomeUnknown,
    Rejected,
    Throttled,
    Unreachable,
    Unsupported,
)
from market.venues.throttle import RateLimit, Throttle
from market.venues.wire.http import GuardedHttp, Prepare, Reply
from market.venues.wire.values import BadMessage, reading, required, to_int, to_text

# A little under the venue's 60 and 120, since requests do not arrive as evenly as they leave.
TRADING = RateLimit("ccfox trading", 50, 1)
GENERAL = RateLimit("ccfox general", 110, 60)
TRADING_READS = ("/order", "/queryActiveOrder", "/queryForceLower")
WRITE_PATIENCE_SECONDS = 2
READ_PATIENCE_SECONDS = 10
# The venue allows a minute. A refusal with less skew than this has another cause.
SKEW_SECONDS = 30
PUBLIC = "/api/v1"
PRIVATE = "/api/v1/future"
JSON_HEADERS = {"Content-Type": "application/json"}


def signature(secret: str, method: str, target: str, expires: int, body: bytes = b"") -> str:
    text = f"{method}{target}{expires}".encode() + body
    return hmac.new(secret.encode(), text, "sha256").hexdigest()


def key_pair(credentials: Credentials | None) -> tuple[str, str]:
    if credentials is None or not (credentials["key"] and credentials["secret"]):
        raise BadCredentials("This needs an API key and its secret.")
    if not re.fullmatch(r"[!-~]+", credentials["key"]):
        raise BadCredentials("The API key holds a space or a character that no key has.")
    return credentials["key"], credentials["secret"]


def filter_query(**fields: object) -> str:
    return "?filter=" + quote(msgspec.json.encode(fields), safe="")


class Rest:
    """Each call gives the content of its reply's envelope.

    `measure_clock` asks the venue's socket for the time, where the Date header does not tell it.
    """

    def __init__(
        self,
        url: str,
        credentials: Credentials | None,
        throttle: Throttle,
        clock: Clock,
        measure_clock: Callable[[], Awaitable[None]],
    ) -> None:
        self._url = re.sub(r"(/api/v1(/future)?)?/*$", "", url.strip(), count=1)
        self.budget = throttle.budget_at(self._url)
        self._http = GuardedHttp(self._url, self.budget)
        self._credentials = credentials
        self._throttle = throttle
        self._clock = clock
        self._measure_clock = measure_clock

    async def close(self) -> None:
        await self._http.close()

    async def public(self, path: str, **query: object) -> Any:
        target = PUBLIC + path + (f"?{urlencode(query)}" if query else "")
        prepare = partial(self._wait, GENERAL, READ_PATIENCE_SECONDS)
        _, outcome = await self._get(target, prepare)
        if isinstance(outcome, Rejected):
            raise outcome
        return outcome

    async def read(self, path: str, query: str = "") -> Any:
        target = PRIVATE + path + query
        limit = TRADING if path in TRADING_READS else GENERAL
        prepare = partial(self._sign, "GET", target, b"", limit)
        signed_offset = self._clock.offset_seconds or 0
        reply, outcome = await self._get(target, prepare)
        if not isinstance(outcome, Rejected):
            return outcome
        if not await self._correct_clock(outcome, reply, signed_offset):
            raise outcome
        try:
            return _read_content(await self._http.read(target, prepare))
        except (BadCredentials, ClockSkew):
            advice = "Correcting for that did not help: set the clock, and check the key."
            raise ClockSkew(f"{self._skew_in_words()} {advice}") from None

    async def write(self, method: str, path: str, body: object = None, query: str = "") -> Any:
        target = PRIVATE + path + query
        content = b"" if body is None else msgspec.json.encode(body)
        prepare = partial(self._sign, method, target, content, TRADING)
        signed_offset = self._clock.offset_seconds or 0
        reply = await self._http.write(method, target, content, prepare)
        try:
            return _write_content(reply)
        except Rejected as error:
            if await self._correct_clock(error, reply, signed_offset):
                advice = "The venue refused the request. That is now corrected for: try again."
                raise ClockSkew(f"{self._skew_in_words()} {advice}") from None
            raise

    async def post_signal(self, body: object) -> None:
        prepare = partial(self._wait, GENERAL, WRITE_PATIENCE_SECONDS)
        content = msgspec.json.encode(body)
        reply = await self._http.write("POST", "/posttradingsignal", content, prepare)
        _write_content(reply, SIGNAL_WORDS)

    async def _wait(self, limit: RateLimit, patience_seconds: float) -> dict[str, str]:
        if not re.match(r"https?://[\w\[]", self._url, re.IGNORECASE):
            raise Unreachable("The venue needs a REST URL that begins with https:// or http://.")
        await self._throttle.wait(limit, patience_seconds)
        return JSON_HEADERS

    async def _sign(
        self, method: str, target: str, body: bytes, limit: RateLimit
    ) -> dict[str, str]:
        key, secret = key_pair(self._credentials)
        patience = READ_PATIENCE_SECONDS if method == "GET" else WRITE_PATIENCE_SECONDS
        headers = await self._wait(limit, patience)
        expires = int(self._clock.now())
        signed = signature(secret, method, urlsplit(self._url).path + target, expires, body)
        return {**headers, "apiKey": key, "apiExpires": str(expires), "signature": signed}

    async def _get(self, target: str, prepare: Prepare) -> tuple[Reply, Any]:
        """The reply with its content or refusal. An unreadable one is asked for once more."""
        reply = await self._http.read(target, prepare)
        try:
            with suppress(Unreachable):
                return reply, _read_content(reply)
            reply = await self._http.read(target, prepare)
            return reply, _read_content(reply)
        except Rejected as error:
            return reply, error

    async def _correct_clock(self, error: Rejected, reply: Reply, signed_offset: float) -> bool:
        """Adopt the venue's time if the refusal may be down to the time that was signed."""
        passed_the_gate = any(f"(code {code})" in str(error) for code in WORDS)
        if passed_the_gate or isinstance(error, Throttled | Unsupported):
            return False
        date = reply.server_time
        if date and abs(date - time.time() - signed_offset) >= SKEW_SECONDS:
            self._clock.observe(date)
        elif isinstance(error, ClockSkew):  # The header may be a proxy's, with another clock.
            await self._measure_clock()
        return abs((self._clock.offset_seconds or 0) - signed_offset) >= SKEW_SECONDS

    def _skew_in_words(self) -> str:
        offset = self._clock.offset_seconds or 0
        direction = "behind" if offset > 0 else "ahead of"
        return f"This machine's clock is {abs(offset):.0f} s {direction} the venue's."


def _read_content(reply: Reply) -> Any:
    with reading("reply"):
        try:
            return _content(reply, needs_code=False, words={})
        except OutcomeUnknown:
            raise Unreachable("The venue's gateway timed out or failed.") from None


def _write_content(reply: Reply, words: dict[int, str] | None = None) -> Any:
    try:
        return _content(reply, needs_code=True, words=words or {})
    except BadMessage as error:
        raise OutcomeUnknown(
            f"The venue's reply could not be read ({error}), so the outcome is unknown."
        ) from None


def _content(reply: Reply, *, needs_code: bool, words: dict[int, str]) -> Any:
    try:
        body = reply.json()
        envelope = body if isinstance(body, dict) else {"data": body}
        code = to_int(envelope.get("code", envelope.get("cod")))
    except BadMessage:
        _raise_for_status(reply.status)
        raise
    if code is None or (reply.status == 404 and code and code not in WORDS):
        _raise_for_status(reply.status)
    if needs_code:
        required(code, "the result code")
    content = envelope.get("data", envelope.get("result"))
    # A batch that partly succeeded has placed orders, whatever its code.
    if code and not (isinstance(content, dict) and content.get("succ")):
        if code in words:
            raise Rejected(f"{words[code]} (code {code}).")
        raise refusal(code, to_text(envelope.get("msg")), reply.status)
    if envelope.get("success") is False:
        raise Rejected("The venue refused the request.")
    return content if code == 0 else required(content, "the content")


def _raise_for_status(status: int) -> None:
    if status in (401, 403):
        raise BadCredentials(f"{BAD_KEY} (HTTP {status}).")
    if status in (404, 405):
        raise Unsupported(f"The venue has no such endpoint (HTTP {status}): check its REST URL.")
    if status >= 400:
        raise BadMessage(f"HTTP {status}")
