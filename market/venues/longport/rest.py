"""Signed HTTP calls, kept inside the venue's limit on trade calls."""

import hashlib
import hmac
import json
from collections.abc import Awaitable, Callable, Mapping
from typing import Any
from urllib.parse import urlencode

from market.redact import register_secret
from market.venues.base import Clock, Credentials
from market.venues.budget.priority import Priority, current_priority
from market.venues.errors import (
    BadCredentials,
    ClockSkew,
    CredentialsExpired,
    OutcomeUnknown,
    Rejected,
    Throttled,
    Unreachable,
    VenueError,
)
from market.venues.throttle import RateLimit, Throttle
from market.venues.wire.http import GuardedHttp, Reply
from market.venues.wire.values import (
    BadMessage,
    as_dict,
    need_text,
    reading,
    required,
    to_int,
    to_text,
)

# The venue allows 30 in 30 s, 20 ms apart. The extra time covers uneven delays on the way.
TRADE_CALLS = RateLimit("longport trade calls", 30, 30.5)
SPACING = RateLimit("longport call spacing", 1, 0.025)
# Reads count against both limits, which leaves ten calls that only orders and cancels can use.
TRADE_READS = RateLimit("longport trade reads", 20, 30.5)
# Of those ten, an exit may use some to learn what is left.
EXIT_READS = RateLimit("longport exit reads", 4, 30.5)
READ_PATIENCE_SECONDS = 35.0
WRITE_PATIENCE_SECONDS = 2.0
SUSPECT_SKEW_SECONDS = 5.0

SIGNED_HEADERS = ("authorization", "x-api-key", "x-timestamp")
FIELDS = {"key": "app key", "secret": "app secret", "token": "access token"}
BAD_SIGNATURE, REPEATED_REQUEST = 403201, 403202
REFUSALS: dict[int, tuple[type[VenueError], str]] = {
    401003: (
        CredentialsExpired,
        "The access token has expired. Make a new one in LongPort's developer centre and "
        "replace this account's keys.",
    ),
    BAD_SIGNATURE: (BadCredentials, "LongPort refused the signature. Check the app secret."),
    403203: (BadCredentials, "LongPort does not know this app key."),
    403205: (BadCredentials, "This app key may not be used from this server's IP address."),
    429001: (Throttled, "LongPort says there were too many requests from this address."),
    429002: (Throttled, "LongPort says there were too many requests. Try again shortly."),
}
PAPER_ONLY = " This venue is for play money, so it takes only a paper account's token."

Query = Mapping[str, object]


def signature(
    secret: str, method: str, target: str, headers: Mapping[str, str], body: bytes
) -> str:
    path, _, query = target.partition("?")
    names = ";".join(SIGNED_HEADERS)
    values = "".join(f"{name}:{headers[name]}\n" for name in SIGNED_HEADERS)
    canonical = "|".join([method, path, query, values, names, _sha1(body) if body else ""])
    text = f"HMAC-SHA256|{_sha1(canonical.encode())}"
    digest = hmac.new(secret.encode(), text.encode(), hashlib.sha256).hexdigest()
    return f"HMAC-SHA256 SignedHeaders={names}, Signature={digest}"


def _sha1(data: bytes) -> str:
    return hashlib.sha1(data).hexdigest()


