from playwright.sync_api import expect

from tests.support.browser import expect_banner, press
from tests.support.plants import PUMP


def test_a_lost_feed_is_said_and_what_was_missed_is_caught_up(visit, api, faulty):
    gone = faulty()
    page = visit()
    expect(page.locator(".alarm .name")).to_have_text([gone])
    page.context.set_offline(True)
    expect_banner(page, "No live feed since")
    press(page, "Acknowledge")
    expect(page.locator("#notices")).to_contain_text("the service does not answer")

    api.insist("DELETE", f"/v1/channels/{gone}")
    missed = faulty(priority="high")
    page.context.set_offline(False)
    expect(page.locator(".banner")).to_have_count(0)
    expect(page.locator(".alarm .name")).to_have_text([missed])
    live = faulty(priority="low")
    expect(page.locator(".alarm .name")).to_have_text([missed, live])


def test_a_stalled_worker_is_shown_until_it_works_again(visit, api, service):
    api.create(PUMP)
    page, worker = visit("service"), service[0].child("service.worker")
    expect(page.get_by_role("cell", name="Working")).to_be_visible()
    worker.suspend()
    try:
        expect_banner(page, "A worker has stopped or stalled.")
        expect(page.get_by_role("cell", name="Not being judged")).to_be_visible()
    finally:
        worker.resume()
    expect(page.locator(".banner")).to_have_count(0)
