import csv

from playwright.sync_api import expect

from tests.support.browser import confirm, press
from tests.support.plants import PUMP, part, pump_data


def test_alarms_arrive_live_by_priority_with_guidance_and_evidence(visit, faulty):
    page = visit()
    expect(page.get_by_text("No active alarms.")).to_be_visible()
    low, critical = faulty(priority="low"), faulty(priority="critical", guidance="Call the fitter")
    medium = faulty()

    expect(page.locator(".alarm .name")).to_have_text([critical, medium, low])
    expect(page).to_have_title("(3) Faultwatch")
    first = page.locator(".alarm").first
    expect(first).to_contain_text("Critical")
    first.get_by_role("button", name="m³/h too high").click()
    for text in ("Call the fitter", "Offset of a", "Jump test (GLR)"):
        expect(first.locator(".details")).to_contain_text(text)

    page.get_by_label("Search alarms").fill(low)
    expect(page.locator(".alarm .name")).to_have_text([low])
    expect(page.get_by_text("The search hides 2 alarms")).to_be_visible()


def test_a_returned_alarm_stays_until_it_is_acknowledged(visit, api):
    page, id = visit(), api.create(PUMP)
    t, columns = pump_data(500, [(150, 300)])
    api.send_columns(id, t[:300], part(columns, 0, 300))
    expect(page.locator(".alarm .state")).to_have_text("Unacknowledged")
    api.send_columns(id, t[300:], part(columns, 300, 500))
    expect(page.locator(".alarm .state")).to_have_text("Returned, unacknowledged")
    press(page, "Acknowledge")
    expect(page.get_by_text("No active alarms.")).to_be_visible()
    assert api.read("/v1/alarms")["alarms"] == []


def test_the_keyboard_alone_handles_an_alarm_and_the_journal_exports_it(visit, api, faulty):
    faulty(priority="high")
    id = faulty(priority="low")
    page = visit()
    row = page.locator(".alarm", has_text=id)
    expect(row).to_be_visible()
    for key in ("j", "ArrowDown", "c"):
        page.keyboard.press(key)
    page.keyboard.type("=seen 1\n")
    expect(row.locator(".state")).to_have_text("Acknowledged")
    expect(row).to_be_focused()
    for key in ("s", "8", "Tab"):
        page.keyboard.press(key)
    page.keyboard.type("part ordered\n")
    expect(row.locator(".state")).to_contain_text("Shelved until")
    expect(page.get_by_role("dialog")).to_have_count(0)  # the feed can be ahead of the answer

    (shelved, _) = api.read("/v1/journal", channel=id, type="alarm", actions=True)["entries"]
    (alarm,) = api.read("/v1/alarms", channel=id)["alarms"]
    assert round(alarm["shelved_until"] - shelved["at"]) == 8 * 3600

    page.keyboard.press("3")
    expect(page.get_by_role("heading", name="Journal")).to_be_visible()
    page.keyboard.press("/")
    page.keyboard.type(f"{id} the-operator")
    expect(page.locator("td.comment")).to_have_text(["part ordered", "=seen 1"])
    with page.expect_download() as download:
        press(page, "Export CSV")
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        assert [line["comment"] for line in csv.DictReader(file)] == ["part ordered", "'=seen 1"]
    page.get_by_label("to", exact=True).fill("2001-01-01T00:00")
    expect(page.get_by_text("No entries.")).to_be_visible()


def test_acknowledging_all_leaves_out_an_alarm_that_came_meanwhile(visit, faulty):
    faulty(priority="high"), faulty(priority="high")
    page = visit()
    press(page, "Acknowledge all shown…")
    faulty(priority="low")
    expect(page.locator(".alarm")).to_have_count(3)
    confirm(page)
    states = ["Acknowledged", "Acknowledged", "Unacknowledged"]
    expect(page.locator(".alarm .state")).to_have_text(states)


def test_out_of_service_and_back(visit, faulty):
    faulty()
    page = visit()
    page.locator(".message").click()
    press(page, "Take out of service…")
    confirm(page, "transmitter removed")
    expect(page.locator("#summary")).to_have_text("No alarms")
    press(page, "Return to service…")
    confirm(page)
    expect(page.locator("#summary")).to_contain_text("1 unacknowledged")


def test_markup_in_names_and_comments_stays_text(visit, api):
    markup = '<img src=x onerror="alert(1)"><b>&amp;'
    names = {"a": markup, "b": "__proto__", "c": "score"}
    channel = PUMP | {
        "id": markup,
        "description": markup,
        "outputs": list(names.values()),
        "signals": {markup: {"unit": "<i>"}},
        "alarms": {"guidance": markup},
    }
    t, columns = pump_data()
    api.send_columns(api.create(channel), t, {names[name]: y for name, y in columns.items()})
    page = visit()

    def shows_as_text(selector):
        expect(page.locator(selector).first).to_contain_text(markup)
        expect(page.locator("main img, main b, dialog img, dialog b")).to_have_count(0)

    page.locator(".message").click()
    press(page, "Acknowledge with a comment…")
    shows_as_text("dialog p")
    confirm(page, markup)
    for selector in (".message", ".guidance", ".details q"):
        shows_as_text(selector)
    page.locator(".alarm .name a").click()
    for selector in ("h1", "figcaption", ".values label"):
        shows_as_text(selector)
    expect(page.locator("figcaption strong")).to_contain_text(list(names.values()))
    page.locator("main").get_by_role("link", name="Journal").click()
    shows_as_text("td.comment")
    page.keyboard.press("2")
    shows_as_text("[data-row] .wide")
