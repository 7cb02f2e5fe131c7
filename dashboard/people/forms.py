from functools import cache
from typing import Any
from zoneinfo import available_timezones

from django import forms
from django.contrib.auth.forms import UsernameField
from django.contrib.auth.password_validation import validate_password
from django.contrib.auth.validators import UnicodeUsernameValidator
from django.http import HttpRequest

from accounts.models import User
from accounts.models.user import USERNAME_LENGTH
from accounts.people.second_factor import tidy_code
from accounts.people.throttle import check_password

LONGEST_PASSWORD = 256
FIATS = ["USD", "EUR", "GBP", "CHF", "JPY", "CNY", "HKD", "TWD", "SGD", "KRW", "AUD", "CAD"]
CURRENCIES = [*FIATS, "USDT", "BTC"]


def _password(label: str, autocomplete: str, help_text: str = "") -> forms.CharField:
    widget = forms.PasswordInput(attrs={"autocomplete": autocomplete})
    field = forms.CharField(
        label=label, help_text=help_text, strip=False, max_length=LONGEST_PASSWORD, widget=widget
    )
    del field.widget.attrs["maxlength"]  # A browser would cut a pasted password short unseen.
    return field


def _new_username(help_text: str) -> UsernameField:
    rule = "Use letters, digits and . _ - + @ only, with no spaces."
    return UsernameField(
        max_length=USERNAME_LENGTH,
        validators=[UnicodeUsernameValidator(message=rule)],
        help_text=help_text,
    )


class CodeField(forms.CharField):
    def __init__(self, label: str, **attrs: Any) -> None:
        attrs |= {"autocomplete": "one-time-code", "autocapitalize": "none", "spellcheck": "false"}
        super().__init__(label=label, max_length=64, widget=forms.TextInput(attrs))

    def clean(self, value: Any) -> str:
        return tidy_code(super().clean(value))


class LoginForm(forms.Form):
    username = UsernameField(
        max_length=USERNAME_LENGTH, widget=forms.TextInput({"autofocus": True})
    )
    password = _password("Password", "current-password")


class CodeForm(forms.Form):
    code = CodeField("Code", autofocus=True)


class InviteForm(forms.Form):
    username = _new_username("Teammates see it on orders and when they share accounts.")


class NewPasswordForm(forms.Form):
    new_password = _password(
        "New password", "new-password", "At least 12 characters. A few unrelated words work well."
    )
    again = _password("New password again", "new-password")

    def __init__(self, username: str, data: Any = None) -> None:
        super().__init__(data)
        self._username = username

    def clean_new_password(self) -> str:
        password: str = self.cleaned_data["new_password"]
        username = self.cleaned_data.get("username", self._username)
        validate_password(password, User(username=username))
        return password

    def clean_again(self) -> str:
        again: str = self.cleaned_data["again"]
        if again != self.data.get("new_password"):
            raise forms.ValidationError("The two passwords differ.")
        return again


class FirstAdministratorForm(NewPasswordForm):
    username = _new_username("")
    field_order = ["username"]


class ProofForm(forms.Form):
    """A browser left logged in is not enough to change how its person logs in."""

    password = _password("Current password", "current-password")

    def __init__(self, request: HttpRequest) -> None:
        super().__init__(request.POST if request.method == "POST" else None, auto_id="proof-%s")
        self._request = request

    def clean_password(self) -> str:
        password: str = self.cleaned_data["password"]
        if not check_password(self._request, self._request.user.get_username(), password):
            raise forms.ValidationError("That is not your current password.")
        return password


class EnrolForm(ProofForm):
    code = CodeField("The six digits that the app shows", inputmode="numeric")
    field_order = ["code"]


class BothFactorsForm(ProofForm):
    code = CodeField("A code from the app, or a recovery code")


@cache
def zone_choices() -> list[tuple[str, str]]:
    names = sorted(name for name in available_timezones() if "/" in name and "Etc/" not in name)
    return [("", "The browser's"), *((name, name.replace("_", " ")) for name in ["UTC", *names])]


class PreferencesForm(forms.ModelForm):  # type: ignore[type-arg]
    time_zone = forms.ChoiceField(choices=zone_choices, required=False)
    currency = forms.ChoiceField(
        choices=[(code, code) for code in CURRENCIES],
        help_text="For the value of assets, where a venue quotes a rate.",
    )

    class Meta:
        model = User
        fields = ["theme", "red_is_up", "time_zone", "currency"]
        labels = {"red_is_up": "Red for up and buy, green for down and sell"}
