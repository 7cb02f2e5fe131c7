from typing import Any

from django import forms

from accounts.alerts.kind import Condition, Scene
from accounts.alerts.kinds import KINDS
from accounts.alerts.models import Destination, Direction, Rule
from accounts.alerts.rules import MOST_RULES
from accounts.alerts.sending import URL_LENGTH, BadUrl, service_of
from accounts.connections import Connection
from accounts.instruments import UnknownInstrument, find_instrument
from accounts.models import Account
from accounts.topics import ASSETS
from dashboard.forms import AmountField, SecretField
from market.hub import hub
from market.loop import on_loop
from market.models import Listing
from market.types import Instrument

READ_SECONDS = 2


def _currencies(account: Account) -> list[str]:
    """Those that the venue's instruments settle in, and those that the account holds."""
    assets = on_loop(hub.read(ASSETS.of(account.source), seconds=0.3)).data or ()
    settled = [row.instrument.settle for row in Listing.objects.search(account.market_source)]
    return [*settled, *(asset.balance.currency for asset in assets)]


class RuleForm(forms.Form):
    """Asks for what the rule's kind declares, and writes the answers to the rule."""

    instrument = forms.CharField(
        widget=forms.TextInput({"list": "instruments", "autocomplete": "off", "autofocus": True}),
        error_messages={"required": "Enter an instrument."},
    )
    direction = forms.ChoiceField(
        choices=Direction.choices,
        widget=forms.RadioSelect,
        error_messages={"required": "Choose a direction."},
    )
    threshold = AmountField(error_messages={"required": "Enter a number."})
    currency = forms.ChoiceField(error_messages={"required": "Choose a currency."})
    note = forms.CharField(
        required=False, max_length=100, help_text="Optional. Sent with the alert."
    )

    def __init__(self, rule: Rule, data: Any = None) -> None:
        self.rule, self.kind = rule, KINDS[rule.kind]
        initial = {
            "instrument": rule.instrument_name,
            "direction": rule.direction or Direction.UP,
            "currency": rule.currency,
            "note": rule.note,
        }
        super().__init__(data, initial=initial, label_suffix="")
        self.fields["direction"].widget.template_name = "parts/segments.html"
        asked: set[str] = {*self.kind.asks, "note"}
        if "any_instrument" in asked:
            asked.add("instrument")
            self.fields["instrument"].required = False
            self.fields["instrument"].help_text = "Leave it empty for every instrument."
        if "currency" in asked:
            offered = dict.fromkeys(filter(None, [rule.currency, *_currencies(rule.account)]))
            self.fields["currency"].choices = [(c, c) for c in offered]  # type: ignore[attr-defined]
        if threshold := self.kind.threshold:
            asked.add("threshold")
            self.fields["threshold"].label = threshold.label
            self.initial["threshold"] = rule.threshold or threshold.initial
        self.fields = {name: field for name, field in self.fields.items() if name in asked}

    def clean_instrument(self) -> Instrument | None:
        text = self.cleaned_data["instrument"]
        if text and text == self.rule.instrument_name:
            text = self.rule.symbol  # Two instruments may share a name.
        try:
            return find_instrument(self.rule.account, text) if text else None
        except UnknownInstrument as error:
            raise forms.ValidationError(str(error)) from None

    def clean_threshold(self) -> Any:
        amount, limits = self.cleaned_data["threshold"], self.kind.threshold
        if limits and limits.least and amount < limits.least:
            raise forms.ValidationError(f"Enter {limits.least} or more.")
        if limits and limits.most and amount > limits.most:
            raise forms.ValidationError(f"Enter {limits.most} or less.")
        return amount

    def clean(self) -> None:
        rule, answers = self.rule, dict(self.cleaned_data)
        if not rule.pk and rule.account.alert_rules.count() >= MOST_RULES:
            raise forms.ValidationError(f"An account has at most {MOST_RULES} alerts. Remove one.")
        if self.errors:
            return
        instrument = answers.pop("instrument", None)
        rule.symbol = instrument.symbol if instrument else ""
        rule.instrument_name = instrument.name if instrument else ""
        for name, answer in answers.items():
            setattr(rule, name, answer)
        if instrument and rule.currency not in ("", instrument.settle):
            self.add_error("currency", f"{instrument.name} settles in {instrument.settle}.")
        elif isinstance(self.kind, Condition) and self.kind.must_start_clear:
            self._refuse_if_met(self.kind)

    def _refuse_if_met(self, kind: Condition) -> None:
        topics = kind.topics(self.rule, Connection.to_account(self.rule.account))
        scene = Scene(on_loop(hub.read_all(topics, READ_SECONDS)))
        for met in filter(None, kind.read(self.rule, scene).values() if scene.is_live else ()):
            advice = "That would fire at once: change the level or the direction."
            self.add_error("threshold", f"{met.text} {advice}")


class DestinationForm(forms.Form):
    name = forms.CharField(
        max_length=60,
        help_text="Owners choose by this name alone, so say who reads it.",
        error_messages={"required": "Enter a name."},
    )
    url = SecretField(
        label="Apprise URL",
        max_length=URL_LENGTH,
        help_text="Stored encrypted, and never shown again.",
        error_messages={"required": "Enter a URL."},
    )

    def __init__(self, destination: Destination, data: Any = None) -> None:
        prefix = "edit-%s" if destination.pk else "new-%s"
        super().__init__(data, initial={"name": destination.name}, auto_id=prefix)
        self.destination = destination
        if destination.pk:
            self.fields["url"].required = False
            self.fields["url"].help_text = "Leave it empty to keep the stored one."

    def clean_name(self) -> str:
        name = " ".join(self.cleaned_data["name"].split())
        if "://" in name:
            raise forms.ValidationError("Others see the name, so it may not hold a URL.")
        if Destination.objects.filter(name__iexact=name).exclude(pk=self.destination.pk).exists():
            raise forms.ValidationError("Another destination has that name.")
        return name

    def clean_url(self) -> str:
        url: str = self.cleaned_data["url"].strip("\"'<>")
        try:
            if url or not self.destination.pk:
                self.destination.service = service_of(url)
        except BadUrl as error:
            raise forms.ValidationError(str(error)) from None
        return url