class Rest:
    def __init__(
        self,
        url: str,
        credentials: Credentials | None,
        throttle: Throttle,
        clock: Clock,
        is_paper: bool = False,
    ) -> None:
        self._url = url
        self.budget = throttle.budget_at(url)
        self._http = GuardedHttp(url, self.budget)
        self._keys = {name: credentials[name].strip() if credentials else "" for name in FIELDS}
        for value in self._keys.values():  # Trimmed, they are spelled anew.
            register_secret(value)
        self._throttle = throttle
        self._clock = clock
        self._last_stamp = 0
        self._is_paper = is_paper
        self.is_us = any(value.startswith("us_") for value in self._keys.values())
        self.common_headers = {"accept-language": "en", "x-dc-region": "us" if self.is_us else "ap"}

    async def close(self) -> None:
        await self._http.close()

    async def socket_token(self) -> str:
        data = await self._get("/v1/socket/token", None)
        with reading("socket token"):
            limit, online = to_int(data.get("limit")), to_int(data.get("online"))
            token = need_text(data.get("otp"), "the token")
        if limit and online and online >= limit:
            raise Throttled(
                f"This account already has {online} of its {limit} LongPort connections open. "
                "Close another program that uses it."
            )
        return token

    async def read(
        self, path: str, query: Query, on_send: Callable[[], object] = lambda: None
    ) -> dict[str, Any]:
        async def take_turn() -> None:
            share: tuple[RateLimit, ...] = (TRADE_READS,)
            if current_priority() is Priority.EXIT:
                for limit in (TRADE_READS, EXIT_READS):
                    if share and await self._throttle.reserve(limit, 0) is not None:
                        share = ()
            for limit in (*share, TRADE_CALLS, SPACING):
                await self._throttle.wait(limit, READ_PATIENCE_SECONDS)
            on_send()

        return await self._get(_target(path, query), take_turn)

    async def write(
        self,
        method: str,
        path: str,
        *,
        query: Query | None = None,
        body: Query | None = None,
        gets_out: bool = False,
    ) -> object:
        """A cancel or a close is better late than refused, so it waits out the venue's window."""
        patience = TRADE_CALLS.seconds if gets_out else WRITE_PATIENCE_SECONDS
        self._check_settings()
        target = _target(path, query)
        content = json.dumps(body, separators=(",", ":")).encode() if body else b""

        async def prepare() -> Mapping[str, str]:
            for limit in (TRADE_CALLS, SPACING):
                await self._throttle.wait(limit, patience)
            return self._headers(method, target, content)

        reply = await self._http.write(method, target, content, prepare)
        try:
            return self._data(reply)
        except BadMessage as error:
            raise OutcomeUnknown(f"LongPort answered {error}, so the outcome is unknown.") from None

    async def _get(
        self, target: str, take_turn: Callable[[], Awaitable[None]] | None
    ) -> dict[str, Any]:
        async def prepare() -> Mapping[str, str]:
            if take_turn:
                await take_turn()
            return self._headers("GET", target, b"")

        self._check_settings()
        with reading("reply"):
            try:
                return as_dict(self._data(await self._http.read(target, prepare)))
            except ClockSkew:  # That reply has set the clock.
                return as_dict(self._data(await self._http.read(target, prepare)))

    def _check_settings(self) -> None:
        if not all(self._keys.values()):
            raise BadCredentials(
                "LongPort needs credentials even for market data: "
                "an app key, an app secret and an access token."
            )
        if not self._url:
            raise Unreachable("LongPort's HTTP address was not given.")
        for name, value in self._keys.items():
            if not (value.isascii() and value.isprintable()):
                raise BadCredentials(f"The {FIELDS[name]} holds a stray character. Copy it again.")

    def _headers(self, method: str, target: str, body: bytes) -> dict[str, str]:
        stamp = int(self._clock.now() * 1000)
        # The venue refuses a repeated stamp. After a large correction of the clock, start afresh.
        self._last_stamp = self._last_stamp + 1 if 0 <= self._last_stamp - stamp < 2000 else stamp
        headers = {
            **self.common_headers,
            "content-type": "application/json; charset=utf-8",
            "authorization": self._keys["token"],
            "x-api-key": self._keys["key"],
            "x-timestamp": str(self._last_stamp),
        }
        if self._is_paper:  # With this, the venue refuses the token of a real account.
            headers["x-papertrading"] = "true"
        headers["x-api-signature"] = signature(self._keys["secret"], method, target, headers, body)
        return headers

    def _data(self, reply: Reply) -> object:
        """Raises a refusal as itself, and anything that is neither yes nor no as `BadMessage`."""
        skew = 0.0
        if venue_time := reply.server_time:
            skew = abs(venue_time - self._clock.now())
            self._clock.observe(venue_time)
        try:
            envelope = as_dict(reply.json())
            code = required(to_int(envelope.get("code")))
        except BadMessage:
            raise BadMessage(f"HTTP {reply.status} with no result code") from None
        if code == 0 and reply.status < 300:
            return envelope.get("data")
        said = f"{to_text(envelope.get('message')) or 'no reason given'} (code {code})"
        if code in (0, REPEATED_REQUEST) or code // 1000 == 500:
            raise BadMessage(said)
        if code == BAD_SIGNATURE and skew > SUSPECT_SKEW_SECONDS:
            raise ClockSkew(f"LongPort refused the signature: our clock was {skew:.0f} s out.")
        if code in REFUSALS:
            error, sentence = REFUSALS[code]
            raise error(sentence)
        if reply.status == 401 or code // 1000 == 401:
            advice = PAPER_ONLY if self._is_paper else ""
            raise BadCredentials(f"LongPort refused the access token: {said}.{advice}")
        raise Rejected(f"LongPort refused: {said}.")


def _target(path: str, query: Query | None) -> str:
    return f"{path}?{urlencode(query, doseq=True)}" if query else path
