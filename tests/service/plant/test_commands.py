"""One export through `fit`, `check`, `replay`, `serve` and `send`."""

import csv
import json
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

from benchmarks.units import simulate
from service.cli import app
from service.files import read_channels
from service.processes import map_in_processes
from service.tables.output import header_line, number_lines
from tests.support.plants import without_cursors
from tests.support.processes import free_port
from tests.support.service import serving

HISTORY, ROWS = 2500, 4000


def command(*words, status=0):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    export = simulate(units=2, rows=ROWS, seed=3, kinds=["mixed", "loop"])
    drifting, frozen = export.units[0][0], export.units[1][2]
    drift = export.values[:, export.names.index(drifting)]
    drift[HISTORY:] += np.linspace(0, drift.std(), ROWS - HISTORY)
    export.values[700:900, export.names.index(frozen)] = 4
    lone = np.random.default_rng(0).normal(size=ROWS)
    rows = np.column_stack([1.7e9 + 60 * np.arange(ROWS), export.values, lone, np.full(ROWS, 5)])
    header = header_line(["t", *export.names, "=lone", "spare"])
    (folder / "history.csv").write_bytes(header + number_lines(rows[:HISTORY]))
    (folder / "today.csv").write_bytes(header + number_lines(rows[HISTORY:]))
    told = command("fit", folder / "history.csv", "-o", f"{folder}/units/").stdout
    paths = {"folder": folder, "units": folder / "units", "today": folder / "today.csv"}
    return SimpleNamespace(export=export, drifting=drifting, frozen=frozen, told=told, **paths)


def test_fit_says_what_became_of_every_column(plant):
    channels = read_channels(plant.units)
    found = sorted(sorted(channel.columns) for channel in channels)
    assert found == sorted([["=lone"], *map(sorted, plant.export.units)])
    assert [name for channel in channels for name in channel.inputs] == plant.export.set_points
    assert all(f"{name}: " in plant.told for name in plant.export.names)
    assert "spare: constant at 5" in plant.told
    assert "is not found\n  =lone\n" in plant.told
    assert f"{plant.frozen}: 2023-11-15 09:53:20 to 2023-11-15 13:12:20, stuck at 4" in plant.told


def test_a_second_fit_replaces_the_first_but_no_file_of_the_user(plant, tmp_path):
    again = ["fit", plant.today, "-o", tmp_path, "--ignore", ",".join(plant.export.names)]
    (tmp_path / "old.yaml").write_text((plant.units / "unit-01.yaml").read_text())
    command(*again)
    assert [path.name for path in tmp_path.iterdir()] == ["lone.yaml"]
    (tmp_path / "mine.yaml").write_text("id: mine")
    assert "mine.yaml" in command(*again, status=1).output


def test_check_takes_the_folder(plant):
    reports = json.loads(command("check", plant.units, "--json").stdout)
    assert [report["channel"] for report in reports] == ["lone", "unit-01", "unit-02"]


def test_the_drifting_sensor_heads_the_list_and_the_report(plant, tmp_path, browser):
    outputs = ["--instruments", tmp_path / "list.csv", "--report", tmp_path / "report.html"]
    command("replay", plant.units, plant.today, *outputs, "--trace", tmp_path / "traces")
    rows = list(csv.DictReader((tmp_path / "list.csv").read_text().splitlines()))
    assert (rows[0]["signal"], rows[0]["verdict"]) == (plant.drifting, "faulty")
    assert {row["signal"]: row["verdict"] for row in rows}["'=lone"] == "unvouched"
    assert rows[-1]["verdict"] == "sound"
    assert len(list((tmp_path / "traces").glob("*.csv"))) == 3
    problems = []
    with browser.new_page() as page:
        page.on("pageerror", lambda error: problems.append(error))
        page.goto((tmp_path / "report.html").as_uri())
        assert page.inner_text("tbody td") == page.inner_text("#signals b") == plant.drifting
    assert not problems


def test_the_service_takes_the_folder_and_agrees_with_replay(plant, tmp_path):
    flags = ["--json", "--instruments", tmp_path / "list.csv"]
    lines = command("replay", plant.units, plant.today, *flags).stdout.splitlines()
    expected = list(map(json.loads, lines))
    assert plant.drifting in {event["alarm"]["target"] for event in expected if event.get("alarm")}
    with serving(tmp_path, "--channels", plant.units, port=free_port()) as (_, api):
        assert "to 3 channels" in command("send", plant.units, plant.today, "--url", api.url).stdout
        for channel in ("lone", "unit-01", "unit-02"):
            own = [event for event in expected if event["channel"] == channel]
            assert without_cursors(api.events(channel=channel)) == own
        listed = api.get("/v1/instruments", params={"format": "csv"}).text
        assert listed == (tmp_path / "list.csv").read_text()


def test_work_in_other_processes_comes_back_in_order():
    assert list(map_in_processes(abs, range(0, -40, -1))) == list(range(40))
