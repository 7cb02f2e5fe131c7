from dataclasses import replace
from typing import Any

from django import forms

from accounts.access import accesses
from accounts.instruments import UnknownInstrument, find_instrument
from accounts.models import Account, User
from dashboard.boards.models import HEIGHTS, MOST_TILES, OPTION_LENGTH, WIDTHS, Board
from dashboard.desk.places import public_venues, venue_of
from dashboard.panels import KINDS
from dashboard.panels.base import PanelKind, Scope
from dashboard.panels.ref import PanelRef
from market.models import Venue

KIND_WITH_INTERVAL = "chart"


def placeable_kinds() -> dict[str, PanelKind]:
    return {name: kind for name, kind in KINDS.items() if kind.is_placeable}


def sources_of(user: User) -> dict[str, Account | Venue]:
    """The accounts and public markets that `user` may take a panel from."""
    accounts = [access.account for access in accesses(user).values()]
    places: list[Account | Venue] = [*accounts, *public_venues()]
    return {where.source: where for where in places}


class BoardForm(forms.ModelForm):  # type: ignore[type-arg]
    class Meta:
        model = Board
        fields = ["name", "is_listed"]
        labels = {"is_listed": "List it for the team"}
        error_messages = {"name": {"required": "Give the board a name."}}


class PanelForm(forms.Form):
    """What does not apply to the chosen kind is ignored."""

    kind = forms.CharField(required=False)
    source = forms.CharField(required=False)
    symbol = forms.CharField(required=False)  # Picked from the matches for `search`.
    search = forms.CharField(required=False)
    interval = forms.CharField(required=False)

    ref: PanelRef

    def __init__(self, user: User, data: Any) -> None:
        super().__init__(data)
        self._user = user

    def clean(self) -> None:
        if self.errors:
            return
        kind = placeable_kinds().get(self.cleaned_data["kind"])
        if kind is None:
            raise forms.ValidationError({"kind": "Choose a kind of panel from the list."})
        if kind.scope is Scope.EVERY_ACCOUNT:
            self.ref = PanelRef(kind.name)
            return
        where = self._source(kind)
        symbol = self._symbol(where) if kind.needs_symbol else ""
        option = self._interval(where) if kind.name == KIND_WITH_INTERVAL else ""
        if kind.scope is Scope.ACCOUNT:
            self.ref = PanelRef(kind.name, where.pk, symbol=symbol, option=option)
        else:
            self.ref = PanelRef.of_market(kind.name, where, symbol, option)
        if kind.name == "chart" and isinstance(where, Account):
            self.ref = replace(self.ref, account=where.pk)

    def _source(self, kind: PanelKind) -> Account | Venue:
        where = sources_of(self._user).get(self.cleaned_data["source"])
        needs_account = kind.scope is Scope.ACCOUNT
        if where is None or (needs_account and not isinstance(where, Account)):
            wanted = "an account" if needs_account else "an account or a market"
            raise forms.ValidationError({"source": f"Choose {wanted} that you may see."})
        return where

    def _symbol(self, where: Account | Venue) -> str:
        text = self.cleaned_data["symbol"] or self.cleaned_data["search"]
        if not text:
            raise forms.ValidationError({"search": "Search for an instrument, and choose one."})
        try:
            return find_instrument(where, text).symbol
        except UnknownInstrument as error:
            raise forms.ValidationError({"search": str(error)}) from None

    def _interval(self, where: Account | Venue) -> str:
        interval: str = self.cleaned_data["interval"]
        offered = venue_of(where).capabilities.intervals
        if interval and interval not in offered:
            raise forms.ValidationError({"interval": f"The venue offers {', '.join(offered)}."})
        return interval


class TileForm(forms.Form):
    """Whatever is left out stays as it is."""

    width = forms.IntegerField(required=False, min_value=WIDTHS[0], max_value=WIDTHS[-1])
    height = forms.IntegerField(required=False, min_value=HEIGHTS[0], max_value=HEIGHTS[-1])
    move = forms.IntegerField(required=False, min_value=-MOST_TILES, max_value=MOST_TILES)
    option = forms.CharField(required=False, max_length=OPTION_LENGTH)

    def clean_option(self) -> str | None:
        option: str = self.cleaned_data["option"]
        if not option.isprintable():
            raise forms.ValidationError("It must be printable text.")
        return option if "option" in self.data else None
