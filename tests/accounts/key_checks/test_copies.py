from concurrent.futures import ThreadPoolExecutor

import pytest

from accounts import rekeying
from accounts.key_checks.copies import copies_of, key_identity
from accounts.keys import set_keys, stored_keys
from accounts.models import Account, NoticeRecord, User
from accounts.vault import ensure_key
from market.models import Venue
from tests.people import text_of
from tests.waiting import until

REFUSED = "already in Deskwatch"


def replace_keys(person, account, keys):
    return person.post(f"/accounts/{account.pk}/keys/", endpoint=account.venue.endpoint, **keys)


def test_the_same_keys_are_refused_however_they_come_back(desk, sandbox, add):
    keys = sandbox.accounts["main"]
    first = desk.add_account(sandbox, "main")
    Account.objects.update(name="Zebra", is_paused=True)
    rekeying.rotate()
    rekeying.drop_old_keys()
    urls = {"rest_url": f"{sandbox.rest_url}/", "ws_url": sandbox.ws_url}
    second_entry = Venue.objects.create(name="Again", kind=sandbox.kind, **urls)
    untidy = {"key": f" {keys['key'].upper()}\u200b", "secret": f"{keys['secret']}\n"}

    assert f"{REFUSED}, as “Zebra”" in text_of(add(desk.viewer, keys))
    for reply in (
        add(desk.stranger, keys | {"appkey": "sandbox-appkey"}),
        add(desk.stranger, untidy),
        add(desk.admin, keys, venue=second_entry),
    ):
        assert f"{REFUSED}, as an account that is not shared with you" in text_of(reply)
        assert "Zebra" not in reply.text
    # Without the secret, nobody learns whether a key is stored.
    assert REFUSED not in text_of(add(desk.stranger, keys | {"secret": "a guess"}))
    assert Account.objects.get() == first

    add(desk.stranger, sandbox.accounts["empty"])
    own = Account.objects.get(owner=desk.stranger.user)
    assert REFUSED in text_of(replace_keys(desk.stranger, own, keys))
    assert stored_keys(Account.objects.get(pk=own.pk)) == sandbox.accounts["empty"]
    assert "HX-Redirect" in replace_keys(desk.stranger, own, {})


def test_of_two_people_adding_the_same_keys_at_once_one_is_refused(desk, sandbox, add):
    people, keys = [desk.owner, desk.stranger], sandbox.accounts["empty"]
    venue = desk.add_venue(sandbox)
    for person in people:
        person.get("/accounts/")
    with ThreadPoolExecutor(2) as pool:
        replies = list(pool.map(lambda person: add(person, keys, venue=venue), people))
    assert sorted(REFUSED in reply.text for reply in replies) == [False, True]
    assert Account.objects.count() == 1


def test_a_second_key_to_the_same_account_is_known_by_the_venues_id(desk, sandbox, add):
    add(desk.owner, sandbox.accounts["main"])
    first = Account.objects.get()
    report = first.key_report
    set_keys(first, {"key": "an-older-key", "secret": "an-older-secret"})
    first.key_report = report
    first.save()
    assert REFUSED in text_of(add(desk.stranger, sandbox.accounts["main"]))
    assert "HX-Redirect" in add(desk.stranger, sandbox.accounts["empty"])
    User.objects.filter(pk=first.owner_id).update(is_active=False)
    assert "HX-Redirect" in add(desk.trader, sandbox.accounts["main"])


def test_copies_that_exist_are_kept_and_both_owners_told(desk, sandbox):
    first, copy = desk.add_account(sandbox), desk.add_account(sandbox)
    Account.objects.filter(pk=first.pk).update(name="Zebra")
    Account.objects.filter(pk=copy.pk).update(owner=desk.stranger.user, name="Yak", is_paused=True)
    apart = desk.add_account(sandbox, "main")
    desk.go_live(first)
    told = NoticeRecord.objects.filter(title="This account is in Deskwatch twice")
    until(lambda: {notice.account_id for notice in told.all()} == {first.pk, copy.pk})
    assert not any(name in n.text for n in told.all() for name in ("Zebra", "Yak"))
    page = text_of(desk.stranger.get(f"/accounts/{copy.pk}/"))
    assert "same account as an account that is not shared" in page and "Zebra" not in page
    assert "same account as" not in text_of(desk.owner.get(f"/accounts/{apart.pk}/"))
    assert "HX-Redirect" in replace_keys(desk.owner, first, sandbox.accounts["empty"])
    assert Account.objects.count() == 3


@pytest.mark.parametrize(
    ("one", "other", "is_copy"),
    [
        ("ccxt:okx", "ccxt:myokx", True),
        ("ccxt:binanceusdm", "ccxt:binance", True),
        ("ccxt:binanceusdm", "ccxt:binancecoinm", False),
        ("ccxt:bybit", "ccxt:xt", False),
    ],
)
def test_one_key_is_a_copy_only_where_it_shows_the_same_money(db, one, other, is_copy):
    ensure_key()
    owner = User.objects.create_user("owner", None)
    for kind in (one, other):
        account = Account(owner=owner, name=kind, venue=Venue.objects.create(name=kind, kind=kind))
        set_keys(account, {"key": "one-key", "secret": "one-secret", "passphrase": kind})
        account.save()
    assert [len(copies_of(account)) for account in Account.objects.all()] == [is_copy] * 2


def test_a_wallet_has_an_account_in_each_environment_and_a_token_in_one():
    live, test = (Venue(kind="ccxt:hyperliquid", test_mode=mode) for mode in (False, True))
    wallet = key_identity(live, {"wallet_address": "0xAB12"})
    assert wallet == key_identity(live, {"wallet_address": "ab12 ", "private_key": "0x01"})
    assert wallet != key_identity(test, {"wallet_address": "0xAB12"})
    live, paper = (Venue(kind="longport", test_mode=mode) for mode in (False, True))
    keys = {"key": "app", "secret": "secret", "token": "paper"}
    assert key_identity(live, keys) == key_identity(paper, keys)
    assert key_identity(live, keys) != key_identity(paper, keys | {"token": "live"})
