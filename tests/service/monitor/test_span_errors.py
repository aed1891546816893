"""A sensor of a stated model whose reading is a straight-line function of the true value."""

from itertools import pairwise

import numpy as np
import pytest

from detectors.glr import GlrDesign, GlrDetector, Hypothesis
from detectors.model import StateSpace
from schemas.command import ChannelCommand
from schemas.event import Action
from schemas.state import QUALITIES
from service.check import check_channel
from service.monitor import Monitor
from tests.support.monitors import TRACKER, Run, channel_of, random_plant

ROWS, FAULTY = 900, slice(300, 600)
PAIR = StateSpace.of(A=[[1]], C=[[1], [1]], Q=[[1e-6]], R=0.01 * np.eye(2))


def moving(seed, level=0.0, **fields):
    """A channel, its healthy values, and a sensor that the input swings by 10 times its noise."""
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, inputs=1, correlated=seed % 2 == 1)
    u, j = rng.normal(size=(ROWS // 10, 1)).repeat(10, axis=0), seed % 4
    u *= 10 / plant.simulate(ROWS, rng, 100 * u)[1][:, j].std() * 100
    values = np.hstack([plant.simulate(ROWS, rng, u)[1] + level, u])
    return channel_of(plant, model={"y0": [level] * 4}, **fields), values, j


def error_of(run, truth, j, rows):
    return np.sqrt(np.mean((run[f"value.y{j + 1}"] - truth[:, j])[rows] ** 2))


@pytest.mark.parametrize(
    ("seed", "level", "gain", "offset"),
    [
        (0, 0, 2, 0),
        (1, 50, 1.3, 0),
        (2, -40, 0.6, 0),
        (3, 0, -1, 0),
        (4, 20, 1.8, 32),
        (5, 0, 10, 0),
        (6, 100, 0.1, 0),
        (7, 1e6, 1000, 0),
        (8, 30, 0.001, 0),
    ],
)
def test_a_span_error_is_one_alarm_and_is_corrected_until_its_repair(seed, level, gain, offset):
    channel, truth, j = moving(seed, level)
    values, name = truth.copy(), f"y{j + 1}"
    values[FAULTY, j] = gain * truth[FAULTY, j] + offset
    run = Run(channel, values)

    [_], [cleared], jump = run.raised, run.of("alarm.cleared"), run.jumps[-1]
    assert {event.alarm.target for event in run.events if event.alarm} == {name}
    assert (jump.kind, jump.target, cleared.alarm.kind) == ("sensor_gain", name, "sensor_gain")
    assert cleared.alarm.gain == pytest.approx(gain, rel=0.1)
    assert 600 < cleared.t < 640
    assert error_of(run, truth, j, slice(400, 600)) < 0.4
    assert {QUALITIES[int(code)] for code in run[f"quality.{name}"][400:600]} == {"compensated"}
    for signal in channel.columns:
        np.testing.assert_array_equal(run[f"value.{signal}"][620:], run[f"measured.{signal}"][620:])


@pytest.mark.parametrize("factor", [10, 1000, 0.1, 0.001])
def test_a_change_of_unit_is_undone_exactly_even_on_a_signal_at_rest(factor):
    truth = 20 + PAIR.simulate(400, np.random.default_rng(1))[1]
    values = truth.copy()
    values[200:, 1] *= factor
    run = Run(channel_of(PAIR, model={"y0": [15, 15]}), values)
    [alarm] = run.active
    assert (alarm.kind, alarm.target, alarm.gain) == ("sensor_gain", "y2", pytest.approx(factor))
    assert "as if in another unit" in alarm.message
    np.testing.assert_allclose(run["value.y2"][240:], truth[240:, 1], rtol=1e-9)


def test_on_a_signal_at_rest_a_span_error_is_a_bias():
    values = 20 + PAIR.simulate(600, np.random.default_rng(1))[1]
    values[200:, 1] *= 1.1
    [jump] = Run(channel_of(PAIR), values).jumps
    assert (jump.kind, jump.size["y2"]) == ("sensor_bias", pytest.approx(2, abs=0.15))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("error", [np.full(300, -8.0), 0.3 * np.arange(300)], ids=["bias", "drift"])
def test_other_faults_of_a_moving_signal_are_no_span_error(seed, error):
    channel, values, j = moving(seed, level=10)
    values[FAULTY, j] += error
    assert {jump.kind for jump in Run(channel, values).jumps} <= {"sensor_bias", "sensor_drift"}


def test_a_second_fault_is_its_own_alarm_and_leaves_the_correction_right():
    channel, truth, j = moving(0, level=50)
    values = truth.copy()
    values[300:, j] *= 2
    values[500:, 2] += 8
    run = Run(channel, values)
    faults = [(alarm.kind, alarm.target) for alarm in run.active]
    assert faults == [("sensor_gain", "y1"), ("sensor_bias", "y3")]
    assert error_of(run, truth, j, slice(400, None)) < 0.2


def test_a_span_error_that_turns_into_a_bias_keeps_its_alarm():
    channel, values, j = moving(2, level=50)
    values[FAULTY, j] *= 2
    values[600:, j] += 10
    run = Run(channel, values)
    [_], [alarm] = run.raised, run.active
    assert (alarm.kind, alarm.size["y3"]) == ("sensor_bias", pytest.approx(10, abs=1))


def test_a_correction_that_would_only_magnify_noise_gives_way_to_the_estimate():
    channel, truth, j = moving(0, level=50)
    values = truth.copy()
    values[300:, j] = 0.2 * truth[300:, j] + np.random.default_rng(0).normal(size=600)
    run = Run(channel, values)
    assert [alarm.kind for alarm in run.active] == ["sensor_gain"]
    assert error_of(run, truth, j, slice(500, None)) < 1.6


@pytest.mark.parametrize(
    ("faults", "named"),
    [
        ([{"kind": "sensor_gain", "target": "y1"}], True),
        ([{"kind": "sensor_gain"}, {"kind": "sensor_bias"}], True),
        ([{"kind": "sensor_bias"}], False),
    ],
)
def test_only_listed_span_errors_are_named(faults, named):
    channel, values, j = moving(0, level=50, detectors={"glr": {"faults": faults}})
    values[300:, j] *= 1.5
    assert any(jump.kind == "sensor_gain" for jump in Run(channel, values[:400]).jumps) == named


def test_the_detector_alone_reports_the_factor_and_the_present_error():
    y = PAIR.simulate(300, np.random.default_rng(2))[1]
    y[200:, 0] = 10 * (y[200:, 0] + 5) - 5
    design = GlrDesign(PAIR, [Hypothesis("sensor_gain", "y1")])
    last = GlrDetector(design, y0=[5, 5]).process(y).findings[-1]
    assert (last.kind, last.target, last.gain) == ("sensor_gain", "y1", 10)
    assert last.error == last.size["y1"] == pytest.approx(45, abs=1)


def test_resetting_the_compensation_publishes_the_reading_again():
    channel, values, j = moving(0, level=50)
    values[300:400, j] *= 2
    run = Run(channel).send(values[:400])
    run.apply(ChannelCommand(do="reset_compensation", target="y1", action=Action(by="me", at=0)))
    run.send(values[400:500])
    assert (run.active, run["value.y1"][400]) == ([], values[400, 0])


def test_span_errors_and_tolerances_are_the_same_for_any_batches_and_snapshots():
    channel, values, j = moving(1, level=50, signals={"y3": {"tolerance": 6}})
    values[100:700, 2] += 0.02 * np.arange(600)
    values[FAULTY, j] *= 1.5
    values[350:450][np.random.default_rng(0).random((100, 5)) < 0.1] = np.nan
    t = np.arange(ROWS) + 1000.0 * (np.arange(ROWS) >= 500)

    def outcome(edges):
        monitor, events, trace = Monitor(channel), [], b""
        for start, stop in pairwise(edges):
            result = monitor.process(t[start:stop], values[start:stop])
            events += result.events
            trace += np.nan_to_num(result.trace).tobytes()
            monitor = Monitor.restore(monitor.snapshot())
        return events, trace, monitor.snapshot()

    whole = outcome([0, ROWS])
    assert any(event.jump and event.jump.kind == "sensor_gain" for event in whole[0])
    assert outcome([*range(0, ROWS, 7), ROWS]) == whole


def test_check_says_where_a_span_error_can_be_named():
    def named(plant):
        faults = check_channel(channel_of(plant)).faults
        return [fault.named for fault in faults if fault.kind == "sensor_gain"]

    assert (named(PAIR), named(TRACKER)) == ([True, True], [False])
