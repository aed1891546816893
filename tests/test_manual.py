"""The README's commands and the manual's examples work as written."""

import csv
import json
import re
import shlex
import urllib.request
from pathlib import Path

import pytest

from service.files import read_channel
from service.monitor import Monitor
from tests.support.processes import eventually, faultwatch, free_port, run

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def curl(words):
    url = next(word for word in words if word.startswith("http"))
    body = words[words.index("-d") + 1].encode() if "-d" in words else None
    with urllib.request.urlopen(url, body) as answer:
        return answer.read().decode()


def test_from_a_csv_to_an_acknowledged_alarm_and_a_corrected_value(tmp_path, monkeypatch):
    port = free_port()
    script = "".join(blocks(PAGES[0], "sh")[1:]).replace(":8000", f":{port}")
    fit, serve, send, alarms, acknowledge, poll = (shlex.split(x)[1:] for x in script.splitlines())
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)

    assert run(*fit).returncode == 0
    with faultwatch(tmp_path, *serve, "--data-dir", tmp_path / "data", port=port) as service:
        service.wait_for(f"127.0.0.1:{port}")
        assert run(*send).returncode == 0
        [alarm] = eventually(lambda: json.loads(curl(alarms))["alarms"])
        curl(acknowledge)
        rows = {
            row["signal"]: row for row in csv.DictReader(curl(poll).lstrip("\ufeff").splitlines())
        }

    assert alarm["message"] in PAGES[0].read_text()
    flow = rows["flow"]
    assert (flow["quality"], flow["alarm"]) == ("compensated", "acknowledged")
    assert float(flow["value"]) - float(flow["compensated"]) == pytest.approx(2.3, abs=0.2)


def test_the_tutorial_prints_what_it_says(tmp_path, monkeypatch):
    page, port = ROOT / "docs" / "tutorial.md", free_port()
    script = "".join(blocks(page, "sh")).replace(":8000", f":{port}")
    *offline, serve, send, poll = (shlex.split(line)[1:] for line in script.splitlines())
    monkeypatch.chdir(tmp_path)

    results = [run(*command) for command in offline]
    with faultwatch(tmp_path, *serve, port=port) as service:
        service.wait_for("Ready")
        results.append(run(*send))
        values = curl(poll)

    assert [result.stderr for result in results if result.returncode] == []
    printed = [*(result.stdout for result in results[:-1]), values]
    for shown, output in zip(blocks(page, "text"), printed, strict=True):
        pattern = ".*".join(map(re.escape, shown.strip().split("…")))
        assert re.search(pattern, output.replace("\r", ""), re.DOTALL), output
    assert "E201.oil_out" in (tmp_path / "week.html").read_text("utf-8")
    assert "E201.oil_out,faulty" in (tmp_path / "instruments.csv").read_text("utf-8")


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    unlisted = [page.name for page in PAGES[1:] if f"]({page.name})" not in index.read_text()]
    assert unlisted == [index.name]


@pytest.mark.parametrize("page", ["architecture.md", "diagnosis.md"])
def test_a_program_in_the_manual_finds_its_fault(page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    [program] = blocks(ROOT / "docs" / page, "python")
    exec(program)
    assert re.search("jump|sensor_bias", capsys.readouterr().out)


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.yaml")), ids=lambda p: p.name)
def test_an_example_channel_can_be_monitored(path):
    assert Monitor(read_channel(path)).state().processed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{path}#{anchor}"
