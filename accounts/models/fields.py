from decimal import Decimal
from typing import Any

from django.db import models


class SealedField(models.TextField):
    """Holds the output of `vault.seal`. The key check and key rotation find these by type."""


class AmountField(models.Field):
    """A decimal kept as text, since SQLite would pass a numeric column through a float."""

    def get_internal_type(self) -> str:
        return "TextField"

    def to_python(self, value: Any) -> Decimal | None:
        return None if value is None else Decimal(value)

    def from_db_value(self, value: str | None, *context: Any) -> Decimal | None:
        return self.to_python(value)

    def get_prep_value(self, value: Any) -> str | None:
        return None if value is None else f"{Decimal(value):f}"
