from datetime import timedelta

import pytest
from axes.models import AccessAttempt
from django.contrib.sessions.models import Session
from django.utils import timezone

from accounts.models import User
from tests.door import Browser, assert_shut_out, code_of, enrol, live_tab
from tests.people import PASSWORD, text_of
from tests.waiting import until


def fail(browser, username, times=5):
    return [browser.log_in(username, "not the password").status_code for _ in range(times)]


def test_login_takes_a_username_as_people_type_it_and_goes_on_to_the_page_wanted(desk):
    browser = Browser()
    page = browser.get("/login/")
    assert list(page.context["form"].fields) == ["username", "password"]
    assert browser.log_in(" Owner ", path="/login/?next=/me/")["Location"] == "/me/"
    assert browser.is_in


@pytest.mark.parametrize("target", ["https://elsewhere.test/", "//elsewhere.test", "me", "/%0Ax"])
def test_login_goes_on_to_our_own_pages_only(desk, target):
    assert Browser().log_in("owner", path=f"/login/?next={target}")["Location"] == "/"


def test_a_wrong_password_an_unknown_name_and_a_deactivated_login_look_the_same(desk):
    User.objects.filter(username="viewer").update(is_active=False)
    replies = [
        Browser().log_in("owner", "no"),
        Browser().log_in("nobody"),
        Browser().log_in("viewer"),
    ]
    assert len({text_of(reply) for reply in replies}) == 1
    assert "is wrong" in text_of(replies[0])
    assert 'value="owner"' in replies[0].text


def test_wrong_passwords_lock_one_name_at_one_address_for_a_while(desk):
    browser = Browser()
    assert fail(browser, "owner", 2) + fail(browser, "OWNER", 3) == [200] * 4 + [429]
    locked = browser.log_in("owner")
    assert locked.status_code == 429
    assert "locked for 15 minutes" in text_of(locked)
    assert not browser.is_in
    assert Browser().log_in("trader").status_code == 302
    assert Browser(REMOTE_ADDR="127.0.0.2").log_in("owner").status_code == 302
    assert browser.log_in("owner").status_code == 429
    AccessAttempt.objects.update(attempt_time=timezone.now() - timedelta(minutes=16))
    assert browser.log_in("owner").status_code == 302


def test_a_right_password_forgives_earlier_slips(desk):
    browser = Browser()
    fail(browser, "owner", 4)
    browser.log_in("owner")
    assert fail(browser, "owner", 4) == [200] * 4


@pytest.mark.parametrize("is_behind_tls", [False, True])
def test_only_a_tls_proxys_own_forwarded_address_counts(desk, settings, is_behind_tls):
    settings.IS_BEHIND_TLS = is_behind_tls

    def via(addresses):
        return Browser(HTTP_X_FORWARDED_FOR=addresses)

    fail(via("127.0.0.7, 127.0.0.3"), "owner")
    assert via("127.0.0.8, 127.0.0.3").log_in("owner").status_code == 429
    assert via("127.0.0.4").log_in("owner").status_code == (302 if is_behind_tls else 429)


def test_a_password_alone_gets_no_page_and_no_socket(desk):
    secret, _ = enrol(desk.owner.user)
    browser = Browser(desk)
    step = browser.log_in("owner", path="/login/?next=/accounts/")["Location"]
    assert not browser.is_in
    assert_shut_out(browser.open_tab())
    halfway, code = browser.session_key, code_of(secret)
    assert browser.give_code(f" {code[:3]} {code[3:]}", step)["Location"] == "/accounts/"
    assert browser.is_in
    assert browser.session_key != halfway
    live_tab(browser)


def test_each_code_works_once(desk):
    secret, recovery_codes = enrol(desk.owner.user)
    for code in (code_of(secret), recovery_codes[0].upper()):
        for is_first in (True, False):
            browser = Browser()
            browser.log_in("owner")
            browser.give_code(code)
            assert browser.is_in is is_first


def test_wrong_codes_are_counted_across_addresses_and_fresh_passwords(desk):
    secret, _ = enrol(desk.owner.user)
    for number in range(1, 7):
        browser = Browser(REMOTE_ADDR=f"127.0.0.{number}")
        assert browser.log_in("owner").status_code == 302
        reply = browser.give_code(code_of(secret, drift=-9 if number < 6 else 0))
        assert reply.status_code == (200 if number < 5 else 429)
        assert not browser.is_in


def test_nobody_without_the_password_can_lock_the_code_step(desk):
    secret, _ = enrol(desk.owner.user)
    fail(Browser(), "Code for owner")
    browser = Browser()
    assert browser.give_code(code_of(secret))["Location"].startswith("/login/?")
    browser.log_in("owner")
    browser.give_code(code_of(secret))
    assert browser.is_in


@pytest.mark.parametrize("change", [{"is_active": False}, {"password": "changed"}])
def test_a_half_finished_login_lapses_with_the_password_or_the_person(desk, change):
    secret, _ = enrol(desk.owner.user)
    browser = Browser()
    browser.log_in("owner")
    User.objects.filter(username="owner").update(**change)
    browser.give_code(code_of(secret))
    assert not browser.is_in


def test_a_recovery_code_works_when_the_key_does_not(desk, settings, tmp_path):
    secret, recovery_codes = enrol(desk.owner.user)
    settings.ENCRYPTION_KEY_FILE = tmp_path / "lost"
    browser = Browser()
    browser.log_in("owner")
    assert "Use a recovery code" in text_of(browser.give_code(code_of(secret)))
    browser.give_code(recovery_codes[0])
    assert "Recovery codes left: 9" in text_of(browser.get("/me/"))


def test_an_open_socket_alone_keeps_a_session_from_expiring(desk):
    browser = Browser(desk)
    cookie = browser.log_in("owner").cookies["sessionid"]
    assert cookie["max-age"] > timedelta(weeks=50).total_seconds()
    assert cookie["httponly"]
    assert Session.objects.get().expire_date <= timezone.now() + timedelta(days=30)
    live_tab(browser)
    Session.objects.update(expire_date=timezone.now() + timedelta(hours=1))
    until(lambda: Session.objects.get().expire_date > timezone.now() + timedelta(days=29))


def test_expired_sessions_get_nothing_and_are_cleared_by_the_next_login(desk):
    browser = Browser()
    browser.log_in("owner", PASSWORD)
    expired = browser.session_key
    Session.objects.update(expire_date=timezone.now())
    assert not browser.is_in
    Browser().log_in("trader")
    assert not Session.objects.filter(pk=expired).exists()


def test_a_wrong_password_counts_whatever_else_the_request_holds(desk):
    def post(content_type, spare):
        fields = {'="username"': "owner", '="password"': "wrong", **spare}
        parts = [
            f"--B\r\nContent-Disposition: form-data; name{n}\r\n\r\n{v}\r\n"
            for n, v in fields.items()
        ]
        body = "".join([*parts, "--B--\r\n"]).encode()
        client = Browser(headers={"User-Agent": "\0"}).client
        return client.generic(
            "POST", "/login/", body, f"multipart/form-data; boundary=B{content_type}"
        )

    assert post("; charset=utf-7", {'="x"': "+2AA-"}).status_code == 400
    assert post("", {"*=utf-7''%2B2AA-": "x", '="y"': "\0"}).status_code == 200
    assert AccessAttempt.objects.get().failures_since_start == 1


def test_a_former_administrators_open_pages_are_reloaded(desk):
    tab = live_tab(desk.admin)
    User.objects.update(is_admin=False)
    assert_shut_out(tab)
