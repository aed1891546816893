import json

import numpy as np
import pytest
from typer.testing import CliRunner

from benchmarks.papers import power
from detectors.model import StateSpace
from schemas.channel import Channel
from schemas.fit import FitOptions
from service.check import check_channel, report_text
from service.cli import app
from service.files import write_channel
from service.fitting import fit_channel
from service.monitor import Monitor
from tests.support.watchers import channel_for, long_run, stable_plant

TRACKER = {
    "id": "tracker",
    "period": 30,
    "outputs": ["position"],
    "model": {
        "states": ["position", "velocity"],
        "A": [[1, 30], [0, 1]],
        "C": [[1, 0]],
        "Q": [[0, 0], [0, 0.029929]],
        "R": [[360000]],
    },
}


def fault(report, kind, target):
    return next(each for each in report.faults if (each.kind, each.target) == (kind, target))


def share_found(channel, healthy, shape, point, runs=80):
    """How often a monitor is in alarm within the promised delay of a fault of this shape."""
    onset, lags = 120, round(point.delay / channel.period) + 1
    found = 0
    for seed in range(runs):
        values = healthy(onset + lags, np.random.default_rng(seed))
        values[onset:] += point.size * shape(np.c_[:lags] * channel.period)
        monitor = Monitor(channel)
        trace = monitor.process(np.arange(len(values)) * channel.period, values).trace
        found += trace[onset:, monitor.trace_columns.index("alarm")].any()
    return found / runs


@pytest.mark.parametrize(
    ("kind", "target", "shape", "detectors"),
    [
        ("sensor_bias", "y2", lambda t: [0, 1, 0, 0] + 0 * t, None),
        ("sensor_drift", "y1", lambda t: [1, 0, 0, 0] * t, None),
        ("actuator_bias", "u1", lambda t: [0, 0, 0, -1] + 0 * t, {"glr": {}}),
        ("sensor_bias", "y2", lambda t: [0, 1, 0, 0] + 0 * t, {"parity": {}}),
    ],
)
def test_the_promised_sizes_are_found_in_time_and_half_of_them_is_not(
    kind, target, shape, detectors
):
    model = stable_plant(np.random.default_rng(0), 3, 3)
    channel = channel_for(model, period=2, detectors=detectors)
    checked = fault(check_channel(channel), kind, target)

    def healthy(rows, rng):
        return np.hstack(long_run(model, rows, rng))

    for point in *checked.sooner[:1], checked.smallest:
        assert share_found(channel, healthy, shape, point) >= 0.83
    half = checked.smallest.model_copy(update={"size": checked.smallest.size / 2})
    assert share_found(channel, healthy, shape, half, runs=30) < 0.5


def test_a_learned_channel_finds_what_it_promises():
    model = stable_plant(np.random.default_rng(1), 2, 3, 0)

    def healthy(rows, rng):
        return long_run(model, rows + 50, rng)[0][50:]

    record = healthy(3000, np.random.default_rng(1000))
    channel = fit_channel(
        np.arange(3000.0), record, model.outputs, FitOptions(id="learned")
    ).channel
    checked = fault(check_channel(channel), "sensor_bias", "y1")
    assert checked.detector == "residual"
    for point in checked.sooner[0], checked.smallest:
        assert share_found(channel, healthy, lambda t: [1, 0, 0] + 0 * t, point, runs=40) >= 0.8


def test_the_trackers_bias_and_position_jump_are_the_same():
    report = check_channel(Channel.model_validate(TRACKER))
    bias = fault(report, "sensor_bias", "position")
    assert (bias.detectable, bias.identifiable) == (True, False)
    assert [(each.kind, each.target) for each in bias.confusable_with] == [
        ("state_jump", "position")
    ]
    assert "Sensor bias of position and jump of position cannot be told apart." in report.summary


