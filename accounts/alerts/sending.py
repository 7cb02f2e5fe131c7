"""The one door to Apprise. No part of a URL, and nothing that Apprise says, comes back out."""

import importlib
import logging
import re
import threading
import warnings
from concurrent.futures import Future
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from typing import Any, NamedTuple

from accounts.alerts.replies import refusal_in
from market.redact import register_secret

URL_LENGTH = 2000
SOCKET_SECONDS = 10
SEND_SECONDS = 30


class Service(NamedTuple):
    name: str
    schemes: tuple[str, ...]
    reads_markup: bool = True
    answers_with_code: bool = False  # Always HTTP 200, and only a code of 0 means delivered.


# Only what is listed is allowed. Other schemes act on the server itself (its desktop, syslog,
# printers and USB lights), and any release of Apprise may bring more of those.
SERVICES = (
    Service("Telegram", ("tgram", "telegram")),
    Service("Slack", ("slack",)),
    Service("Mail", ("mailto", "mailtos"), reads_markup=False),
    Service("Webhook", ("json", "jsons", "form", "forms"), reads_markup=False),
    Service("Discord", ("discord",)),
    Service("Microsoft Teams", ("workflow", "workflows")),
    Service("Google Chat", ("gchat",)),
    Service("Mattermost", ("mmost", "mmosts")),
    Service("Rocket.Chat", ("rocket", "rockets")),
    Service("Matrix", ("matrix", "matrixs")),
    Service("Signal", ("signal", "signals")),
    Service("Lark", ("lark", "feishu"), answers_with_code=True),
    Service("DingTalk", ("dingtalk",), answers_with_code=True),
    Service("WeCom", ("wecombot",), answers_with_code=True),
    Service("ntfy", ("ntfy", "ntfys")),
    Service("Gotify", ("gotify", "gotifys")),
    Service("Pushover", ("pover",)),
    Service("PagerDuty", ("pagerduty",), reads_markup=False),
    Service("Twilio", ("twilio",), reads_markup=False),
)
_SERVICE_OF = {scheme: service for service in SERVICES for scheme in service.schemes}
_FILE_OPTIONS = ("template", "attach", "pgp")
# Chat services each have their own markup and mentions. None gives meaning to full-width forms.
_DEFUSED = {ord(mark): ord(mark) + 0xFEE0 for mark in "<>@*_~`[]|#\\"}
_CAUSES = (
    (r"timed out|timeout", "The destination did not answer in time."),
    (
        r"SSLError|\[SSL|certificate",
        "The secure connection failed. Check the certificate and port.",
    ),
    (r"resolve|name or service|name resolution", "The host name was not found."),
    (r"connection refused", "The connection was refused. Check the host and port."),
    (r"authentication|\(535,", "The user name or password was refused."),
    (r"connection error", "The connection failed."),
)

_overheard: ContextVar[list[str]] = ContextVar("overheard")
_replies: ContextVar[list[Any]] = ContextVar("replies")
_loading = threading.Lock()


class BadUrl(ValueError):
    pass


def _overhear(record: logging.LogRecord) -> bool:
    with suppress(Exception):
        _overheard.get().append(record.getMessage())
    return False


def _keep_replies() -> None:
    """Most of Apprise looks only at the HTTP status, and it has no hook for the reply."""
    session = importlib.import_module("requests").Session
    send_request = session.send

    def send_and_keep(*arguments: Any, **options: Any) -> Any:
        reply = send_request(*arguments, **options)
        if (replies := _replies.get(None)) is not None:
            replies.append(reply)
        return reply

    session.send = send_and_keep


@cache
def _silenced_apprise() -> Any:
    logging.getLogger("apprise").addFilter(_overhear)
    logging.getLogger("apprise").setLevel(logging.DEBUG)
    for name in ("urllib3", "requests"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    warnings.filterwarnings("ignore", "Unverified HTTPS request")  # It names the host.
    _keep_replies()
    apprise = importlib.import_module("apprise")
    apprise.plugins.N_MGR.schemas()  # Imports every plug-in.
    return apprise


def load_apprise() -> Any:
    """Only on first need: it takes a second or more, and a good deal of memory."""
    with _loading:
        return _silenced_apprise()


def _open(url: str) -> tuple[Service, Any]:
    if not url.isprintable() or len(url.split()) != 1:
        raise BadUrl("Enter one URL, without spaces. Write a space inside it as %20.")
    apprise = load_apprise()
    scheme, parts, plugin = url.partition("://")[0].lower(), None, None
    # Apprise recognises the https:// addresses that services such as Slack hand out.
    is_web = scheme in ("http", "https")
    if is_web or scheme in _SERVICE_OF:
        with suppress(Exception):
            parts = apprise.plugins.url_to_dict(url)
    service = _SERVICE_OF.get(parts["schema"] if parts else scheme)
    if service is None and is_web:
        raise BadUrl("For a webhook, write jsons:// in place of https://, or json:// for http://.")
    if service is None:
        raise BadUrl(
            "The URL must begin with the scheme of a listed service, such as tgram://. "
            "Schemes that act on the server itself are not allowed."
        )
    if parts and any(option.startswith(_FILE_OPTIONS) for option in parts.get("qsd", ())):
        raise BadUrl("Remove the template, attach and pgp options: they use the server's files.")
    with suppress(Exception):
        asset = apprise.AppriseAsset(app_id="Deskwatch", app_desc="Deskwatch")
        plugin = parts and apprise.Apprise.instantiate(parts, asset=asset)
    if plugin is None:
        raise BadUrl(f"This is not a whole {service.name} URL. Compare it with the examples.")
    register_secret(url)
    plugin.socket_connect_timeout = plugin.socket_read_timeout = SOCKET_SECONDS
    plugin.redirects = False  # A redirected POST loses its body, and would pass for delivered.
    return service, plugin


def service_of(url: str) -> str:
    """Raises `BadUrl`, whose text holds nothing of the URL. Nothing is sent."""
    return _open(url)[0].name


def send(url: str, title: str, body: str) -> str:
    """Gives what went wrong, or nothing if the destination took the message."""
    problem: Future[str] = Future()
    # Socket timeouts alone would let a destination that trickles its answer hold on for ever.
    threading.Thread(
        target=lambda: problem.set_result(_notify(url, title, body)), name="apprise", daemon=True
    ).start()
    try:
        return problem.result(SEND_SECONDS)
    except TimeoutError:
        return _CAUSES[0][1]


def _notify(url: str, title: str, body: str) -> str:
    said: list[str] = []
    replies: list[Any] = []
    try:
        service, plugin = _open(url)
        _overheard.set(said)
        _replies.set(replies)
        body = "\n".join(_as_text(line, service) for line in body.split("\n"))
        is_taken = plugin.notify(title=_as_text(title, service), body=body, body_format="text")
        is_answered = replies and replies[-1].status_code < 300
        refusal = refusal_in(replies[-1].content, service.answers_with_code) if is_answered else ""
        if is_taken or refusal:
            return refusal
    except BadUrl as error:
        return str(error)
    except Exception as error:
        said.append(str(error))
    return _cause("\n".join(line for line in said if "Payload" not in line))


def _as_text(line: str, service: Service) -> str:
    line = "".join(character if character.isprintable() else " " for character in line)
    return line.translate(_DEFUSED) if service.reads_markup else line


def _cause(said: str) -> str:
    if status := re.search(r"error=([345]\d\d)\b", said):
        return f"The destination answered with HTTP status {status[1]}."
    known = (cause for pattern, cause in _CAUSES if re.search(pattern, said, re.IGNORECASE))
    return next(known, "The destination did not take the message. Check its URL.")
