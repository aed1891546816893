"""Revisions, long spans, and the state of the storage."""

import json
from pathlib import Path

from playwright.sync_api import expect

from tests.support.browser import confirm, console, drag_across, press
from tests.support.charts import expect_correction, figure
from tests.support.plants import PUMP, pump_data
from tests.support.processes import eventually
from tests.support.receiver import Receiver
from tests.support.service import serving


def test_a_revision_is_restored_and_relearning_warns(visit, api, faulty):
    path = f"/v1/channels/{(id := faulty())}"
    api.put(path, json=PUMP | {"description": "<b>Feed</b>"})
    page = visit(f"channels/{id}", "admin")
    expect(page.locator(".title")).to_contain_text("<b>Feed</b>")
    press(page, "Revisions")
    rows = page.get_by_role("dialog").locator("tbody tr")
    expect(rows).to_contain_text(["the-adminEdited: description", "the-adminCreated"])
    with page.expect_download() as saved:
        press(rows.first, "Save")
    assert json.loads(Path(saved.value.path()).read_text())["description"] == "<b>Feed</b>"
    press(rows.last, "Restore…")
    confirm(page, "As it was")
    expect(page.locator(".title")).not_to_contain_text("Feed")
    assert api.read(f"{path}/revisions/3")["revision"]["comment"] == "As it was"

    press(page, "Relearn…")
    confirm(page)
    expect(page.locator("#notices")).to_contain_text("a: blamed for a fault")
    press(page, "Relearn…")
    page.get_by_label("Sensors that are blamed").select_option("true")
    confirm(page)
    api.settle(id)
    assert not any(alarm["active"] for alarm in api.read("/v1/alarms", channel=id)["alarms"])


def test_a_year_is_drawn_reduced_and_a_part_of_it_in_full(visit, api):
    id, (t, columns) = api.create(PUMP | {"period": 3600}), pump_data(8784, [(4400, 4800)])
    api.send_columns(id, 60 * t, columns)
    api.settle(id)
    page = visit(f"channels/{id}")
    a, remark = figure(page, "a"), page.get_by_text("least and greatest")

    for span, start in (("day", None), ("month", None), ("year", (0.5, 0.6))):
        page.get_by_label("Time shown").select_option(label=f"Last {span}")
        page.wait_for_selector(f".charts[data-span={span}]")
        expect_correction(a, start)
    expect(remark).to_have_text("least and greatest of each 8.78 h")

    drag_across(page, a.locator(".u-over"), 0.45, 0.6)
    expect(remark).to_have_count(0)
    expect_correction(a, (0.3, 0.45))


def test_a_failing_archive_and_a_refusing_webhook_are_shown_until_they_heal(browser, tmp_path):
    blocked = tmp_path / "faultwatch-data/archive/history/pump"
    blocked.parent.mkdir(parents=True)
    blocked.write_text("a file where its folder should be")
    with Receiver() as receiver:
        receiver.status = 400
        hooks = json.dumps([{"url": receiver.url, "secret": "s", "types": ["alarm.raised"]}])
        with (
            serving(tmp_path, webhooks=hooks, archive_interval=0.2, partitions=1) as (_, api),
            console(browser, api.url) as page,
        ):
            api.send_columns(api.create(PUMP | {"id": "pump"}), *pump_data())
            page.goto("/#/service")
            said = ["The archive cannot be written. Not a directory.", "has refused 1 event."]
            expect(page.locator(".banner")).to_contain_text(said)
            expect(page.locator("dt:text('Archive') + dd").first).to_contain_text(str(tmp_path))

            blocked.unlink()
            receiver.status = 204
            press(page, "Send again")
            expect(page.locator(".banner")).to_have_count(0)
            assert len(eventually(lambda: receiver.taken)) == 1
