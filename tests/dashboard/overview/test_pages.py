from tests.people import text_of


def test_an_empty_overview_says_what_each_person_should_do_next(desk, sandbox):
    assert "Add a venue" in text_of(desk.admin.get("/"))
    assert "Ask an administrator" in text_of(desk.owner.get("/"))
    desk.add_account(sandbox)
    for person in (desk.stranger, desk.admin):
        assert "Add your exchange keys" in text_of(person.get("/"))


def test_history_is_for_those_who_may_see_the_account(desk, sandbox):
    page = f"/equity/{desk.add_account(sandbox).pk}/"
    for path in (page, f"{page}points/"):
        assert desk.admin.get(path).status_code == 404
        assert desk.viewer.post(path).status_code == 405
    assert desk.viewer.get(f"{page}points/").json() == []
    assert "1h, 1d" in text_of(desk.viewer.get(f"{page}points/", span="year"))
    assert 'data-span="1d"' in desk.viewer.get(page, span="year", currency="\n").text
