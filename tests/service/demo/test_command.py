import re
import signal

from playwright.sync_api import expect

from tests.support.browser import confirm, console, press
from tests.support.plants import PUMP
from tests.support.processes import FAULTWATCH, Process, environment, eventually, is_gone
from tests.support.service import Api, url_of


def demo(folder, *args, **settings):
    temporary = folder / "tmp"
    temporary.mkdir(exist_ok=True)
    command = [*FAULTWATCH, "demo", "--port", "0", *args]
    return Process(folder / "run", command, environment(**settings) | {"TMPDIR": str(temporary)})


def test_a_fault_is_printed_shown_and_repaired_and_nothing_is_left(tmp_path, browser):
    # A store named by the environment is the plant's real one, and must be left alone.
    with demo(tmp_path, redis=f"unix://{tmp_path}/real.sock") as process:
        process.wait_for("Ctrl-C ends the demo")
        with console(browser, url_of(process)) as page:
            page.goto("/#/channels/power")
            press(page, "Inject a fault…")
            press(page.get_by_role("row", name="meter freezes"), "Inject")
            alarm = page.locator(".alarm", has_text=re.compile("frequency 3 .* stuck"))
            press(alarm, "Shelve…")
            page.get_by_label("Your name").fill("night shift")
            confirm(page)
            press(page, "Inject a fault…")
            press(page.get_by_role("row", name="meter freezes"), "Repair")
            expect(alarm.locator(".state")).to_contain_text("returned")
        process.wait_for(r"power +alarm shelved .*by night shift")
        process.wait_for(r"tank +alarm raised +level reads about 0\.0\d+ m too high since")
        children = process.children()
        assert list((tmp_path / "tmp").glob("faultwatch-*"))
        assert process.stop(signal.SIGINT) == 0
        eventually(lambda: all(map(is_gone, children)))
        assert "Traceback" not in process.output
    assert [*(tmp_path / "tmp").iterdir(), *(tmp_path / "run").glob("[!o]*")] == []


def test_it_starts_with_history_and_never_replaces_a_users_channel(tmp_path):
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # or the demo inherits a `nohup` of the tests
    with demo(tmp_path, "--data-dir", tmp_path / "data") as process:
        process.wait_for("Ctrl-C ends the demo")
        with Api(url_of(process)) as api:
            eventually(lambda: api.read("/v1/channels/power/state")["processed"] > 1000)
            eventually(lambda: api.read("/v1/channels/compressor/state")["virtual"].get("power"))
            api.create(PUMP | {"id": "tracker"})
        assert process.stop(signal.SIGHUP) == 0
        process.start()
        process.wait_for("a channel 'tracker' that is not the demo's")
        assert process.popen.wait(60) == 1
