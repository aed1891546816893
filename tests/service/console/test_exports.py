"""From a dropped export to live channels, and what the console shows of them."""

import csv
import io
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from service.demo.example import write_example
from tests.support.browser import confirm, drag_across, press
from tests.support.charts import expect_correction, figure
from tests.support.service import Api

AS_DRAGGED = """text => {
    const dragged = new DataTransfer();
    dragged.items.add(new File([text], "export.csv"));
    return dragged;
}"""
MARKUP = "<b>K301</b>.power"


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    """Three weeks in one file. In the last, E201.oil_out drifts and P101.flow steps."""
    files = write_example(tmp_path_factory.mktemp("export"))
    healthy, faulty = (file.read_text("utf-8").splitlines() for file in files)
    return "\n".join(healthy + faulty[2:]).replace("K301.power", MARKUP)


def drop(page, text):
    dragged = page.evaluate_handle(AS_DRAGGED, text)
    page.locator(".drop").dispatch_event("drop", {"dataTransfer": dragged})


def test_from_a_dropped_export_to_the_instruments_that_need_a_visit(visit, api, export):
    api.create({"id": "P101", "period": 1, "outputs": ["older"]})
    page = visit("new", "admin")
    drop(page, export)
    expect(page.get_by_text("6,048 rows of 14 signals")).to_be_visible()
    drag_across(page, page.locator(".u-over").first, 0.01, 0.6)
    expect(page.get_by_label("to", exact=True)).to_have_value(re.compile("2026-03-14T"))
    page.get_by_label("Search signals").fill("k301 temp")
    page.get_by_label("Role of K301.temperature").select_option("ignore")
    press(page, "Learn")
    expect(page.locator(".unit")).to_have_count(4, timeout=120_000)
    expect(page.get_by_text(re.compile(r"learned from 3,5\d\d rows"))).to_be_visible()
    expect(page.locator("dt:text('Nothing vouches for') + dd")).to_have_text("T401.level")
    expect(page.locator("dt:text('In no channel') + dd")).to_have_text("K301.temperature: ignored")

    page.get_by_label("Id of E201").fill("oil cooler")
    press(page, "Make live")
    expect(page.locator(".problem")).to_contain_text("already is a channel P101")
    assert api.read("/v1/channels")["total"] == 1
    page.get_by_label("Replace channels").check()
    press(page, "Make live")
    press(page, "Send this export…")
    confirm(page)
    for id in ("P101", "oil cooler"):
        assert api.settle(id)["processed"] == 6048

    _the_list_leads_with_the_faulty_sensors(page)
    _the_channel_shows_what_the_others_say(page, api.settle("P101"))
    _a_new_operating_point_is_called_unfamiliar(page, api)


def _the_list_leads_with_the_faulty_sensors(page):
    expect(page.locator("h1")).to_have_text("Instruments")
    press(page, "All (12)")
    expect(page.locator(".instrument", has_text="T401.level")).to_contain_text("Not checked")
    expect(page.get_by_role("button", name=MARKUP)).to_be_visible()
    press(page, "Need a visit (2)")
    expect(page.locator(".instrument")).to_have_count(2)
    drifting = page.locator(".instrument", has=page.get_by_role("link", name="oil cooler"))
    expect(drifting.locator("td").nth(6)).to_have_text(re.compile(r"\+0\.[56]\d °C"))
    drifting.get_by_role("button", name="E201.oil_out").click()
    expect(figure(page, "Error of E201.oil_out").locator(".readout")).to_contain_text("+3.")
    with page.expect_download() as saving:
        press(page, "Export CSV")
    rows = csv.DictReader(io.StringIO(saving.value.path().read_text("utf-8")))
    assert sorted(row["signal"] for row in rows) == ["E201.oil_out", "P101.flow"]


