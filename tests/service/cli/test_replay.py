import csv
import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from typer.testing import CliRunner

from schemas.channel import Channel
from service.cli import app
from service.files import write_channel
from service.monitor import Monitor

MARKUP = "</script><img src=x>[bold]"
CHANNEL = Channel(
    id="<i>pump",
    period=2,
    outputs=[MARKUP, "b", "c"],
    model={"A": [[0.9]], "C": [[1]] * 3, "Q": [[0.01]], "R": (0.04 * np.eye(3)).tolist()},
    detectors={"glr": {}, "health": {}},
)
T = 1.7e9 + 2 * np.arange(300)
VALUES = np.random.default_rng(0).normal(0, 0.2, (300, 3))
VALUES[100:200, 0] += 3


def csv_text(values=VALUES, missing=""):
    rows = np.column_stack([T, values]).tolist()
    lines = [f"t,{MARKUP}, B ,c", *(",".join(map(repr, row)) for row in rows)]
    return "\n".join(lines).replace("nan", missing) + "\n"


@pytest.fixture
def replay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*flags, data=None, channel=CHANNEL):
        write_channel(channel, "pump.yaml")
        (tmp_path / "data.csv").write_text(data or csv_text())
        return CliRunner().invoke(app, ["replay", "pump.yaml", "data.csv", *flags])

    return run


def test_events_and_trace_are_those_of_the_monitor(replay, tmp_path):
    result = replay("--json", "--trace", "trace.csv")
    expected = Monitor(CHANNEL).process(T, VALUES)
    events = [json.loads(line) for line in result.stdout.splitlines()]
    assert result.exit_code == 0
    assert events == [event.model_dump(mode="json") for event in expected.events]
    assert "jump" in [event["type"] for event in events]

    header, *rows = csv.reader((tmp_path / "trace.csv").read_text().splitlines())
    trace = dict(zip(header, zip(*rows, strict=True), strict=True))
    assert header == expected.columns
    assert set(trace["alarm"]) == {"0", "1"}
    assert set(trace[f"quality.{MARKUP}"]) >= {"good", "compensated"}
    for name, column in zip(header, expected.trace.T, strict=True):
        if not name.startswith("quality."):
            assert_array_equal([float(cell or "nan") for cell in trace[name]], column)


def test_people_get_the_alarms_and_a_summary(replay):
    again = csv_text().splitlines()
    result = replay(data=csv_text() + f"{again[-1]}\n{again[-9]}\nnoon,1,2,3\n{T[-1] + 2},x,0,0\n")
    assert f"alarm raised   {MARKUP} reads about" in result.stdout
    assert "late 1, duplicate 1, unreadable cells 1, unreadable rows 1" in result.stdout
    assert "1 raised, 0 active" in result.stdout
    assert "line 304: 'noon 1 2 3'" in result.stderr


def test_blank_and_bad_cells_give_the_same_result(replay, tmp_path):
    values = np.where(np.random.default_rng(1).random(VALUES.shape) < 0.2, np.nan, VALUES)
    values[-2:, 1] = values[50:53] = np.nan
    outcomes = []
    for missing in ("", "Bad"):
        result = replay("--json", "--trace", "trace.csv", data=csv_text(values, missing))
        outcomes.append((result.stdout, result.stderr, (tmp_path / "trace.csv").read_text()))
    assert outcomes[0] == outcomes[1]
    assert "alarm.raised" in outcomes[0][0]


def test_a_replay_that_proves_little_says_so(replay):
    learning = Channel(id="a", period=20, outputs=["b"], learn={"samples": 500})
    result = replay(channel=learning)
    assert "still learning" in result.stderr
    assert "is the period, 20 s, too long?" in result.stderr


@pytest.mark.parametrize(
    ("flags", "data", "message"),
    [
        ([], "t,b,c\n0,1,2\n", "no signal"),
        (["--trace", "data.csv"], None, "already in use"),
        (["--report", "nowhere/r.html"], None, "folder that exists"),
        (["--date-order", "dym"], None, "--date-order: expected one of"),
    ],
)
def test_mistakes_get_a_plain_message(replay, flags, data, message):
    result = replay(*flags, data=data)
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr


def test_the_report_draws_offline_and_keeps_names_as_text(replay, tmp_path, browser):
    assert replay("--report", "report.html").exit_code == 0
    problems, requests = [], []
    with browser.new_page() as page:
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda message: problems.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "report.html").as_uri())
        assert page.inner_text("h1") == "<i>pump"
        assert page.locator("#signals b").all_inner_texts() == CHANNEL.outputs
        assert page.locator("#scores b").all_inner_texts() == ["glr"]
        assert f"{MARKUP} read about" in page.inner_text("tbody")

        def reading_at(share):
            chart = page.locator("#signals .u-over").first
            chart.hover(position={"x": share * chart.bounding_box()["width"], "y": 40})
            return page.locator("#signals figcaption span").first.inner_text()

        assert "published" in reading_at(0.5)
        assert "published" not in reading_at(0.3)
        page.get_by_label("Zoom to alarm 1").click()
        assert "published" in reading_at(0.31)
        browser.close()
    assert len(requests) == 1