def test_the_papers_settings_give_the_papers_sensitivity():
    glr = {"window": 12, "min_lag": 6, "threshold": 10.6, "faults": [{"kind": "state_jump"}]}
    report = check_channel(Channel.model_validate(TRACKER | {"detectors": {"glr": glr}}))
    jump, drift = fault(report, "state_jump", "velocity"), fault(report, "sensor_drift", "position")
    # A jump of 6.75 has P_D = 0.86 at the end of the window.
    assert jump.smallest.size == pytest.approx(7.1, abs=0.05)
    assert (jump.sooner[0].delay, jump.smallest.delay) == (180, 330)
    assert (jump.named, drift.named) == (True, False)
    assert drift.smallest.size == pytest.approx(jump.smallest.size)


def test_a_hidden_state_and_an_idle_input_are_not_detectable():
    model = StateSpace.of(
        A=[[0.9, 0], [1, 0.5]], B=[[0], [1]], C=[[1, 0], [1, 0]], Q=np.eye(2), R=np.eye(2)
    )
    report = check_channel(channel_for(model))
    assert report.observable is False
    assert "Not detectable: actuator bias of u1 and jump of x2." in report.summary


def test_written_relations_without_a_model():
    relation = {"equation": "total = a + 2 b", "noise": 0.5}
    detectors = {"parity": {"relations": [relation], "threshold": 25}}
    channel = Channel(id="sum", period=1, outputs=["total", "a", "b", "c"], detectors=detectors)
    report = check_channel(channel)
    assert fault(report, "sensor_bias", "b").smallest.size == pytest.approx((5 + 1.28155) / 4)
    assert not fault(report, "sensor_bias", "c").detectable
    assert [[each.target for each in group.faults] for group in report.confusable] == [
        ["total", "a", "b"]
    ]


@pytest.mark.parametrize(
    ("fields", "words"),
    [({}, "It has no model"), ({"learn": {"samples": 500}}, "first learns from 500")],
)
def test_channels_without_a_model_are_explained(fields, words):
    channel = Channel(id="bare", period=1, outputs=["a"], **fields)
    assert words in report_text(check_channel(channel), channel)


def test_the_command_compares_the_papers_windows_and_sensor_sets(tmp_path):
    first, *others = (power.continuous(each) for each in power.EXTREMES)
    model = {"A": first.A.tolist(), "Q": first.Q.tolist(), "continuous": True}
    model |= {"C": np.eye(5)[[0, 1, 2, 4]].tolist(), "R": np.eye(4).tolist()}
    parity = {"models": [{"A": each.A.tolist()} for each in others], "order": 6, "count": 13}
    channel = Channel(
        id="grid",
        period=0.25,
        outputs=["ωr", "δc", "ωc", "ωd"],
        model=model,
        detectors={"parity": parity | {"scaling": "none", "noise": False}},
    )
    write_channel(channel, tmp_path / "grid.yaml")
    flags = ["--sensors", "ωr,δc,ωc", "--sensors", "ωr, ωc, ωd", "--order", "4", "--order", "6"]
    result = CliRunner().invoke(app, ["check", str(tmp_path / "grid.yaml"), "--json", *flags])

    best, second, *_ = json.loads(result.stdout)["parity"]["options"]
    assert (best["sensors"], best["order"]) == (["ωr", "ωc", "ωd"], 6)
    assert [best["j_star"][12], second["j_star"][12]] == pytest.approx([0.00629, 2.55], rel=3e-3)


def test_the_command_prints_plain_words_or_a_plain_error(tmp_path):
    path = tmp_path / "tracker.json"
    path.write_text(json.dumps(TRACKER))
    printed = CliRunner().invoke(app, ["check", str(path)])
    assert printed.exit_code == 0
    assert "Smallest fault found with 90 % probability" in printed.stdout

    refused = CliRunner().invoke(app, ["check", str(path), "--sensors", "postion"])
    assert refused.exit_code == 1
    assert "did you mean 'position'?" in refused.stderr
