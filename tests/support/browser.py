"""Real Chromium: the one that TEST_CHROMIUM names, the one on PATH, or Playwright's own."""

import contextlib
import functools
import os
import shutil
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=30_000)

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
]


@functools.cache
def find_chromium():
    path = os.environ.get("TEST_CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), None)
    if path is None:
        with sync_playwright() as playwright:
            own = playwright.chromium.executable_path
        return own if Path(own).exists() else None
    return path


@contextlib.contextmanager
def chromium():
    path = find_chromium()
    assert path, "install Chromium, or set TEST_CHROMIUM to the path of a Chrome"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_OFFLINE)
        try:
            yield browser
        finally:
            browser.close()


@contextlib.contextmanager
def console(browser, url, **options):
    """A tab that must end with no script error, no breach of policy and no outside request."""
    faults = []

    def note_message(message):
        # The browser also logs each refused request, which tests provoke on purpose.
        expected = ("Failed to load resource", "WebSocket connection")
        if message.type == "error" and not message.text.startswith(expected):
            faults.append(message.text)

    def note_request(request):
        if not request.url.removeprefix("blob:").startswith(url):
            faults.append(f"request to {request.url}")

    options.setdefault("viewport", {"width": 1440, "height": 900})
    with browser.new_context(base_url=url, **options) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack or error.message))
        page.on("console", note_message)
        page.on("request", note_request)
        yield page
    assert not faults, faults


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def expect_banner(page, text):
    """Among others: on a busy machine, one may say for a moment that the worker is behind."""
    expect(page.locator(".banner", has_text=text)).to_be_visible()


def confirm(page, comment=None):
    """Complete the open dialog."""
    dialog = page.get_by_role("dialog")
    if comment:
        dialog.get_by_label("Comment").fill(comment)
    dialog.locator("button.primary").click()
    dialog.wait_for(state="detached")


def drag_across(page, chart, start, end):
    """From one share of a chart's width to another."""
    chart.scroll_into_view_if_needed()
    box = chart.bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + 20, steps=3)
    page.mouse.up()
