from playwright.sync_api import expect

from tests.support.browser import expect_banner


def test_a_connector_s_trouble_and_stray_points_are_shown_as_text(visit, api):
    report = {
        "kind": "mqtt",
        "address": "mqtt://127.0.0.1:1883",
        "state": "disconnected",
        "counts": {"bad_payloads": 3},
        "problems": ["the connection was lost"],
        "last_bad_payload": {"topic": "a/b", "reason": "no number", "content": "<b>1</b>", "at": 1},
    }
    api.insist("PUT", "/v1/connectors/north", json=report)
    try:
        assert api.post("/api/v2/write", content="<i>pmup</i>,site=north a=1").status_code == 422
        page = visit("service")
        expect_banner(page, "1 connector not connected")
        for text in ("3 bad payloads", "the connection was lost", "<b>1</b>", "<i>pmup</i>,site"):
            expect(page.get_by_role("cell").filter(has_text=text)).to_be_visible()
    finally:
        api.insist("DELETE", "/v1/connectors/north")
    expect(page.locator(".banner")).to_have_count(0)
