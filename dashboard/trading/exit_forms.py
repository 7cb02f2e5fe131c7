"""Forms for stopping, protecting and amending."""

from typing import Any

from django import forms

from dashboard.forms import AmountField
from dashboard.trading.forms import OnceForm, Segments
from market.types import Order, OrderType, TriggerSource


class StopEverythingForm(OnceForm):
    then = forms.ChoiceField(
        choices=[
            ("", "Only halt: orders and positions stay"),
            ("cancel", "Also cancel orders, but keep stops and targets"),
            ("flatten", "Also cancel orders and close every position"),
        ],
        required=False,
        initial="",
        widget=forms.RadioSelect,
    )
    beyond_distance = forms.BooleanField(
        required=False, label="Fill beyond the distance limits if a book is thin"
    )


class ProtectForm(OnceForm):
    stop_loss = AmountField(required=False, label="Stop")
    take_profit = AmountField(required=False, label="Target")
    quantity = AmountField(
        required=False, help_text="Leave it empty to cover the whole position, whatever its size."
    )
    trigger_source = forms.ChoiceField(required=False, label="Triggered by", widget=Segments)

    def __init__(self, sources: tuple[TriggerSource, ...], **options: Any) -> None:
        super().__init__(auto_id="protect-%s", **options)
        source = self.fields["trigger_source"]
        source.choices = [(each.value, each.title()) for each in sources]  # type: ignore[attr-defined]
        source.initial = next(iter(sources), None)
        if len(sources) < 2:
            del self.fields["trigger_source"]

    def clean(self) -> None:
        prices = (self.cleaned_data.get(name) for name in ("stop_loss", "take_profit"))
        if not (any(prices) or self.errors):
            raise forms.ValidationError("Enter a stop, a target or both.")


class AmendForm(OnceForm):
    """Has the fields that the order has. One that is left out or empty stays as it is."""

    trigger = AmountField(required=False)
    trail_percent = AmountField(required=False, label="Trail, in per cent")
    price = AmountField(required=False)
    quantity = AmountField(required=False, help_text="The whole order, including what has filled.")

    def __init__(self, order: Order, **options: Any) -> None:
        is_trailing = order.type is OrderType.TRAILING
        terms = {
            "trigger": None if is_trailing else order.trigger,
            "trail_percent": order.trail_percent,
            "price": order.price,
            "quantity": order.quantity,
        }
        super().__init__(auto_id="amend-%s", initial=terms, **options)
        for name in (name for name, value in terms.items() if value is None):
            del self.fields[name]
        for name in self.fields.keys() - {"token"}:
            # The order can change while this is open, and a field left alone must not undo that.
            self.fields[name].show_hidden_initial = True
        if not order.filled:
            self.fields["quantity"].help_text = ""

    def changes(self) -> dict[str, Any]:
        typed = {name: self.cleaned_data[name] for name in self.changed_data if name != "token"}
        return {n: v for n, v in typed.items() if v is not None and v != self.initial[n]}
