"""Form pieces that every page shares."""

import re
from decimal import Decimal
from typing import Any

from django import forms
from django.forms.renderers import TemplatesSetting

from accounts.amounts import BadAmount, read_amount
from market.decimals import plain


class Renderer(TemplatesSetting):
    form_template_name = "parts/form.html"
    field_template_name = "parts/field.html"


class AmountField(forms.Field):
    """A number above zero, as people type it. It may end in % where its label says per cent."""

    def widget_attrs(self, widget: forms.Widget) -> dict[str, Any]:
        return {"inputmode": "decimal", "autocomplete": "off", "class": "figure"}

    def prepare_value(self, value: Any) -> Any:
        return plain(value) if isinstance(value, Decimal) else value

    def to_python(self, value: Any) -> Decimal | None:
        if value is None or not str(value).strip():
            return None
        text = str(value).strip()
        if re.search("%|per cent", str(self.label)) and text.endswith(("%", "％")):
            text = text[:-1]
        try:
            return read_amount(text, dots_may_group=self.dots_may_group(text))
        except BadAmount as error:
            raise forms.ValidationError(str(error)) from None

    def dots_may_group(self, text: str) -> bool:
        return False


class MoneyField(AmountField):
    """A round sum, where `50.000` is as likely to be fifty thousand as fifty."""

    def dots_may_group(self, text: str) -> bool:
        return text.endswith("0")


class SecretField(forms.CharField):
    """Never rendered back. Its form must be posted by htmx and answered with
    `problems_reply`, so that the browser itself keeps what was typed."""

    widget = forms.PasswordInput(attrs={"autocomplete": "new-password", "spellcheck": "false"})
