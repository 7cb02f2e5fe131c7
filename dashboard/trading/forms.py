from typing import Any

from django import forms

from accounts.trading.orders import new_token
from accounts.trading.validation import leverage_problem
from dashboard.forms import AmountField
from market.types import Instrument, MarginMode, OrderType, Position
from market.venues.base import Capabilities, Feature

PERCENTS = (25, 50, 75, 100)
TYPES = [(OrderType.LIMIT.value, "Limit"), (OrderType.MARKET.value, "Market")]
MARGIN_MODES = [(mode.value, mode.title()) for mode in MarginMode]


class Segments(forms.RadioSelect):
    template_name = "parts/segments.html"


def segments(choices: list[tuple[str, str]], **options: Any) -> forms.ChoiceField:
    return forms.ChoiceField(choices=choices, initial=choices[0][0], widget=Segments, **options)


class OnceForm(forms.Form):
    """Carries the one-time token that makes a repeat of its submit harmless."""

    token = forms.RegexField(
        r"^[0-9a-f]{32}\Z",
        initial=new_token,
        widget=forms.HiddenInput(attrs={"autocomplete": "off"}),
        error_messages=dict.fromkeys(
            ["required", "invalid"], "The form is broken. Reload the page."
        ),
    )


class PricedForm(OnceForm):
    type = segments(TYPES)
    price = AmountField(required=False)
    quantity = AmountField(error_messages={"required": "Enter a quantity."})

    def clean(self) -> dict[str, Any]:
        if self.cleaned_data.get("type") == OrderType.MARKET:
            self.errors.pop("price", None)  # The field is switched off, whatever is left in it.
            self.cleaned_data["price"] = None
        elif "price" not in self.errors and self.cleaned_data.get("price") is None:
            self.add_error("price", "A limit order needs a price.")
        return self.cleaned_data


class MarginModeForm(OnceForm):
    margin_mode = segments(MARGIN_MODES, required=False)
    leverage = AmountField(required=False, help_text="Leave empty to keep it as it is.")

    def __init__(
        self, position: Position, instrument: Instrument, capabilities: Capabilities, **options: Any
    ) -> None:
        super().__init__(
            auto_id="margin-%s", initial={"margin_mode": position.margin_mode}, **options
        )
        self._position, self._instrument = position, instrument
        self.fields["margin_mode"].help_text = capabilities.margin_mode_warning
        if Feature.SET_MARGIN_MODE not in capabilities.features:
            del self.fields["margin_mode"]
        if Feature.SET_LEVERAGE not in capabilities.features:
            del self.fields["leverage"]

    def clean(self) -> dict[str, Any]:
        mode, leverage = self.cleaned_data.get("margin_mode"), self.cleaned_data.get("leverage")
        mode = MarginMode(mode) if mode and mode != self._position.margin_mode else None
        if leverage and (problem := leverage_problem(leverage, self._instrument)):
            self.add_error("leverage", problem)
        if not (mode or leverage or self.errors):
            raise forms.ValidationError("Nothing was changed.")
        return self.cleaned_data | {"margin_mode": mode, "leverage": leverage}


class AdjustMarginForm(OnceForm):
    direction = segments([("add", "Add"), ("withdraw", "Withdraw")], label="Margin")
    amount = AmountField(error_messages={"required": "Enter an amount."})
