"""`import faultwatch` against the command line, on frames of every shape."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

import faultwatch
from service.cli import app
from tests.support.healthy import record

NAMES = ["a (bar)", "<b>", "c", "d"]
HISTORY = 1500


def command(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture(scope="module")
def pump(tmp_path_factory):
    folder = tmp_path_factory.mktemp("python")
    time = pd.date_range("2025-03-20", periods=2000, freq="min", tz="Europe/Berlin", name="when")
    frame = pd.DataFrame(record(2000, noise=0.1), time, NAMES)
    frame.iloc[1800:, 1] += 5
    frame.iloc[1600, 2] = np.nan
    history, today = frame[:HISTORY], frame[HISTORY:]
    history.to_csv(folder / "history.csv")
    today.to_csv(folder / "today.csv")
    channel = faultwatch.fit(history, id="pump", inputs="d")
    result = faultwatch.replay(channel, today)
    return SimpleNamespace(folder=folder, channel=channel, today=today, result=result)


def test_fit_and_replay_equal_the_commands(pump):
    file, trace = pump.folder / "pump.yaml", pump.folder / "trace.csv"
    command("fit", pump.folder / "history.csv", "-o", file, "--inputs", "d")
    assert faultwatch.load(file) == pump.channel
    lines = command("replay", file, pump.folder / "today.csv", "--json", "--trace", trace)
    events = [json.loads(event.model_dump_json()) for event in pump.result.events]
    assert events == [*map(json.loads, lines.splitlines())]
    written = pd.read_csv(trace)
    assert_frame_equal(pump.result.trace, written, check_dtype=False, check_exact=True)


def test_a_frame_that_was_read_keeps_its_units_and_is_saved_whole(pump, tmp_path):
    (tmp_path / "units.csv").write_text(
        (pump.folder / "history.csv").read_text().replace("\n", "\n,bar,kW,°C,rpm\n", 1)
    )
    channel = faultwatch.fit(faultwatch.read(tmp_path / "units.csv"))
    assert channel.signal("c").unit == "°C"
    channel.save(tmp_path / "saved.json")
    assert faultwatch.load(tmp_path / "saved.json") == channel


def test_results_have_the_index_and_the_zone_of_the_data(pump):
    result, today = pump.result, pump.today
    assert result.values.index.equals(today.index)
    assert list(result.values) == list(result.quality) == NAMES
    assert_array_equal(result.values["a (bar)"], today["a (bar)"])
    assert (today - result.values)["<b>"].iloc[-1] == pytest.approx(5, abs=0.3)
    assert result.quality["c"].iloc[100] == "estimated"
    [alarm] = result.alarms.itertuples()
    assert (alarm.target, alarm.kind, alarm.onset) == ("<b>", "sensor_bias", today.index[300])
    assert str(alarm.onset.tz) == "Europe/Berlin"
    assert "&lt;b&gt; reads" in result._repr_html_()
    assert "<td><b>" not in pump.channel._repr_html_().replace(' style="text-align:left"', "")


def test_times_with_no_zone_come_back_with_none(pump):
    local = pump.today.tz_localize(None)
    result = faultwatch.replay(pump.channel, local, timezone="UTC+1")
    assert result.events == pump.result.events
    assert list(result.alarms["onset"]) == [local.index[300]]


SHAPES = {
    "newest first": lambda frame: frame[::-1],
    "shuffled": lambda frame: frame.sample(frac=1, random_state=0),
    "time as text": lambda frame: frame.reset_index().astype({"when": str}),
    "no time": lambda frame: frame.set_axis(range(7, 7 + len(frame))),
    "words among numbers": lambda frame: frame.astype(object).fillna("Bad").assign(note="x"),
}


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_each_row_gets_its_own_result(pump, shape):
    data = shape(pump.today)
    values = faultwatch.replay(pump.channel, data).values
    assert values.index.equals(data.index)
    assert_array_equal(values, shape(pump.result.values)[NAMES].astype(float))


def test_a_long_frame_gives_a_row_a_time_slot(pump):
    long = pump.today.melt(var_name="tag", ignore_index=False).reset_index()
    values = faultwatch.replay(pump.channel, long).values
    assert_array_equal(values.index, pump.today.index)
    assert_array_equal(values[NAMES], pump.result.values)


def test_polars_gives_polars(pump):
    today = faultwatch.read(pump.folder / "today.csv", library="polars")
    result = faultwatch.replay(pump.channel, today.lazy())
    assert result.values["time"].equals(today["time"])
    assert_array_equal(result.values.drop("time"), pump.result.values)
    assert result.instruments["signal"][0] == result.alarms["target"][0] == "<b>"
    assert faultwatch.replay(pump.channel, today[:50]).alarms.schema["size"] == pl.Float64


def test_columns_may_be_named_by_numbers():
    frame = faultwatch.read(pd.DataFrame([[5.5, 1.0], [2.5, 7.0], [4.0, 3.0]]))
    assert frame.to_dict("list") == {"0": [5.5, 2.5, 4.0], "1": [1.0, 7.0, 3.0]}


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda p: faultwatch.fit(p.today, input=["d"]), TypeError, "did you mean 'inputs'"),
        (lambda p: faultwatch.fit(p.today, inputs=["e"]), ValueError, "no signal 'e'"),
        (lambda p: faultwatch.fit(p.today, false_alarm_rate=2), ValueError, "^false_alarm_rate"),
        (lambda p: faultwatch.fit(p.today.to_numpy()), TypeError, "pandas or Polars frame"),
        (lambda p: faultwatch.fit(p.today[:0]), ValueError, "found none"),
        (lambda p: faultwatch.fit(p.today[["c", "c"]]), ValueError, "'c' twice"),
        (lambda p: faultwatch.replay(p.channel, p.today[["c"]]), ValueError, "no signal"),
        (lambda p: faultwatch.replay(p.today, p.channel), TypeError, "expected a channel"),
        (lambda p: p.result.plot("e"), ValueError, "no signal 'e'"),
    ],
)
def test_mistakes_are_named(pump, call, error, words):
    with pytest.raises(error, match=words):
        call(pump)