def _the_channel_shows_what_the_others_say(page, state):
    page.get_by_role("link", name="P101").click()
    said = state["virtual"]["P101.flow"]
    assert state["measured"]["P101.flow"] - said == pytest.approx(12, abs=2)
    expect(page.locator(".values tr", has_text="P101.flow")).to_contain_text(f"{said:#.5g} ±")
    expect(figure(page, "P101.flow")).to_contain_text(f"others say {said:#.5g} ±")
    expect_correction(figure(page, "P101.flow"), (0.15, 0.3))
    expect(page.get_by_role("heading", name="States")).to_be_hidden()
    expect(page.locator(".vouching tr", has_text="m³/h")).to_contain_text("Well by P101.")
    message = page.locator(".alarm .message", has_text="P101.flow reads").first
    message.click()
    expect(page.locator(".evidence strong")).to_have_text(["P101.flow", "Error of P101.flow"])
    message.click()
    expect(page.locator(".evidence")).to_have_count(0)

    with page.expect_response(re.compile(r"points=.*error=P101\.flow")) as answer:
        page.get_by_label("Time shown").select_option(label="Last month")
    page.wait_for_selector(".charts[data-span=month]")
    error = figure(page, "Error of P101.flow")
    box = error.locator(".u-over").bounding_box()
    error.locator(".u-over").hover(position={"x": box["width"] - 1, "y": 20})
    shown = float(error.locator(".readout", has_text="+").inner_text().split()[-1])
    latest = answer.value.json()["columns"]["error.P101.flow"][-10:]
    assert pytest.approx(shown, abs=0.06) in latest
    assert shown == pytest.approx(12, abs=3)


def _a_new_operating_point_is_called_unfamiliar(page, api):
    state, rows = api.settle("oil cooler"), np.arange(1, 101)
    warmer = 0.4 * rows + np.random.default_rng(0).normal(0, 0.1, (4, 100))
    columns = {
        name: x + by for (name, x), by in zip(state["measured"].items(), warmer, strict=True)
    }
    api.send_columns("oil cooler", state["t"] + 300 * rows, columns)
    page.goto("/#/channels/oil%20cooler")
    expect(page.locator(".mode")).to_have_text("Unfamiliar conditions")
    page.keyboard.press("2")
    expect(page.locator("tr[data-row]", has_text="oil cooler")).to_contain_text("Unfamiliar")


def test_a_file_that_cannot_be_read_says_what_settles_it(visit):
    page = visit("new", "admin")
    drop(page, "time,a\n01/02/2026 10:00,1\n01/02/2026 10:01,2\n")
    expect(page.locator(".problem")).to_contain_text("--date-order")
    page.get_by_text("How to read the file").click()
    page.get_by_label("--date-order").fill("dmy")
    page.keyboard.press("Enter")
    expect(page.get_by_text("from 2026-02-01 10:00:00")).to_be_visible()
    press(page, "Learn")
    expect(page.locator(".problem")).to_contain_text("at least 30 rows")


def test_the_preview_keeps_a_spike_and_a_gap(api):
    rows = (f"{t},{99 if t == 1234 else 1},{'' if t < 2000 else 2}" for t in range(4000))
    preview = api.post("/v1/exports/preview", content="\n".join(["t,a,b", *rows])).json()
    a, b = preview["signals"]
    assert (preview["start"], preview["end"], len(a["maximum"])) == (0, 3999, 400)
    assert (a["maximum"].index(99), set(a["minimum"])) == (123, {1})
    assert b["minimum"] == [None] * 200 + [2] * 200


def test_rows_without_times_are_marked_by_their_numbers(api):
    rng = np.random.default_rng(0)
    twins = rng.normal(size=(500, 1)) + rng.normal(0, 0.1, (500, 2))
    text = "\n".join(["a,b", *(f"{a},{b}" for a, b in twins)])
    found = api.post("/v1/exports/fit?start=100&end=399&period=5min", content=text).json()
    assert (found["rows"], found["units"][0]["channel"]["period"]) == (300, 300)
    assert api.read("/v1/channels")["total"] == 0
    refused = api.post("/v1/exports/fit?start=600", content=text)
    assert refused.status_code == 422
    assert "0 s to 499 s" in refused.json()["detail"]


@pytest.mark.parametrize("route", ["preview", "fit"])
def test_only_an_admin_may_upload_an_export(api, tokens, route):
    with Api(api.url, tokens["operator"]) as operator:
        assert operator.post(f"/v1/exports/{route}", content="t,a\n0,1").status_code == 403
