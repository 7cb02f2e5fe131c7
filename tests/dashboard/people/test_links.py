from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from django.core.management import CommandError, call_command
from django.db import connection
from django.utils import timezone

from accounts.models import AuditEntry, User
from accounts.people import links, roster
from accounts.people.models import Link
from dashboard.people.first_start import first_start_message
from tests.door import NEW_PASSWORD, Browser, code_of, enrol, token_in
from tests.people import text_of

DEAD = "has been used, has expired"


def successes_of(*calls):
    """Run them at the same moment, and count those that were not refused."""
    start = Barrier(len(calls))

    def run(call):
        start.wait()
        try:
            call()
        except links.Refused:
            return False
        finally:
            connection.close()
        return True

    with ThreadPoolExecutor(len(calls)) as pool:
        return sum(pool.map(run, calls))


def invite(desk, username="newcomer"):
    return token_in(desk.admin.post("/people/invite/", username=username).text)


def reset_link(desk, person):
    return token_in(desk.admin.post(f"/people/{person.user.pk}/reset-link/").text)


def test_a_first_start_link_makes_the_administrator_and_voids_the_others(
    transactional_db, server_url
):
    first, second = (token_in(first_start_message("http://127.0.0.1:1")) for _ in range(2))
    browser = Browser()
    assert "Nobody can log in yet" in text_of(browser.get("/login/"))
    assert browser.use_link(first, username="lead")["HX-Redirect"] == "/"
    assert browser.get("/people/").status_code == 200
    assert DEAD in text_of(Browser().use_link(second, username="other"))
    assert first_start_message("http://127.0.0.1:1") == ""


def test_first_start_links_used_together_make_one_administrator(transactional_db):
    tokens = [token_in(first_start_message("")) for _ in range(4)]
    assert successes_of(*(lambda t=t: links.redeem(t, t, "hash") for t in tokens)) == 1
    assert User.objects.count() == 1


def test_a_link_used_twice_at_once_works_once(desk):
    token = reset_link(desk, desk.owner)
    assert successes_of(*[lambda: links.redeem(token, "", "hash")] * 4) == 1


def test_two_administrators_cannot_remove_each_other_at_once(desk):
    one, two = desk.admin.user, desk.owner.user
    roster.set_admin(one, two, True)
    calls = lambda: roster.set_admin(one, two, False), lambda: roster.set_active(two, one, False)
    assert successes_of(*calls) == 1
    assert User.objects.filter(is_admin=True, is_active=True).count() == 1


def test_an_invitation_survives_previews_and_works_once(desk):
    token, browser = invite(desk), Browser()
    assert token not in str(list(Link.objects.values())) + desk.admin.get("/people/").text
    assert browser.get(f"/welcome/#{token}").status_code == 200
    assert "admin invited you" in text_of(browser.post("/welcome/open/", link=token))
    browser.use_link(token, username="another", is_admin="on")
    assert browser.is_in
    assert User.objects.get(username="newcomer").is_admin is False
    assert DEAD in text_of(Browser().post("/welcome/open/", link=token))
    assert set(AuditEntry.objects.values_list("action", flat=True)) == {"invite", "join"}


def test_a_poor_password_is_refused_and_leaves_the_link_usable(desk):
    token, browser = invite(desk), Browser()
    for password, reason in [
        ("x9!kq", "too short"),
        ("password1234", "too common"),
        ("newcomer12345", "too similar"),
        ("x" * 300, "at most 256"),
    ]:
        assert reason in text_of(browser.use_link(token, password))
    assert "differ" in text_of(browser.use_link(token, again="something else"))
    browser.use_link(token)
    assert browser.is_in


@pytest.mark.parametrize(
    "end_it",
    [
        lambda desk: Link.objects.update(expires_at=timezone.now()),
        lambda desk: desk.admin.post(f"/people/links/{Link.objects.get().pk}/revoke/"),
        lambda desk: invite(desk, "Newcomer"),
        lambda desk: roster.set_active(None, desk.admin.user, False),
    ],
    ids=["expired", "revoked", "replaced", "issuer deactivated"],
)
def test_an_ended_invitation_makes_nobody(desk, end_it):
    token = invite(desk)
    end_it(desk)
    assert DEAD in text_of(Browser().use_link(token))
    assert User.objects.count() == 5


def test_a_taken_or_malformed_username_cannot_be_invited(desk):
    assert "taken" in text_of(desk.admin.post("/people/invite/", username="OWNER"))
    assert "no spaces" in text_of(desk.admin.post("/people/invite/", username="a <b>"))
    assert not Link.objects.exists()


def test_a_reset_is_audited_and_told_to_every_session_of_its_person(desk):
    assert desk.owner.get("/accounts/").status_code == 200
    token = reset_link(desk, desk.owner)
    assert "made by the administrator admin" in text_of(desk.owner.get("/accounts/"))
    assert "administrator admin" not in text_of(desk.owner.get("/accounts/"))
    user_of_link, later = Browser(), Browser()
    user_of_link.use_link(token)
    assert user_of_link.is_in
    assert desk.owner.get("/me/").status_code == 302
    later.log_in("owner", NEW_PASSWORD)
    assert "set with a link from the administrator admin" in text_of(later.get("/accounts/"))
    assert AuditEntry.objects.filter(actor="admin", action="issue reset link", detail="owner")


def test_a_reset_lifts_a_lockout_but_not_the_second_factor(desk):
    secret, _ = enrol(desk.owner.user)
    browser = Browser()
    for _ in range(5):
        browser.log_in("owner", "wrong")
    assert browser.use_link(reset_link(desk, desk.owner))["HX-Redirect"].startswith("/login/code/")
    assert not browser.is_in
    browser.give_code(code_of(secret))
    assert browser.is_in
    assert Browser().log_in("owner", NEW_PASSWORD).status_code == 302


def test_a_command_lets_a_locked_out_administrator_back_in(desk, capsys):
    enrol(desk.admin.user)
    browser = Browser()
    for _ in range(5):
        browser.log_in("admin", "forgotten")
    with pytest.raises(CommandError, match="Administrators: admin"):
        call_command("recover_admin", "nobody")
    call_command("recover_admin", "ADMIN")
    assert "still needed" in capsys.readouterr().out
    assert browser.log_in("admin")["Location"].startswith("/login/code/")
    call_command("recover_admin", "admin", "--reset-second-factor")
    browser.use_link(token_in(capsys.readouterr().out))
    assert "by a command on the server" in text_of(browser.get("/people/"))
