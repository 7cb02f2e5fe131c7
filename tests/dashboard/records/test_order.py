from tests.dashboard.records.stored import store_fill
from tests.people import text_of
from tests.waiting import until


def test_an_order_shows_its_fills_its_submit_and_what_the_venue_says(desk, sandbox, account):
    desk.trader.order(account, quantity="3")
    order_id = until(account.orders.first).order_id
    sandbox.control.fill(order_id, 1)
    until(lambda: account.fills.exists() and account.orders.get().filled)
    path = f"/history/{account.pk}/order/"

    page = text_of(desk.viewer.get(path, id=order_id))
    assert "Part filled" in page and "1 / 3" in page and "Asking" in page
    assert account.fills.get().fill_id in page
    assert "Accepted trader placed it" in page
    assert "differs" not in text_of(desk.viewer.get(f"{path}venue/", id=order_id))

    desk.workers.stop()
    sandbox.control.cancel(order_id)
    answer = text_of(desk.viewer.get(f"{path}venue/", id=order_id))
    assert "Rest cancelled" in answer and "differs from the stored record" in answer

    store_fill(account, "42", symbol=account.orders.get().symbol)
    assert "have not reported this order" in text_of(desk.viewer.get(path, id="42"))
    assert "The venue gave no order" in text_of(desk.viewer.get(f"{path}venue/", id="42"))

    account.is_paused = True
    account.save()
    assert "not asked. Paused by its owner" in text_of(desk.viewer.get(path, id=order_id))
