from collections.abc import Mapping
from typing import Any

from django import forms

from accounts.key_checks.copies import key_identity, name_copies, new_copies
from accounts.key_checks.report import KeyReport
from accounts.keys import Trial, try_keys
from accounts.models import Account
from dashboard.forms import SecretField
from market.types import Side
from market.venues.errors import VenueError

LONGEST_SECRET = 4096
# Invisible characters that come along when a key is copied from a page or a chat.
_COPIED_JUNK = " \t\r\n\u00a0\u200b\u200e\u200f\ufeff"
_QUOTES = {'""', "''", "``", "“”", "‘’"}


def _unwrapped(typed: str) -> str:
    """Without the quotes that it had in a script. A lone one may be part of a passphrase."""
    text = typed.strip(_COPIED_JUNK)
    return (
        text[1:-1].strip(_COPIED_JUNK) if len(text) > 2 and text[0] + text[-1] in _QUOTES else text
    )


class NameForm(forms.Form):
    name = forms.CharField(max_length=60, help_text="What the team will know it by.")

    def __init__(self, account: Account, **options: Any) -> None:
        super().__init__(initial={"name": account.name}, **options)
        self._account = account

    def clean_name(self) -> str:
        name = " ".join(self.cleaned_data["name"].split())
        others = self._account.owner.accounts.exclude(pk=self._account.pk)
        if others.filter(name__iexact=name).exists():
            raise forms.ValidationError("You already have an account of that name.")
        return name


class KeysForm(forms.Form):
    """Asks for exactly what the venue needs, and is valid only if the venue takes it."""

    def __init__(self, account: Account, stored: Mapping[str, str], **options: Any) -> None:
        """A field left empty keeps its value from `stored`."""
        super().__init__(**options)
        self._account, self._stored = account, stored
        self.values: dict[str, str] = {}
        self.trial: Trial | None = None
        self.report = KeyReport()
        self.is_newly_accepted = False
        for each in account.venue.capabilities.credentials:
            self.fields[each.name] = SecretField(
                label=each.label + ("" if each.required else " (optional)"),
                help_text=each.help,
                required=each.required and each.name not in stored,
                max_length=LONGEST_SECRET,
            )

    def clean(self) -> None:
        typed = {name: _unwrapped(value) for name, value in self.cleaned_data.items()}
        for name, value in typed.items():
            if not (value.isascii() and value.isprintable()):
                self.add_error(name, "It holds a character that no key has. Copy it again.")
        if self.errors:
            return
        # A stored secret that the venue no longer asks for is dropped.
        self.values = {name: value or self._stored.get(name, "") for name, value in typed.items()}
        self.refuse_a_copy()
        venue = self._account.venue
        try:
            self.trial = try_keys(venue, self.values)
        except VenueError as error:
            raise forms.ValidationError(f"The keys were not saved. {error}") from None
        if key_identity(venue, self.values) == key_identity(venue, self._stored):
            self.report = KeyReport.of(self._account)
        self.report = self.report.after(self.trial.key_info)
        self.refuse_a_copy()
        if self.report.needs_acceptance and self.data.get("accept_withdrawal") == "on":
            self.report, self.is_newly_accepted = self.report.accepted(), True

    def refuse_a_copy(self) -> None:
        account_id = self.report.info.account_id if self.trial else None
        if copies := new_copies(self._account, self.values, account_id):
            raise forms.ValidationError(
                "The keys were not saved. That account at the venue is already in Deskwatch, as "
                f"{name_copies(self._account.owner, copies)}. A second entry would count twice and "
                "escape the first one's halt and limits. Its owner can share it instead."
            )


class SignalForm(forms.Form):
    symbol = forms.CharField(label="Instrument", max_length=100)
    side = forms.ChoiceField(label="Signal", choices=[(s.value, s.title()) for s in Side])
    strength = forms.IntegerField(min_value=1, max_value=100, initial=50, help_text="1 to 100.")
