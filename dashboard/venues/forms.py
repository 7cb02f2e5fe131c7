from typing import Any
from urllib.parse import urlsplit

from django import forms

from market.models import URL_LENGTH, Venue
from market.venues.base import UrlField


class AddressField(forms.CharField):
    def __init__(self, declared: UrlField) -> None:
        super().__init__(
            label=declared.label,
            max_length=URL_LENGTH,
            widget=forms.TextInput({"list": f"{declared.name}-choices", "spellcheck": "false"}),
            help_text=" or ".join(declared.choices),
        )
        self.choices = declared.choices
        self._schemes = ("https", "http") if declared.name == "rest_url" else ("wss", "ws")

    def clean(self, value: Any) -> str:
        address: str = super().clean(value)
        try:
            parts = urlsplit(address)
            is_whole = bool(parts.hostname) and parts.port != 0
        except ValueError:
            is_whole = False
        if not is_whole or parts.scheme not in self._schemes or len(address.split()) > 1:
            raise forms.ValidationError(f"Enter a whole address, beginning {self._schemes[0]}://")
        if parts.username or parts.password:
            raise forms.ValidationError("Everyone sees this address, so it may hold no password.")
        return parts.geturl().rstrip("/")


class VenueForm(forms.ModelForm):  # type: ignore[type-arg]
    """Asks for the addresses that the venue's kind declares, and no others."""

    class Meta:
        model = Venue
        fields = ("name", "region", "test_mode", "is_sandbox")
        labels = {
            "test_mode": "Use the exchange's test environment",
            "is_sandbox": "These addresses are a sandbox, with play money",
        }

    def __init__(self, venue: Venue, **options: Any) -> None:
        super().__init__(instance=venue, **options)
        capabilities = venue.capabilities
        self._address_names = [declared.name for declared in capabilities.urls]
        for declared in capabilities.urls:
            self.fields[declared.name] = AddressField(declared)
            default = next(iter(declared.choices), "")
            self.initial[declared.name] = getattr(venue, declared.name) or default
        if capabilities.regions:
            self.fields["region"] = forms.ChoiceField(
                choices=[("", "Global"), *capabilities.regions],
                required=False,
                help_text="Where the accounts are registered. A key works only in its own region.",
            )
        else:
            del self.fields["region"]
        if not capabilities.has_test_mode:
            del self.fields["test_mode"]
        if not capabilities.urls:
            del self.fields["is_sandbox"]
        self.order_fields(["name", *self._address_names])

    def save(self, commit: bool = True) -> Any:
        for name in self._address_names:
            setattr(self.instance, name, self.cleaned_data[name])
        return super().save(commit)
