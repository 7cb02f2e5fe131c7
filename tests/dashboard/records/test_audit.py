from accounts.models import AuditEntry, Role, Share
from tests.dashboard.records.stored import download, sheet
from tests.people import text_of

record = AuditEntry.objects.record


def test_each_person_sees_only_their_part_of_the_trail(desk, add_account):
    shared, removed = add_account("shared"), add_account("old")
    for account in (shared, removed, add_account("private")):
        record(desk.owner.user, account, "set mode", f"<{account.name}>")
    for account in (shared, removed):
        Share.objects.create(account=account, user=desk.trader.user, role=Role.TRADER)
    record(desk.trader.user, None, "change password", "<trader's>")
    record(None, None, "back up", "<nobody's>")
    removed_id = removed.pk
    removed.delete()

    def seen(person, **query):
        details = [row["Detail"] for row in sheet(download(person, "/audit/export/", **query))]
        words = text_of(person.get("/audit/", **query)).split()
        assert [word for word in words if word.startswith("<")] == details
        return [detail.strip("<>") for detail in details]

    assert seen(desk.owner) == ["private", "old", "shared"]
    assert seen(desk.trader) == ["trader's", "shared"]
    assert seen(desk.admin) == ["nobody's", "trader's"]
    assert seen(desk.stranger) == []
    assert seen(desk.owner, account=removed_id) == ["old"]
    assert seen(desk.trader, account="none") == ["trader's"]
    assert "old (removed)" in text_of(desk.owner.get("/audit/"))
    for person in (desk.trader, desk.admin):
        assert person.get("/audit/", account=removed_id).status_code == 404


def test_the_trail_is_filtered_by_who_what_and_outcome_and_takes_no_writes(desk, add_account):
    account = add_account("a")
    record(desk.trader.user, account, "place order", "Buy one", "denied")
    record(desk.trader.user, account, "cancel order", "Sell two", "accepted")
    record(desk.owner.user, account, "place order", "Sell three", "accepted")

    def found(**query):
        page = text_of(desk.owner.get("/audit/", **query))
        return [word for word in ("one", "two", "three") if f" {word} " in page.split("Detail")[1]]

    assert found(actor="Trader") == ["one", "two"]
    assert found(text="PLACE") == ["one", "three"]
    assert found(text="sell", outcome="accepted", actor="owner") == ["three"]
    assert desk.owner.post("/audit/").status_code == 405
