"""The desk's order form, with exactly the fields that the venue and the instrument have."""

from decimal import Decimal
from typing import Any

from django import forms

from accounts.trading.sizing import Unit
from accounts.trading.validation import PRICED_TYPES, TYPE_NAMES, trigger_sources
from dashboard.forms import AmountField
from dashboard.trading.forms import MARGIN_MODES, OnceForm, segments
from market.types import (
    Instrument,
    InstrumentKind,
    MarginMode,
    OrderRequest,
    OrderType,
    Side,
    TriggerSource,
)
from market.venues.base import Capabilities, Feature

TYPE_LABELS = {
    OrderType.LIMIT: "Limit",
    OrderType.MARKET: "Market",
    OrderType.STOP: "Stop",
    OrderType.STOP_LIMIT: "Stop-limit",
    OrderType.TRAILING: "Trail",
    OrderType.TAKE_PROFIT: "Target",
}
SIDES = [(side.value, side.title()) for side in Side]


def unit_labels(instrument: Instrument) -> dict[str, str]:
    own = {InstrumentKind.STOCK: "shares", InstrumentKind.SPOT: instrument.base}
    labels = {Unit.CONTRACTS.value: own.get(instrument.kind, "contracts")}
    if instrument.kind.is_derivative:
        labels[Unit.COINS] = instrument.base
    labels[Unit.MONEY] = instrument.quote
    labels[Unit.PERCENT] = "%"
    labels[Unit.RISK] = f"{instrument.settle} risk"
    return labels


class OrderForm(OnceForm):
    side = segments(SIDES)
    effect = segments([("open", "Open"), ("close", "Close")], required=False)
    type = segments([(kind.value, label) for kind, label in TYPE_LABELS.items()])
    trigger = AmountField(required=False)
    trail_percent = AmountField(required=False, label="Trail, in per cent")
    trigger_source = forms.ChoiceField(required=False)
    price = AmountField(required=False)
    quantity = AmountField(error_messages={"required": "Enter a quantity."})
    unit = forms.ChoiceField(required=False, widget=forms.Select({"aria-label": "Size in"}))
    stop_loss = AmountField(required=False)
    take_profit = AmountField(required=False)
    margin_mode = segments(MARGIN_MODES, required=False)
    leverage = AmountField(required=False, initial=Decimal(10))
    post_only = forms.BooleanField(required=False, label="Post-only")
    time_in_force = forms.ChoiceField(required=False)
    outside_hours = forms.BooleanField(required=False, label="Outside regular hours")

    def __init__(self, instrument: Instrument, capabilities: Capabilities, **options: Any) -> None:
        super().__init__(auto_id="order-%s", **options)
        self.instrument = instrument
        is_derivative, features = instrument.kind.is_derivative, capabilities.features
        # Each source, with the types that it can trigger.
        self.sources: dict[str, list[str]] = {}
        for kind in (kind for kind in TYPE_LABELS if kind.is_conditional):
            for source in trigger_sources(kind, instrument, capabilities):
                self.sources.setdefault(source, []).append(kind)
        choices = {
            "time_in_force": capabilities.times_in_force,
            "unit": unit_labels(instrument).items(),
            "trigger_source": [(source.value, source) for source in TriggerSource],
        }
        for name, pairs in choices.items():
            self.fields[name].choices = list(pairs)  # type: ignore[attr-defined]
        offered = {
            "effect": is_derivative,
            "margin_mode": is_derivative and Feature.ORDER_MARGIN_MODE in features,
            "leverage": is_derivative and Feature.ORDER_LEVERAGE in features,
            "post_only": Feature.POST_ONLY in features,
            "time_in_force": bool(capabilities.times_in_force),
            "outside_hours": instrument.has_extended_hours,
        }
        for name in (name for name, is_offered in offered.items() if not is_offered):
            del self.fields[name]

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        if "type" in data and data["type"] not in PRICED_TYPES:
            self.errors.pop("price", None)  # The field is switched off, whatever is left in it.
            data["price"] = None
        elif "type" in data and "price" not in self.errors and data.get("price") is None:
            self.add_error("price", f"A {TYPE_NAMES[data['type']]} needs a price.")
        return data

    @property
    def size_unit(self) -> Unit:
        return Unit(self.cleaned_data["unit"] or Unit.CONTRACTS)

    def request(self) -> OrderRequest:
        """Its quantity is as it was typed, in `size_unit`."""
        data = self.cleaned_data
        side, kind = Side(data["side"]), OrderType(data["type"])
        mode = MarginMode(data["margin_mode"]) if data.get("margin_mode") else None
        source = data["trigger_source"] if kind.is_conditional else None
        # Stock and spot have no choice of open or close, and there a stop to sell protects.
        protects = kind.is_conditional and side is Side.SELL and "effect" not in self.fields
        return OrderRequest(
            symbol=self.instrument.symbol,
            side=side,
            type=kind,
            quantity=data["quantity"],
            price=data["price"],
            closing=protects or data.get("effect") == "close",
            margin_mode=mode,
            leverage=data.get("leverage") if mode is MarginMode.ISOLATED else None,
            post_only=data.get("post_only", False),
            time_in_force=data.get("time_in_force", ""),
            outside_hours=data.get("outside_hours", False),
            trigger=data["trigger"],
            trigger_source=TriggerSource(source) if source else None,
            trail_percent=data["trail_percent"],
            stop_loss=data["stop_loss"],
            take_profit=data["take_profit"],
        )


class SizeForm(forms.Form):
    """The order form's own fields, read leniently: its quantity is what is being asked for."""

    percent = forms.IntegerField(min_value=1, max_value=100)
    side = forms.ChoiceField(choices=SIDES)
    type = forms.ChoiceField(choices=TYPE_LABELS.items(), required=False)
    price = AmountField(required=False)
    trigger = AmountField(required=False)
    leverage = AmountField(required=False)
    effect = forms.CharField(required=False)
    margin_mode = forms.ChoiceField(choices=MARGIN_MODES, required=False)

    def request(self, instrument: Instrument) -> OrderRequest:
        """Its quantity is the per cent."""
        data = self.cleaned_data
        return OrderRequest(
            symbol=instrument.symbol,
            side=Side(data["side"]),
            type=OrderType(data["type"] or OrderType.LIMIT),
            quantity=Decimal(data["percent"]),
            price=data["price"],
            closing=data["effect"] == "close",
            margin_mode=MarginMode(data["margin_mode"]) if data["margin_mode"] else None,
            leverage=data["leverage"],
            trigger=data["trigger"],
        )
