"""Finds accounts that are one account at the venue. They would count twice, and halt apart.

The stored keys are opened and compared. No digest of them is kept, so there is none to backfill
for old accounts or to redo when the encryption key is rotated.
"""

import json
from collections.abc import Iterator, Mapping

from accounts.access import accesses
from accounts.key_checks.report import KeyReport
from accounts.models import Account, User
from accounts.vault import VaultError, unseal
from market.models import Venue

# These can be changed, or be wrong, while the account stays the same.
SIGNING_FIELDS = {"secret", "passphrase", "private_key"}


def _plain(value: str) -> str:
    return "".join(filter(str.isalnum, value.casefold())).removeprefix("0x")


def _required(venue: Venue, keys: Mapping[str, str]) -> dict[str, str]:
    names = [field.name for field in venue.capabilities.credentials if field.required]
    return {name: _plain(keys.get(name, "")) for name in names}


def key_identity(venue: Venue, keys: Mapping[str, str]) -> dict[str, object]:
    """The part of the keys that names an account."""
    required = _required(venue, keys)
    naming = {name: value for name, value in required.items() if name not in SIGNING_FIELDS}
    # An API key belongs to one environment, but a wallet has an account in each.
    environment = {} if "key" in required else {"test_mode": venue.test_mode}
    return {**(naming or required), **environment}


def _opened(account: Account) -> dict[str, str]:
    try:
        keys: dict[str, str] = json.loads(unseal(account.sealed_credentials))
    except VaultError:
        return {}
    return keys


def _show_the_same_money(one: Venue, other: Venue) -> bool:
    return (
        one.kind == other.kind
        or one.kind in other.capabilities.variant_of
        or other.kind in one.capabilities.variant_of
    )


def _neighbours(account: Account) -> Iterator[tuple[Account, dict[str, str]]]:
    """The other accounts at the same exchange, under any of its venue entries, with their keys."""
    venues = [venue for venue in Venue.objects.all() if _show_the_same_money(venue, account.venue)]
    others = Account.objects.filter(venue__in=venues).exclude(pk=account.pk)
    for other in others.select_related("venue"):
        if keys := _opened(other):
            yield other, keys


def copies_with(account: Account, keys: Mapping[str, str], account_id: str) -> list[Account]:
    """The accounts that this one would be a copy of, if it had these keys."""
    identity = key_identity(account.venue, keys)
    return [
        other
        for other, other_keys in _neighbours(account)
        if key_identity(other.venue, other_keys) == identity
        or (account_id and KeyReport.of(other).info.account_id == account_id)
    ]


def copies_of(account: Account) -> list[Account]:
    keys = _opened(account)
    return copies_with(account, keys, KeyReport.of(account).info.account_id) if keys else []


def new_copies(account: Account, keys: Mapping[str, str], account_id: str | None) -> list[Account]:
    """Copies that exist already are left out, so that their keys can still be renewed. So are
    accounts whose owner has left, which nobody can remove.

    `account_id` is None until the venue has taken the keys. Only a match of the secrets too counts
    then, or anyone could ask which key names are stored.
    """
    found = copies_with(account, keys, account_id or "")
    if account_id is None:
        typed = _required(account.venue, keys)
        found = [other for other in found if _required(other.venue, _opened(other)) == typed]
    existing = copies_of(account) if found else []
    return [other for other in found if other not in existing and other.owner.is_active]


def name_copies(viewer: User, copies: list[Account]) -> str:
    """Of one that the viewer may not see, neither the name nor the owner nor the count is told."""
    visible = accesses(viewer)
    names = [f"“{copy.name}”" for copy in copies if copy.pk in visible]
    unseen = ["an account that is not shared with you"] if len(names) < len(copies) else []
    return " and ".join(names + unseen)


def lock_keys() -> None:
    """Until the transaction ends, so that two people cannot both add the same keys."""
    list(Venue.objects.select_for_update(no_key=True).order_by("pk").values_list("pk"))
