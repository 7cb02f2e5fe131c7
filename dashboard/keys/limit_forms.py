from collections.abc import Collection
from decimal import Decimal
from typing import Any

from django import forms

from accounts.access import accesses_of
from accounts.models import Account, TraderLimits, User
from accounts.trading.currencies import main_currency, quote_currencies
from accounts.trading.reading import Reading
from dashboard.forms import AmountField, MoneyField
from market.decimals import plain
from market.types import coin_of

_FIRST_FIELDS = (
    "max_order_value",
    "max_position_value",
    "max_distance_percent",
    "max_orders_per_minute",
)
_TICKS = ("values_in_quote", "requires_stop")


class _SizeLimits(forms.Form):
    max_order_value = MoneyField(required=False, label="Order value")
    max_position_value = MoneyField(required=False, label="Resulting position value")
    max_exposure = MoneyField(required=False, label="Total exposure")
    max_leverage = AmountField(required=False, label="Highest leverage")

    def clean_max_leverage(self) -> Decimal | None:
        leverage: Decimal | None = self.cleaned_data["max_leverage"]
        if leverage is not None and leverage < 1:
            raise forms.ValidationError("Leverage is at least 1.")
        return leverage

    def summary(self, names: Collection[str]) -> str:
        """For the audit trail."""

        def told(value: object) -> object:
            if isinstance(value, bool):
                return "yes" if value else "no"
            return (
                "none" if value is None else plain(value) if isinstance(value, Decimal) else value
            )

        return "; ".join(f"{self.fields[n].label}: {told(self.cleaned_data[n])}" for n in names)


def _wallet(account: Account) -> dict[str, Decimal]:
    exposure = Reading.take(account, seconds=0.3).exposure.data
    return (exposure and exposure.wallet) or {}


class LimitsForm(_SizeLimits):
    max_daily_loss = MoneyField(required=False, label="Daily loss")
    max_distance_percent = AmountField(required=False, label="Distance from the mark (%)")
    max_orders_per_minute = AmountField(required=False, label="Orders a minute")
    limits_currency = forms.ChoiceField(required=False, label="Amounts are in")
    values_in_quote = forms.BooleanField(
        required=False,
        label="Order and position value are in each instrument's quote currency instead",
    )
    requires_stop = forms.BooleanField(
        required=False, label="Every opening order needs a stop loss"
    )

    field_order = ["limits_currency", "max_daily_loss"]

    def __init__(self, account: Account, **options: Any) -> None:
        super().__init__(
            initial={name: getattr(account, name) for name in self.base_fields}, **options
        )
        self._account, wallet = account, _wallet(account)
        self.currency = account.limits_currency or main_currency(account, wallet)
        held = (coin_of(name) for name, amount in wallet.items() if amount)
        offered = dict.fromkeys([self.currency, *quote_currencies(account), *held])
        self.fields["limits_currency"].choices = [(each, each) for each in offered]  # type: ignore[attr-defined]
        self.initial["limits_currency"] = self.currency
        if not self._has_values() and account.venue.capabilities.has_rates:
            self.initial["values_in_quote"] = False

    def _has_values(self) -> bool:
        every: list[Account | TraderLimits] = [self._account, *self._account.trader_limits.all()]
        return any(each.max_order_value or each.max_position_value for each in every)

    def clean_max_orders_per_minute(self) -> int | None:
        count = self.cleaned_data["max_orders_per_minute"]
        if count is not None and (count % 1 or count > 1_000_000):
            raise forms.ValidationError("Enter a whole number, up to a million.")
        return None if count is None else int(count)

    def save(self) -> str:
        """Gives what was set. A script that knows only the first four fields changes no others."""
        is_whole = bool(self.cleaned_data["limits_currency"])
        later = (name for name in self.fields if name not in _FIRST_FIELDS)
        names = [
            *_FIRST_FIELDS,
            *(n for n in later if n in self.data or (is_whole and n in _TICKS)),
        ]
        self.cleaned_data["limits_currency"] = self.cleaned_data["limits_currency"] or self.currency
        if "limits_currency" not in names and {"max_daily_loss", "max_exposure"} & set(names):
            names.append("limits_currency")  # Or an amount would change meaning with the balances.
        for name in names:
            setattr(self._account, name, self.cleaned_data[name])
        self._account.save(update_fields=names)
        return self.summary(names)


class TraderLimitsForm(_SizeLimits):
    who = forms.ChoiceField(label="Trader")

    field_order = ["who"]

    def __init__(self, account: Account, **options: Any) -> None:
        super().__init__(auto_id="trader-%s", **options)
        self._account = account
        people = list(User.objects.order_by("username"))
        roles = accesses_of(people, pk=account.pk)
        limited = set(account.trader_limits.values_list("user", flat=True))
        self._people = {
            str(person.pk): person
            for person in people
            if person.pk in limited or any(each.can_act for each in roles[person.pk].values())
        }
        choices = [(pk, person.username) for pk, person in self._people.items()]
        self.fields["who"].choices = [("", "Choose…"), *choices]  # type: ignore[attr-defined]
        self.fields["who"].error_messages["required"] = "Choose a trader."

    def clean(self) -> None:
        for name in _SizeLimits.base_fields:
            own, shared = self.cleaned_data.get(name), getattr(self._account, name)
            if own and shared and own > shared:
                problem = (
                    f"The account's own limit is {plain(shared)}. A trader's can only be tighter."
                )
                self.add_error(name, problem)

    def save(self) -> str:
        """With every field empty, the person has only the account's limits again."""
        account, person = self._account, self._people[self.cleaned_data["who"]]
        amounts = {name: self.cleaned_data[name] for name in _SizeLimits.base_fields}
        if not any(amounts.values()):
            account.trader_limits.filter(user=person).delete()
            return f"{person.username}: none of their own"
        # The amounts mean what the page said that they do.
        shown = LimitsForm(account).initial
        account.limits_currency = shown["limits_currency"]
        account.values_in_quote = shown["values_in_quote"]
        account.save(update_fields=["limits_currency", "values_in_quote"])
        TraderLimits.objects.update_or_create(account=account, user=person, defaults=amounts)
        return f"{person.username}: {self.summary(amounts)}"
