from accounts.access import accesses
from accounts.models import AuditEntry, Role, Share
from dashboard.panels.ref import PanelRef
from tests.door import INBOX, NEW_PASSWORD, Browser, assert_shut_out, live_tab
from tests.people import PASSWORD, text_of


def share(person, account, who, role):
    who = who if isinstance(who, str) else who.user.pk
    return person.post(f"/accounts/{account.pk}/sharing/", who=who, role=role.value if role else "")


def role_of(person, account):
    access = accesses(person.user).get(account.pk)
    return access and access.role


def test_an_owner_shares_by_name_or_with_the_team_and_a_name_overrules(desk, sandbox):
    account = desk.add_account(sandbox)
    assert role_of(desk.admin, account) is None
    share(desk.owner, account, desk.stranger, Role.VIEWER)
    share(desk.owner, account, "team", Role.TRADER)
    assert (role_of(desk.stranger, account), role_of(desk.admin, account)) == (1, 2)
    share(desk.owner, account, desk.stranger, None)
    page = text_of(desk.owner.get(f"/accounts/{account.pk}/"))
    assert "stranger remains a trader here" in page
    assert "The whole team Trader" in page
    share(desk.owner, account, "team", None)
    assert role_of(desk.stranger, account) is None
    assert list(AuditEntry.objects.order_by("id").values_list("action", "detail")) == [
        ("share", "stranger as viewer"),
        ("share", "The whole team as trader"),
        ("unshare", "stranger"),
        ("unshare", "The whole team"),
    ]


def test_only_the_owner_shares_and_never_ownership(desk, sandbox):
    account = desk.add_account(sandbox)
    others = (desk.trader, desk.viewer, desk.stranger, desk.admin)
    statuses = [share(each, account, desk.stranger, Role.TRADER).status_code for each in others]
    assert statuses == [403, 403, 404, 404]
    for who, role in [(desk.stranger, Role.OWNER), (desk.owner, Role.VIEWER), ("9" * 30, None)]:
        assert 'class="problem"' in share(desk.owner, account, who, role).text
    assert Share.objects.count() == 2


def test_unsharing_and_demotion_reach_open_sockets(desk, account):
    assets = PanelRef("assets", account.pk)
    viewers, traders = desk.viewer.open_tab(assets), desk.trader.open_tab(INBOX)
    viewers.until(assets, "USDT")
    traders.until(INBOX, f"{account.pk}=2")
    review = desk.trader.review(account)
    share(desk.owner, account, desk.viewer, None)
    share(desk.owner, account, desk.trader, Role.VIEWER)
    assert desk.trader.confirm(account, review).status_code == 403
    viewers.until(assets, "You may not see this panel.", without=["USDT"])
    traders.until(INBOX, f"{account.pk}=1")


def test_deactivation_logout_and_a_password_change_close_open_sockets(desk):
    people = {name: Browser(desk) for name in ("owner", "stranger")}
    for name, browser in people.items():
        browser.log_in(name)
    tabs = [live_tab(each) for each in (desk.viewer, desk.trader, *people.values())]
    desk.admin.post(f"/people/{desk.viewer.user.pk}/", change="deactivate")
    desk.trader.post("/logout/")
    desk.owner.post(
        "/me/password/", password=PASSWORD, new_password=NEW_PASSWORD, again=NEW_PASSWORD
    )
    desk.stranger.post("/me/log-out-elsewhere/")
    for tab in tabs:
        assert_shut_out(tab)
    live_tab(desk.owner)
    live_tab(desk.stranger)
