"""Takes the pictures of the tutorial, by going through it in Chromium."""

import sys
import tempfile
from pathlib import Path

from playwright.sync_api import expect

from service.demo.example import write_example
from tests.support.browser import chromium, confirm, console, drag_across, press
from tests.support.service import serving

IMAGES = Path(__file__).parent.parent / "docs" / "images"


def go_through(page, api, healthy, faulty, folder):
    def take(name, part=page):
        page.mouse.move(0, 0)
        part.screenshot(path=folder / f"tutorial-{name}.png", animations="disabled")

    page.goto("/#/new")
    page.get_by_label("Export", exact=True).set_input_files(healthy)
    drag_across(page, page.locator(".u-over").first, 0.08, 0.85)
    take("stretch", page.locator("section", has_text="2. Mark the healthy stretch"))
    press(page, "Whole file")
    press(page, "Learn")
    expect(page.locator(".unit")).to_have_count(4, timeout=180_000)
    take("found", page.locator("fieldset"))
    press(page, "Make live")
    press(page, "Send another file…")
    page.get_by_label("Samples").set_input_files(faulty)
    confirm(page)
    for channel in api.read("/v1/channels")["channels"]:
        api.settle(channel["id"])
    page.reload()
    page.get_by_role("button", name="E201.oil_out").click()
    expect(page.locator(".evidence canvas")).to_have_count(2)
    take("instruments")
    page.goto("/#/channels/P101")
    expect(page.locator(".vouching")).to_be_visible()
    take("channel")


def main(folder):
    with tempfile.TemporaryDirectory() as scratch, serving(Path(scratch)) as (_, api):
        files = write_example(Path(scratch))
        size = {"width": 1440, "height": 1000}
        with chromium() as browser, console(browser, api.url, viewport=size) as page:
            go_through(page, api, *files, folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else IMAGES)
