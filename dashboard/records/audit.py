"""Which entries of the audit trail a person may see, and their filters."""

from functools import cached_property
from typing import Any

from django import forms
from django.db.models import Q, QuerySet
from django_filters import CharFilter

from accounts.models import Account, AuditEntry, Outcome
from accounts.models.user import USERNAME_LENGTH
from dashboard.records.filters import RecordFilter, choice

NO_ACCOUNT = "none"
LONGEST_SEARCH = 200


class AuditFilter(RecordFilter):
    model = AuditEntry

    actor = CharFilter(
        label="Who",
        lookup_expr="iexact",
        max_length=USERNAME_LENGTH,
        widget=forms.TextInput(attrs={"placeholder": "Username", "size": 10}),
    )
    text = CharFilter(
        label="What",
        method="mentioning",
        max_length=LONGEST_SEARCH,
        widget=forms.SearchInput(attrs={"placeholder": "Action or detail"}),
    )
    outcome = choice("Outcome", ["done", "failed", "sent", *Outcome.values])

    def mentioning(self, rows: QuerySet[Any], name: str, text: str) -> QuerySet[Any]:
        return rows.filter(Q(action__icontains=text) | Q(detail__icontains=text))

    @cached_property
    def removed_accounts(self) -> dict[int, str]:
        """The last name of each that the person owned, at one index seek an account."""
        entries = AuditEntry.objects.filter(account_owner=self.user)
        latest = entries.order_by("-account_number", "-time", "-id")
        names = latest.values_list("account_number", "account_name")
        owned: dict[int, str] = {}
        found = names.first()
        while found and found[0]:
            owned[found[0]] = found[1]
            found = names.filter(account_number__lt=found[0]).first()
        kept = set(Account.objects.filter(pk__in=owned).values_list("pk", flat=True))
        return {number: name for number, name in owned.items() if number not in kept}

    @cached_property
    def account_choices(self) -> dict[str, str]:
        removed = {str(n): f"{name} (removed)" for n, name in self.removed_accounts.items()}
        return super().account_choices | removed | {NO_ACCOUNT: "No account"}

    def ranges(self) -> list[QuerySet[Any]]:
        ranges = [self.qs.filter(account_number=account.pk) for account in self.chosen_accounts]
        ranges += [
            self.qs.filter(account_owner=self.user, account_number=number)
            for number in filter(self.includes, self.removed_accounts)
        ]
        if self.includes(NO_ACCOUNT):
            mine = {} if self.user.is_admin else {"actor": self.user.username}
            ranges.append(self.qs.filter(account_number=None, **mine))
        return ranges
