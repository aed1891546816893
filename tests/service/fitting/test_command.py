import json

import numpy as np
import pytest
from typer.testing import CliRunner

from service.cli import app
from service.files import read_channel
from tests.support.healthy import record

HEADER = "time;Flow (m³/h);TI-11.PV;level, left;010;label"


def write(path, values):
    rows = np.column_stack([1.7e9 + 5 * np.arange(len(values)), values, np.zeros(len(values))])
    path.write_text("\n".join([HEADER, *(";".join(map(repr, row)) for row in rows.tolist())]))
    return str(path)


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_from_an_export_to_a_named_fault(tmp_path):
    channel, later = tmp_path / "boiler.yaml", record(600, seed=1)
    later[300:, 1] += 5
    history, second = (
        write(tmp_path / "a.csv", record(800)),
        write(tmp_path / "b.csv", record(400, 2)),
    )
    flags = ["--ignore", "LABEL", "--inputs", "level, left", "--false-alarm-interval", "7d"]
    result = run("fit", history, "-o", channel, "--validate", second, *flags)
    assert "label: ignored" in result.stdout
    assert "1,200 rows" in result.stdout
    assert "too short" in result.stderr
    written = read_channel(channel)
    assert (written.id, written.period, written.false_alarm_interval) == ("boiler", 5, 604_800)
    assert (written.outputs, written.inputs) == (
        ["Flow (m³/h)", "TI-11.PV", "010"],
        ["level, left"],
    )

    lines = run("replay", channel, write(tmp_path / "c.csv", later), "--json").stdout.splitlines()
    [jump] = [event["jump"] for event in map(json.loads, lines) if event["type"] == "jump"]
    assert jump["size"] == {"TI-11.PV": pytest.approx(5, rel=0.15)}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--inputs", "TI-12.PV"], "TI-11.PV"),
        (["--false-alarm-rate", "5"], "false_alarm_rate"),
        (["--period", "soon"], "period"),
        (["-o", "missing/out.yaml"], "folder that exists"),
        (["-o", "a.csv"], "holds the data"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    result = run("fit", write(tmp_path / "a.csv", record(100)), "-o", "out.yaml", *flags)
    assert result.exit_code == 1
    assert message in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]
