import html
import re

import pytest

from accounts.models import Account, Mode, Role, Share
from accounts.topics import ORDERS
from tests.people import text_of
from tests.scene import Scene, state_of
from tests.waiting import until

PATH = "/stop-everything/"


def progress(person, reply):
    polled = re.search(r'hx-get="([^"]*)&amp;seen', reply.text)
    return person.get(html.unescape(polled[1])) if polled else reply


@pytest.mark.sandbox("ccfox", "xt_current", "longport")
def test_a_dead_venue_delays_no_other_and_each_account_has_its_result(desk, sandbox):
    dead, xt, stocks = (
        Scene(desk, sandbox[face], "main") for face in ("ccfox", "xt_current", "longport")
    )
    only_watched = desk.add_account(sandbox, "swing")
    Share.objects.filter(account=only_watched, user=desk.trader.user).update(role=Role.VIEWER)
    desk.go_live(dead.account, xt.account, stocks.account)
    dead.truth.silence()
    assert "all 3 accounts" in text_of(desk.trader.get(PATH))

    reply = desk.trader.post(PATH, token="e" * 32, then="flatten")
    modes = dict(Account.objects.values_list("pk", "mode"))
    assert modes.pop(only_watched.pk) == Mode.ACTIVE
    assert list(modes.values()) == [Mode.HALTED] * 3
    until(lambda: state_of(progress(desk.trader, reply)) == ["active", "done", "done"])
    for scene in (xt, stocks):
        assert (scene.truth.positions("main"), scene.resting()) == ([], [])
        assert scene.account.notices.filter(title="Halted by trader").count() == 1

    dead.truth.resume()
    until(lambda: state_of(progress(desk.trader, reply)) == ["done"] * 3, 60)
    assert (dead.truth.positions("main"), dead.resting()) == ([], [])
    assert len(sandbox.control.positions("swing")) == 3
    assert desk.viewer.get(PATH).status_code == 403


def test_cancelling_spares_the_stops_and_halting_alone_touches_nothing(scene):
    scene.long(10).protect(stop=95)
    scene.order("buy", 1, "limit", price=98)
    assert "Everything is stopped" in text_of(scene.trader.post(PATH, token="a" * 32))
    assert len(scene.resting()) == 1
    scene.desk.live(ORDERS.of(scene.account.source), lambda active: len(active.rows) == 2)
    reply = scene.trader.post(PATH, token="b" * 32, then="cancel")
    until(lambda: state_of(progress(scene.trader, reply)) == ["done"])
    assert (scene.held(), scene.resting(), scene.stops()) == (10, [], [("stop", 10, 95)])


def test_an_account_that_cannot_be_emptied_says_why(scene):
    scene.long(10)
    Account.objects.update(is_paused=True)
    said = text_of(scene.trader.post(PATH, token="a" * 32, then="flatten"))
    assert "1 account needs you" in said
    assert "Nothing was cancelled or closed. Paused by its owner." in said
    assert scene.held() == 10
