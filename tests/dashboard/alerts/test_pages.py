import pytest

from accounts.alerts.models import Delivery, Destination, Rule
from accounts.models import AuditEntry
from accounts.vault import unseal
from dashboard.demo.alerts import seed_alerts
from market.topics import TICKER
from tests.alerts import TOKEN, add_destination, add_rule
from tests.desk import BTC
from tests.people import text_of


@pytest.fixture
def idle(desk, sandbox):
    return desk.add_account(sandbox)


def actions():
    return list(AuditEntry.objects.order_by("id").values_list("action", flat=True))


def test_traders_manage_rules_and_bad_input_is_explained(desk, account):
    desk.live(TICKER.of(account.market_source, BTC))
    base = f"/accounts/{account.pk}/alerts"
    price = {"instrument": " btcusdt ", "direction": "up", "threshold": "51 000"}
    for kind, fields, problem in [
        ("price", price | {"threshold": "51,000"}, "could mean"),
        ("price", price | {"instrument": "nothing"}, "lists no instrument"),
        ("price", price | {"threshold": "49000"}, "The price is 50,000. That would fire at once"),
        ("feed", {"threshold": "2"}, "10 or more"),
        ("liquidation", {"threshold": "101"}, "100 or less"),
        ("loss", price | {"currency": "BTC"}, "settles in USDT"),
    ]:
        assert problem in text_of(desk.trader.post(f"{base}/add/{kind}/", **fields))
    assert not Rule.objects.exists()

    desk.trader.post(f"{base}/add/price/", **price, note="<b>Out</b>")
    rule = Rule.objects.get(symbol=BTC, threshold=51000)
    assert "BTC/USDT rises to 51,000 <b>Out</b> Armed" in text_of(desk.viewer.get("/alerts/"))
    for path in ("add/fill", rule.pk, f"{rule.pk}/switch", f"{rule.pk}/remove"):
        assert desk.viewer.post(f"{base}/{path}/").status_code == 403
        assert desk.admin.post(f"{base}/{path}/").status_code == 404
    assert desk.admin.get("/alerts/", account=account.pk).status_code == 404

    desk.owner.post(f"{base}/{rule.pk}/", **price | {"threshold": "52000"})
    desk.owner.post(f"{base}/{rule.pk}/switch/", to="off")
    assert "rises to 52,000 Off" in text_of(desk.viewer.get(f"{base}/states/"))
    desk.trader.post(f"{base}/{rule.pk}/remove/")
    assert not Rule.objects.exists()
    assert actions() == ["add alert", "change alert", "turn alert off", "remove alert"]


def test_a_rule_without_live_data_does_not_say_armed(desk, idle):
    add_rule(idle, "liquidation", 5)
    assert "of liquidation No live data" in text_of(desk.viewer.get("/alerts/"))


def test_a_rule_of_a_kind_that_is_gone_leaves_the_others_on_the_page(desk, idle):
    add_rule(idle, "fill")
    retired = Rule.objects.create(account=idle, kind="retired")
    assert "An order fills" in text_of(desk.viewer.get("/alerts/"))
    assert desk.trader.get(f"/accounts/{idle.pk}/alerts/{retired.pk}/").status_code == 404


def test_an_administrator_adds_and_tests_a_destination_whose_url_never_comes_back(
    desk, make_receiver
):
    receiver = make_receiver()
    assert desk.owner.post("/destinations/add/", name="Hook", url=receiver.url).status_code == 403
    replies = [desk.admin.post("/destinations/add/", name="", url=receiver.url)]
    desk.admin.post("/destinations/add/", name="Hook", url=f" {receiver.url} ")
    path = f"/destinations/{Destination.objects.get().pk}/"
    replies.append(desk.admin.post(f"{path}test/"))
    assert "did not reach Hook. The connection was refused." in text_of(replies[-1])
    receiver.open()
    desk.admin.post(path, name="Chat", url="")
    assert "Chat took the test message" in text_of(desk.admin.post(f"{path}test/"))
    assert len(receiver.messages) == 1
    assert unseal(Destination.objects.get().sealed_url) == receiver.url
    replies += [desk.admin.get(path), desk.admin.get("/destinations/")]
    stored = [list(model.objects.values()) for model in (AuditEntry, Delivery, Destination)]
    assert TOKEN not in str(stored) + "".join(reply.text for reply in replies)


def test_the_owner_chooses_destinations_and_administrators_learn_nothing_of_the_account(
    desk, idle, make_receiver
):
    destination = add_destination(make_receiver().url)
    choose = f"/accounts/{idle.pk}/alerts/destinations/"
    assert desk.trader.post(choose, destination=destination.pk).status_code == 403
    desk.owner.post(choose, destination=destination.pk)
    assert idle.destinations.get() == destination
    destination.deliveries.create(account=idle, title="Loss of 900", problem="It failed.")
    assert "Loss of 900" in text_of(desk.viewer.get(f"/accounts/{idle.pk}/alerts/states/"))
    page = text_of(desk.admin.get("/destinations/", failing=""))
    assert "It failed." in page and "Loss of 900" not in page

    desk.admin.post(f"/destinations/{destination.pk}/", name="Desk chat", url=make_receiver().url)
    assert not idle.destinations.exists()
    assert Delivery.objects.get().progress == "failed"
    assert idle.notices.get().title == "Alerts no longer go to Desk chat"


def test_the_demo_gets_its_rules_once(idle):
    seed_alerts(idle)
    seed_alerts(idle)
    assert [rule.kind for rule in Rule.objects.all()] == ["liquidation", "fill", "feed"]
