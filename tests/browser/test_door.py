from playwright.sync_api import expect

from accounts.people import roster
from tests.door import NEW_PASSWORD, code_of, token_in


def test_an_invited_person_joins_enrols_and_logs_in_with_a_code(desk, visit):
    admin = visit(desk.admin, "/people/")
    admin.get_by_label("Username").fill("newcomer")
    admin.get_by_role("button", name="Make the link").click()
    link = admin.locator("#new-link").inner_text()
    expect(admin.locator("#links")).to_contain_text("newcomer")
    admin.close()
    roster.require_second_factor(desk.admin.user, True)

    page, sent = visit(None, "/login/"), []
    page.on("request", lambda r: sent.append(f"{r.url.partition('#')[0]} {r.headers}"))
    page.goto(f"{link}.")
    page.get_by_label("New password", exact=True).fill(NEW_PASSWORD)
    page.get_by_label("New password again").fill("a slip")
    page.keyboard.press("Enter")
    expect(page.locator(".problems")).to_contain_text("differ")
    page.get_by_label("New password again").fill(NEW_PASSWORD)
    page.keyboard.press("Enter")

    expect(page.locator(".qr svg")).to_be_visible()
    assert token_in(link) not in " ".join(sent)
    secret = page.locator("#secret").inner_text().replace(" ", "")
    page.fill("[name=code]", code_of(secret))
    page.fill("[name=password]", NEW_PASSWORD)
    page.keyboard.press("Enter")
    expect(page.locator("#codes li")).to_have_count(10)

    page.goto("/me/")
    page.locator("summary", has_text="newcomer").click()
    page.get_by_role("button", name="Log out", exact=True).click()
    page.goto("/accounts/")
    page.fill("[name=username]", "newcomer")
    page.fill("[name=password]", NEW_PASSWORD)
    page.keyboard.press("Enter")
    page.get_by_label("Code").fill(code_of(secret, drift=1))
    page.keyboard.press("Enter")
    expect(page).to_have_url(f"{desk.url}/accounts/")
