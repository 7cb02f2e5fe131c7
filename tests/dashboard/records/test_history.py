from datetime import timedelta
from functools import partial
from itertools import pairwise

from django.utils import timezone
from msgspec import structs

from accounts.models import Role, Share
from dashboard.records import paging
from market.models import Listing, Venue
from tests.dashboard.records.stored import BITCOIN, NOON, link, order, order_ids, store, store_fill
from tests.people import text_of


def test_paging_both_ways_gives_each_order_once_even_when_times_tie(desk, add_account, monkeypatch):
    monkeypatch.setattr(paging, "PAGE_ROWS", 4)
    accounts = [add_account(name) for name in "abc"]
    times = {n: NOON + timedelta(microseconds=n * 7 % 3) for n in range(18)}
    store(*(order(accounts[n % 4 % 3], n, time=time) for n, time in times.items()))
    store(order(accounts[0], "sold", side="sell"))

    pages = [desk.owner.get("/history/", side="buy")]
    store(order(accounts[1], "late", time=NOON + timedelta(hours=1)))
    while older := link(pages[-1], "next"):
        pages.append(desk.owner.get(older))

    newest_first = sorted(times, key=lambda n: (times[n], n), reverse=True)
    assert [int(n) for page in pages for n in order_ids(page)] == newest_first
    assert link(pages[0], "prev") is None
    for earlier, page in pairwise(pages):
        back = desk.owner.get(link(page, "prev"))
        assert order_ids(back) == order_ids(earlier)
        assert order_ids(desk.owner.get(link(back, "next"))) == order_ids(page)
    first_again = desk.owner.get(link(pages[1], "prev"))
    assert order_ids(desk.owner.get(link(first_again, "prev")))[0] == "late"


def test_filters_combine_and_a_name_finds_its_symbol_on_each_venue(desk, add_account):
    elsewhere = Venue.objects.create(name="Elsewhere", kind="ccfox", rest_url="http://127.0.0.1:9")
    Listing.objects.add(elsewhere.source, structs.replace(BITCOIN, symbol="2"))
    first, second, third = add_account("a"), add_account("b"), add_account("c", venue=elsewhere)
    store(
        order(first, "btc", placed_by="trader"),
        order(first, "eth", symbol="2", side="sell"),
        order(second, "gone", symbol="UNLISTED", status="cancelled", side="sell"),
        order(third, "other-btc", symbol="2"),
    )

    def found(**query):
        return set(order_ids(desk.owner.get("/history/", **query)))

    assert found(instrument=" btc-usdt ") == found(instrument="btc") == {"btc", "other-btc"}
    assert found(instrument="UNLISTED") == found(side="sell", status="cancelled") == {"gone"}
    assert found(account=[first.pk, second.pk], side="sell") == {"eth", "gone"}
    assert found(account=third.pk, side="sell") == set()
    page = text_of(desk.owner.get("/history/", account=first.pk))
    assert "Buy 50,000.0 — — / 2 Filled trader" in page
    assert "a is paused, and has never been synced" in page


def test_days_are_the_persons_else_the_browsers_and_the_zone_is_named(desk, add_account):
    account = add_account("a")
    # New York's 8 March 2026 has 23 hours, from 05:00 UTC.
    start, end = NOON.replace(hour=5), NOON.replace(day=9, hour=4)
    tick = timedelta(microseconds=1)
    times = {"before": start - tick, "first": start, "last": end - tick, "after": end}
    store(*(order(account, name, time=time) for name, time in times.items()))

    def day(**query):
        page = desk.owner.get("/history/", since="2026-03-08", until="2026-03-08", **query)
        return order_ids(page), text_of(page).split("whole days in ")[1].split(".")[0]

    assert day(tz="America/New_York") == (["last", "first"], "America/New_York")
    assert day() == day(tz="America") == (["first", "before"], "UTC")
    desk.owner.user.time_zone = "America/New_York"
    desk.owner.user.save()
    assert day(tz="Asia/Tokyo") == (["last", "first"], "America/New_York")


def test_a_bad_filter_says_why_and_keeps_what_was_typed(desk, add_account):
    store(order(add_account("a"), "one"))
    for query, problem in [
        ({"instrument": "usdt"}, "Try BTC/USDT, ETH/USDT."),
        ({"instrument": "doge"}, "Check the spelling"),
        ({"since": "08/03/2026"}, "year-month-day"),
        ({"until": "9999-12-31"}, "2999-12-31"),
        ({"since": "2026-03-09", "until": "2026-03-08"}, "Swap the two dates"),
    ]:
        for path in ("/history/", "/history/export/"):
            page = desk.owner.get(path, **query)
            assert (page.status_code, order_ids(page)) == (400, [])
            assert problem in text_of(page)
            assert all(f'value="{typed}"' in page.text for typed in query.values())
    assert desk.owner.get("/history/", before="2026").status_code == 404


def test_an_account_that_may_not_be_seen_does_not_exist(desk, add_account):
    shared, private = add_account("shared"), add_account("private")
    Share.objects.create(account=shared, user=desk.viewer.user, role=Role.VIEWER)
    store(order(shared, "seen"), order(private, "hidden"))

    assert order_ids(desk.viewer.get("/history/")) == ["seen"]
    assert "You have no accounts yet" in text_of(desk.admin.get("/history/"))
    for page in ("/history/", "/history/fills/", "/history/notices/", "/audit/"):
        for path in (page, f"{page}export/"):
            for account in (private.pk, [shared.pk, private.pk], 999_999, "x"):
                assert desk.viewer.get(path, account=account).status_code == 404
    for path in ("order/", "order/venue/"):
        assert desk.admin.get(f"/history/{private.pk}/{path}", id="hidden").status_code == 404
        assert desk.viewer.get(f"/history/{shared.pk}/{path}", id="hidden").status_code == 404


def test_fills_say_who_placed_and_notices_who_acknowledged(desk, add_account):
    account = add_account("a")
    store(order(account, "one", placed_by="trader"))
    store_fill(account, "one", realised_pnl=-3)
    store_fill(account, "forced", kind="liquidation")
    notice = {"kind": "warning", "time": NOON}
    account.notices.create(notice_id="1", title="Seen", acknowledged_by="trader", **notice)
    account.notices.create(notice_id="2", title="<b>Fresh</b>", **notice)

    fills = text_of(desk.owner.get("/history/fills/", kind="trade"))
    assert "-3.00 USDT trader one" in fills and "forced" not in fills
    seen = text_of(desk.owner.get("/history/notices/", status="acknowledged"))
    assert "Seen trader" in seen and "Fresh" not in seen
    fresh = text_of(desk.owner.get("/history/notices/", status="unacknowledged"))
    assert "<b>Fresh</b> Not yet" in fresh and "Seen" not in fresh


def test_accounts_whose_history_is_behind_are_named(desk, add_account):
    now, add = timezone.now(), partial(add_account, sealed_credentials="never opened")
    add("Fresh", searched_until=now)
    assert f"Synced with the venue up to {now:%Y-%m-%d %H:%M:%S}" in text_of(
        desk.owner.get("/history/")
    )

    add("Late", searched_until=now - timedelta(hours=1))
    add("New")
    add("Moved", searched_until=now, confirmed_endpoint="")
    page = text_of(desk.owner.get("/history/"))
    assert f"Late is synced only up to {now - timedelta(hours=1):%Y-%m-%d %H:%M:%S}" in page
    assert "New has never been synced" in page and "Moved is paused" in page
    assert "The rest is synced" in page and "Fresh is" not in page
