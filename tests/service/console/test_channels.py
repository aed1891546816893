import numpy as np
from playwright.sync_api import expect

from tests.support.browser import confirm, drag_across, press
from tests.support.charts import expect_correction, figure
from tests.support.plants import PUMP, SIGNALS, part, pump_data


def csv_file(t, columns):
    rows = [["t", *columns], *np.column_stack([t, *columns.values()]).tolist()]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    return {"name": "boiler.csv", "mimeType": "text/csv", "buffer": text.encode()}


def test_the_overview_pages_searches_and_puts_alarms_first(visit, api, faulty):
    for number in range(55):
        api.create({"id": f"idle-{number:02}", "period": 1, "outputs": [f"TI-{number}.PV"]})
    id = faulty("zulu")
    page = visit("channels")
    names = page.locator("[data-row] .name")
    expect(names.first).to_have_text(id)
    expect(page.get_by_text("1–50 of 56")).to_be_visible()
    press(page, "Next")
    expect(names).to_have_text([f"idle-{number}" for number in range(49, 55)])
    page.get_by_label("Search channels").fill("ti-17.pv")
    expect(names).to_have_text(["idle-17"])
    for key in ("Escape", "j", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("h1")).to_have_text("idle-17")
    expect(page.get_by_text("No samples yet.")).to_be_visible()


def test_the_trends_follow_a_fault_and_its_correction(visit, api):
    id, (t, columns) = api.create(PUMP), pump_data(300, [(225, 300)])
    api.send_columns(id, t[:200], part(columns, 0, 200))
    page = visit(f"channels/{id}")
    a, b = figure(page, "a"), figure(page, "b")
    expect(a.locator(".readout")).to_have_text(f"{columns['a'][199]:#.5g}")
    expect_correction(a, None)

    api.send_columns(id, t[200:], part(columns, 200, 300))
    api.send_columns(id, t[5:8], part(columns, 5, 8))
    state = api.settle(id)
    both = f"{state['measured']['a']:#.5g} → {state['values']['a']:#.5g}"
    expect(a.locator(".readout")).to_have_text(both)
    expect_correction(a, (0.72, 0.82))
    expect_correction(b, None)
    expect(page.locator(".values tr", has_text="m³/h")).to_contain_text("Compensated")
    expect(page.locator("dt:text('Late, not judged') + dd")).to_have_text("3")
    expect(figure(page, "Jump test (GLR)")).to_contain_text("× threshold")
    expect(figure(page, "x1")).to_contain_text("±")
    said = api.read(f"/v1/channels/{id}/check")["summary"][0]
    expect(page.locator(".check")).to_contain_text(said)

    drag_across(page, a.locator(".u-over"), 0.03, 0.5)
    expect(page.get_by_role("button", name="Back to live")).to_be_visible()
    expect_correction(a, None)


def test_maintenance(visit, api, faulty):
    id = faulty()
    page = visit(f"channels/{id}", "admin")
    press(page, "Reset compensation…")
    page.get_by_role("dialog").get_by_label("Signal").select_option("a")
    confirm(page, "sensor replaced")
    expect(page.locator(".alarm .state")).to_have_text("Returned, unacknowledged")
    for action, mode in (("Pause…", "Paused"), ("Resume…", "Monitoring")):
        press(page, action)
        confirm(page)
        expect(page.locator(".mode")).to_have_text(mode)

    press(page, "Relearn…")
    page.get_by_label("Samples to learn from").fill("400")
    confirm(page)
    t, columns = pump_data(340)
    api.send_columns(id, t[300:], part(columns, 300, 340))
    expect(page.locator(".mode")).to_have_text("Learning: 40 of 400")

    press(page, "Delete…")
    page.get_by_label("to confirm").fill("another")
    press(page.get_by_role("dialog"), "Delete")
    expect(page.get_by_role("dialog")).to_contain_text("not this channel's id")
    page.get_by_label("to confirm").fill(id)
    confirm(page)
    expect(page.get_by_text("There are no channels yet.")).to_be_visible()


def test_from_a_csv_to_one_channel_and_an_alarm(visit):
    t, columns = pump_data(1300, [(1200, 1300)])
    page = visit("new", "admin")
    page.get_by_label("Export").set_input_files(csv_file(t[:1000], part(columns, 0, 1000)))
    page.get_by_label("Split the signals").uncheck()
    page.get_by_label("Period").fill("soon")
    press(page, "Learn")
    expect(page.get_by_role("alert").last).to_contain_text("soon")
    page.get_by_label("Period").clear()
    press(page, "Learn")
    page.get_by_role("button", name="Make live").click(timeout=120_000)
    page.get_by_role("link", name="boiler").click()

    press(page, "Send a file…")
    later = csv_file(t[1000:], part(columns, 1000, 1300))
    page.get_by_role("dialog").get_by_label("Samples").set_input_files(later)
    confirm(page)
    expect(page.locator("#notices")).to_contain_text("300 samples accepted")
    expect(page.locator(".alarm .message")).to_contain_text("a reads about")


def test_of_52_signals_the_troubled_one_comes_first_and_any_can_be_plotted(visit, api):
    names = [f"TI-{number}" for number in range(52)]
    limit = {"TI-40": {"maximum": 50}}
    id = api.create({"period": 60, "outputs": names, "signals": limit, "detectors": {"health": {}}})
    values = np.random.default_rng(0).normal(size=(52, 100))
    values[40, 80:] += 100
    api.send_columns(id, 60.0 * np.arange(100), dict(zip(names, values, strict=True)))
    api.settle(id)
    page = visit(f"channels/{id}")
    titles = page.locator("figcaption strong")
    expect(titles).to_have_text(["TI-40", "TI-0", "TI-1", "TI-2"])
    page.get_by_label("Search signals").fill("ti-51")
    page.get_by_label("TI-51").check()
    expect(titles).to_have_text(["TI-40", "TI-0", "TI-1", "TI-2", "TI-51"])


def test_odd_data_leave_the_charts_working(visit, api):
    id = api.create({"period": 1, "outputs": SIGNALS, "detectors": {"health": {}}})
    start = 1.7e9
    api.send_columns(id, [start], {"a": [1e9], "b": [0.0], "c": [None]})
    page = visit(f"channels/{id}")
    readouts = page.locator(".readout")
    expect(readouts).to_have_text(["1000000000", "0", "–"])
    t = start + np.array([1, 2, 3, 3e7, 3e7 + 1, 3e7 + 2, 3e7 + 3])
    b = [0, 1e308, 0, 1e-300, 0, 0, 2]
    api.send_columns(id, t, {"a": 1e9 + 1e-7 * np.arange(7), "b": b, "c": [None] * 7})
    api.settle(id)
    expect(figure(page, "b")).to_contain_text("2.0000")
