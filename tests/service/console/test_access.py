from playwright.sync_api import expect

from tests.support.browser import press, sign_in


def test_signing_in_and_out(visit, tokens):
    page = visit(role=None)
    for token, reason in (
        ("fw_wrong", "does not know"),
        (tokens["ingest"], "may only send samples"),
        ("пароль", "does not know"),
    ):
        sign_in(page, token)
        expect(page.locator(".problem")).to_contain_text(reason)
    sign_in(page, tokens["viewer"])
    expect(page.get_by_text("No active alarms.")).to_be_visible()
    page.reload()
    expect(page.get_by_text("the-viewer (viewer)")).to_be_visible()
    press(page, "Sign out")
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()


def test_a_token_that_is_no_longer_accepted_leads_back_to_the_sign_in(visit):
    page = visit()
    page.evaluate("sessionStorage.setItem('faultwatch.token', 'fw_withdrawn')")
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()


def test_each_role_has_only_its_own_buttons(visit, faulty):
    id = faulty()
    offered = {
        "viewer": [],
        "operator": ["Acknowledge", "Pause…"],
        "admin": ["Acknowledge", "Pause…", "Delete…"],
    }
    for role, own in offered.items():
        page = visit(f"channels/{id}", role)
        expect(page.locator(".alarm")).to_be_visible()
        expect(page.locator(".mode")).to_have_text("Monitoring")  # some buttons come with the state
        for name in (*offered["admin"], "Inject a fault…"):
            expect(page.get_by_role("button", name=name, exact=True)).to_have_count(own.count(name))
        page.close()
