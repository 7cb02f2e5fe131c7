import re

from axes.models import AccessAttempt
from django.core import serializers

from accounts.models import Account, AuditEntry, Mode, User
from accounts.people.models import Authenticator, Link, RecoveryCode
from tests.door import NEW_PASSWORD, Browser, assert_shut_out, code_of, enrol, live_tab
from tests.people import PASSWORD, text_of


def change(desk, person, what):
    return desk.admin.post(f"/people/{person.user.pk}/", change=what)


def offered_secret(person):
    page = person.get("/me/second-factor/")
    return re.search(r"secret=(\w+)", page.text)[1]


def logged_in(desk, username, code):
    browser = Browser(desk)
    browser.log_in(username)
    browser.give_code(code)
    return browser


def test_only_administrators_manage_people(desk):
    pk = desk.viewer.user.pk
    assert desk.owner.get("/people/").status_code == 403
    for path in ("invite/", "second-factor/", "links/1/revoke/", f"{pk}/", f"{pk}/reset-link/"):
        assert desk.owner.post(f"/people/{path}", change="make-admin").status_code == 403


def test_the_last_administrator_stays(desk):
    assert "last administrator" in text_of(change(desk, desk.admin, "unmake-admin"))
    assert "another administrator" in text_of(change(desk, desk.admin, "deactivate"))
    change(desk, desk.owner, "make-admin")
    desk.admin.post("/people/invite/", username="newcomer")
    assert change(desk, desk.admin, "unmake-admin")["HX-Redirect"] == "/me/"
    assert [user.username for user in User.objects.filter(is_admin=True)] == ["owner"]
    assert not Link.objects.exists()


def test_a_deactivated_owners_accounts_wind_down_and_no_old_session_comes_back(desk, sandbox):
    shared = desk.add_account(sandbox)
    fields = {"owner": desk.owner.user, "venue": shared.venue}
    watched = Account.objects.create(name="w", team_role=1, mode=Mode.MONITOR_ONLY, **fields)
    private = Account.objects.create(name="p", **fields)
    assert desk.owner.get("/me/").status_code == 200
    change(desk, desk.owner, "deactivate")
    assert Browser().log_in("owner").status_code == 200
    change(desk, desk.owner, "reactivate")
    assert desk.owner.get("/me/").status_code == 302
    assert Browser().log_in("owner").status_code == 302
    assert {each: (each.mode, each.is_paused) for each in Account.objects.all()} == {
        shared: (Mode.REDUCE_ONLY, False),
        watched: (Mode.MONITOR_ONLY, False),
        private: (Mode.ACTIVE, True),
    }


def test_someone_required_to_enrol_reaches_enrolment_alone(desk):
    tab = live_tab(desk.trader)
    desk.admin.post("/people/second-factor/", required="yes")
    assert_shut_out(tab)
    assert_shut_out(desk.trader.open_tab())
    assert desk.trader.get("/accounts/")["Location"] == "/me/second-factor/?next=/accounts/"
    refused = desk.trader.post("/me/preferences/", theme="light", currency="USD")
    assert refused["HX-Redirect"].startswith("/me/second-factor/")
    assert not User.objects.filter(theme="light").exists()
    code = code_of(offered_secret(desk.trader))
    desk.trader.post("/me/second-factor/", code=code, password=PASSWORD)
    assert desk.trader.get("/accounts/").status_code == 200
    live_tab(desk.trader)


def test_enrolling_needs_the_password_and_a_code_and_stores_nothing_in_clear(desk):
    other = Browser()
    other.log_in("owner")
    secret = offered_secret(desk.owner)
    assert offered_secret(desk.owner) == secret != offered_secret(other)
    assert secret not in str(dict(desk.owner.client.session))

    def submit(code, password=PASSWORD):
        return text_of(desk.owner.post("/me/second-factor/", code=code, password=password))

    assert "not your current password" in submit(code_of(secret), "wrong")
    assert "code is wrong" in submit(code_of(secret, drift=-9))
    codes = re.findall(r"(?:\w{4}-){3}\w{4}", submit(code_of(secret)))
    assert len(set(codes)) == 10
    stored = serializers.serialize(
        "json", [Authenticator.objects.get(), *RecoveryCode.objects.all()]
    )
    assert not any(each.replace("-", "") in stored for each in [secret, *codes])
    assert not other.is_in
    assert desk.owner.get("/me/second-factor/")["Location"] == "/me/"


def test_new_recovery_codes_and_removal_need_both_factors(desk):
    _, old = enrol(desk.owner.user)
    browser = logged_in(desk, "owner", old[0])
    assert "wrong" in text_of(
        browser.post("/me/second-factor/remove/", password=PASSWORD, code="1")
    )
    assert "not your" in text_of(
        browser.post("/me/second-factor/codes/", password="x", code=old[1])
    )
    reply = browser.post("/me/second-factor/codes/", password=PASSWORD, code=old[1])
    new = re.findall(r"(?:\w{4}-){3}\w{4}", text_of(reply))
    assert not logged_in(desk, "owner", old[2]).is_in
    browser.post("/me/second-factor/remove/", password=PASSWORD, code=new[0])
    assert not Authenticator.objects.exists()
    assert browser.is_in


def test_a_reset_second_factor_logs_its_person_out_and_tells_them(desk):
    secret, _ = enrol(desk.owner.user)
    browser = logged_in(desk, "owner", code_of(secret))
    change(desk, desk.owner, "reset-second-factor")
    assert not browser.is_in
    browser.log_in("owner")
    assert "removed by the administrator admin" in text_of(browser.get("/accounts/"))
    assert AuditEntry.objects.filter(actor="admin", action="reset second factor").exists()


def test_guessing_the_current_password_is_throttled_and_leaves_no_typed_secret(desk, caplog):
    fields = {"password": "a wrong guess", "new_password": NEW_PASSWORD, "again": NEW_PASSWORD}
    statuses = [desk.owner.post("/me/password/", **fields).status_code for _ in range(5)]
    assert statuses == [200] * 4 + [429]
    assert User.objects.get(username="owner").check_password(PASSWORD)
    kept = AccessAttempt.objects.get().post_data + caplog.text
    assert not any(typed in kept for typed in fields.values())


def test_preferences_reach_every_page(desk):
    fields = {"theme": "light", "red_is_up": "on", "time_zone": "Asia/Hong_Kong", "currency": "HKD"}
    desk.owner.post("/me/preferences/", **fields)
    html = '"light" data-zone="Asia/Hong_Kong" data-red-is-up'
    assert html in desk.owner.get("/accounts/").text
    assert "valid choice" in text_of(
        desk.owner.post("/me/preferences/", **fields | {"time_zone": "X"})
    )
    desk.owner.post("/me/preferences/", **fields | {"time_zone": "", "is_admin": "on"})
    user = User.objects.get(username="owner")
    assert (user.time_zone, user.currency, user.is_admin) == ("", "HKD", False)
