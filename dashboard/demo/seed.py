"""The demo's people, venues and accounts. What a visitor added is kept from run to run."""

from collections.abc import Sequence
from typing import Any

from django.contrib.auth.hashers import make_password
from django.db import transaction

from accounts.equity.history import forget_history
from accounts.keys import set_keys
from accounts.ledger.store import forget_ledger
from accounts.models import Account, Role, Share, User
from dashboard.demo.alerts import seed_alerts
from dashboard.demo.boards import seed_boards
from market.models import Venue

FIRST_KIND_SHOWN = "ccfox"
# Left for the visitor, to try adding an account with.
SPARE_ACCOUNT = "empty"


@transaction.atomic
def seed(faces: Sequence[dict[str, Any]], password: str) -> None:
    people = _people(password)
    for face in sorted(faces, key=lambda face: face["kind"] != FIRST_KIND_SHOWN):
        urls = {name: face[name] for name in ("rest_url", "ws_url", "trade_ws_url")}
        settings = {"kind": face["kind"], "is_sandbox": True, **urls}
        venue, _ = Venue.objects.update_or_create(name=face["label"], defaults=settings)
        for account in venue.accounts.all():
            _start_afresh(account)
        for described in face["accounts"]:
            if described["name"] != SPARE_ACCOUNT:
                _account(people, venue, described)
        for account in venue.accounts.all():
            seed_alerts(account)
    seed_boards(people["owner"])


def _people(password: str) -> dict[str, User]:
    current = User.objects.filter(username="owner").first()
    # An unchanged hash keeps people logged in over a restart.
    is_same = current and current.check_password(password)
    hashed = current.password if current and is_same else make_password(password)
    return {
        name: User.objects.update_or_create(
            username=name,
            defaults={"password": hashed, "is_active": True, "is_admin": name == "owner"},
        )[0]
        for name in ("owner", "trader", "viewer")
    }


def _start_afresh(account: Account) -> None:
    """The sandbox keeps nothing and has new ports, so what it reported last time is void."""
    for records in (account.orders, account.fills, account.notices, account.intents):
        records.all().delete()
    forget_history(account.pk)
    forget_ledger(account.pk)
    account.confirmed_endpoint, account.searched_until = account.venue.endpoint, None
    account.save()


def _account(people: dict[str, User], venue: Venue, described: dict[str, Any]) -> None:
    name = f"{venue.name.split()[0]} {described['name']}"
    key_hint = described["credentials"]["key"][-4:]
    owned = people["owner"].accounts
    if owned.filter(venue=venue, key_hint=key_hint).exists() or owned.filter(name=name).exists():
        return
    account = Account(owner=people["owner"], venue=venue, name=name)
    set_keys(account, described["credentials"])
    account.save()
    Share.objects.create(account=account, user=people["trader"], role=Role.TRADER)
    Share.objects.create(account=account, user=people["viewer"], role=Role.VIEWER)
