"""What a request asks for. Each field's help text goes into the OpenAPI description."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any

from django import forms
from django.http import HttpRequest

from accounts.access import Access, accesses
from accounts.instruments import suggestion, symbols_named
from accounts.ledger.days import day_start
from accounts.models import Account, User
from dashboard.records.filters import FIRST_DAY, LAST_DAY
from dashboard.records.paging import Key
from market.models import SYMBOL_LENGTH

DEFAULT_LIMIT, MOST_ROWS = 500, 5000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TIMES = "a day (2026-01-31), a time (2026-01-31T09:30:00Z) or Unix seconds or milliseconds"


class Refusal(Exception):
    def __init__(
        self,
        status: int,
        text: str,
        parameters: dict[str, str] | None = None,
        headers: dict[str, str] | None = None,
    ) -> None:
        super().__init__(text)
        self.status, self.parameters, self.headers = status, parameters or {}, headers or {}


def _moment(text: str, is_end: bool) -> datetime:
    if re.fullmatch(r"[0-9]{10}|[0-9]{13}", text):
        return _EPOCH + timedelta(milliseconds=int(text.ljust(13, "0")))
    if re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text):
        return day_start().span_of(date.fromisoformat(text))[is_end]
    if not re.match(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[T ]", text):
        raise ValueError
    # A plus sign that was typed into an address arrives as a space.
    moment = datetime.fromisoformat(re.sub(r"(:[0-9.]+) ([0-9:]{2,5})$", r"\1+\2", text))
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


class MomentField(forms.Field):
    def __init__(self, help_text: str, *, is_end: bool) -> None:
        super().__init__(required=False, help_text=f"{help_text} Give {_TIMES}.")
        self._is_end = is_end

    def to_python(self, value: Any) -> datetime | None:
        if not (text := (value or "").strip()):
            return None
        with suppress(ValueError, OverflowError):
            moment = _moment(text, self._is_end)
            if FIRST_DAY.year - 1 <= moment.year <= LAST_DAY.year + 1:
                return moment
        raise forms.ValidationError(f"Give {_TIMES}, from {FIRST_DAY.year} to {LAST_DAY.year}.")


def _choice(help_text: str, *choices: str) -> forms.ChoiceField:
    return forms.ChoiceField(
        choices=[(each, each) for each in choices],
        required=False,
        help_text=help_text,
        error_messages={"invalid_choice": f"Give {' or '.join(choices)}."},
    )


class Filters(forms.Form):
    account = forms.CharField(
        required=False, help_text="Ids from /accounts, repeated or separated by commas."
    )
    money = _choice("Only accounts of this kind of money.", "real", "play")
    since = MomentField("The start, included. A day is the team's.", is_end=False)
    until = MomentField("The end: a day is included, and a time is not.", is_end=True)

    def clean_account(self) -> set[int]:
        ids = ",".join(self.data.getlist("account")).replace(",", " ").split()  # type: ignore[attr-defined]
        if not all(re.fullmatch("[0-9]{1,18}", each) for each in ids):
            raise forms.ValidationError("Give ids, as /api/v1/accounts lists them.")
        return set(map(int, ids))

    def clean_until(self) -> datetime | None:
        since, until = self.cleaned_data.get("since"), self.cleaned_data["until"]
        if since and until and until <= since:
            raise forms.ValidationError("This is not after `since`. Swap the two.")
        return until  # type: ignore[no-any-return]


class InstrumentFilters(Filters):
    instrument = forms.CharField(
        required=False,
        max_length=SYMBOL_LENGTH,
        help_text="A symbol, or a name such as BTCUSDT, which gives every market that it fits.",
    )


class PagedFilters(InstrumentFilters):
    limit = forms.IntegerField(
        required=False,
        min_value=1,
        max_value=MOST_ROWS,
        help_text=f"Rows a page: {DEFAULT_LIMIT} unless given, and {MOST_ROWS} at most.",
    )
    cursor = forms.CharField(required=False, help_text="Follow `next`, which holds it.")

    def clean_cursor(self) -> Key | None:
        try:
            return Key.parse(text) if (text := self.cleaned_data["cursor"]) else None
        except ValueError:
            raise forms.ValidationError("Follow `next` exactly as it was given.") from None


class OrderFilters(PagedFilters):
    status = _choice("The active ones in one page, by default, or all on record.", "active", "all")

    def clean_status(self) -> str:
        status: str = self.cleaned_data["status"]
        if status != "all" and (self.cleaned_data.get("limit") or self.cleaned_data.get("cursor")):
            raise forms.ValidationError("Active orders come in one page. Only `all` has pages.")
        return status


class PnlFilters(Filters):
    by = _choice("Splits each currency's row.", "account", "day")


def _symbols(text: str, chosen: list[Access]) -> dict[str, list[str]]:
    sources = {access.account.market_source for access in chosen}
    if not (symbols := symbols_named(sources, text)):
        problem = f"No instrument is called “{text}”.{suggestion(sources, text)}"
        raise Refusal(400, f"instrument: {problem}", {"instrument": problem})
    return symbols


@dataclass(frozen=True)
class Query:
    request: HttpRequest
    accesses: list[Access]
    given: dict[str, Any]
    since: datetime | None
    until: datetime | None
    symbols: dict[str, list[str]] | None  # By market source, if an instrument was named.

    @classmethod
    def read(cls, request: HttpRequest, user: User, filters: type[Filters]) -> "Query":
        form = filters(request.GET)
        problems = {name: str(errors[0]) for name, errors in form.errors.items()}
        for name, values in request.GET.lists():
            # A misspelt filter would otherwise pass everything off as what was asked for.
            if name not in form.fields and not name.startswith("_"):
                problems[name[:40]] = f"There is no such parameter. Use {', '.join(form.fields)}."
            elif name != "account" and len(set(values)) > 1:
                problems[name[:40]] = "Give it once."
        if problems:
            text = " ".join(f"{name}: {problem}" for name, problem in problems.items())
            raise Refusal(400, text, problems)
        given, mine = form.cleaned_data, accesses(user)
        if unseen := given["account"] - mine.keys():
            problem = f"There is no account {min(unseen)} that you may see."
            raise Refusal(404, problem, {"account": problem})
        chosen = [
            access
            for pk, access in mine.items()
            if pk in (given["account"] or mine)
            and given["money"] in ("", "play" if access.account.venue.is_play_money else "real")
        ]
        symbols = _symbols(given["instrument"], chosen) if given.get("instrument") else None
        return cls(request, chosen, given, given["since"], given["until"], symbols)

    @property
    def accounts(self) -> list[Account]:
        return [access.account for access in self.accesses]

    def includes(self, moment: datetime | None) -> bool:
        """What has no time may be in any span."""
        return not moment or not (
            (self.since and moment < self.since) or (self.until and moment >= self.until)
        )

    def wants(self, account: Account, symbol: str) -> bool:
        return self.symbols is None or symbol in self.symbols.get(account.market_source, ())

    def address_from(self, cursor: Key) -> str:
        query = self.request.GET.copy()
        query["cursor"] = str(cursor)
        return self.request.build_absolute_uri(f"?{query.urlencode()}")
