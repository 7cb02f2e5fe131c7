from typing import Any

from django import forms

from accounts.models import Account, Role, User
from accounts.models.account import SHARED_ROLES

TEAM = "team"


class ShareForm(forms.Form):
    """One change at a time, so that a page left open cannot bring back what was since removed."""

    who = forms.ChoiceField(
        label="Share with",
        error_messages=dict.fromkeys(
            ["required", "invalid_choice"], "Choose a person or the team."
        ),
    )
    role = forms.TypedChoiceField(
        label="As",
        choices=SHARED_ROLES,
        coerce=lambda value: Role(int(value)),
        required=False,
        empty_value=None,
    )

    def __init__(self, account: Account, data: Any = None) -> None:
        super().__init__(data, auto_id="share-%s")
        people = User.objects.exclude(pk=account.owner_id)
        # A deactivated person's share can still be removed.
        if not data or data.get("role"):
            people = people.filter(is_active=True)
        who = self.fields["who"]
        assert isinstance(who, forms.ChoiceField)
        who.choices = [("", "Choose…"), (TEAM, "The whole team")] + [
            (str(person.pk), person.username) for person in people
        ]
