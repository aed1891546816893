"""An error within its sensor's tolerance is no fault."""

import numpy as np
import pytest

from schemas.channel import Channel
from tests.support.monitors import TRACKER, Run, channel_of, driven_plant

ROWS = np.arange(1200)
SINCE = np.where(ROWS < 900, ROWS - 300, -1)


def run_with(seed, tolerance, error, **fields):
    plant, values = driven_plant(seed)
    name = plant.outputs[seed % 4]
    values[:, seed % 4] += error
    return Run(channel_of(plant, signals={name: {"tolerance": tolerance}}, **fields), values), name


@pytest.mark.parametrize(
    ("seed", "tolerance", "error"),
    [
        (18, 3, 1.0 * (SINCE >= 0)),
        (7, 3, -2.7 * (SINCE >= 0)),
        (10, 10, 9.0 * (SINCE >= 0)),
        (2, 50, -40.0 * (SINCE >= 0)),
        (4, 10, 0.015 * np.maximum(SINCE, 0)),
    ],
)
def test_an_error_within_tolerance_raises_nothing_and_the_reading_is_good(seed, tolerance, error):
    run, name = run_with(seed, tolerance, error)
    assert run.events == []
    assert not run[f"quality.{name}"].any()
    np.testing.assert_array_equal(run[f"value.{name}"], run[f"measured.{name}"])


@pytest.mark.parametrize("detectors", [{"glr": {"compensation": "none"}}, {"parity": {}}])
def test_other_settings_heed_it_too(detectors):
    quiet, _ = run_with(1, 15, 12.0 * (SINCE >= 0), detectors=detectors)
    loud, name = run_with(1, 15, 30.0 * (SINCE >= 0), detectors=detectors)
    assert quiet.events == []
    assert [alarm.raised_at for alarm in loud.raised] == [pytest.approx(300, abs=5)]
    assert name in loud.raised[0].signals


@pytest.mark.parametrize(("seed", "rate"), [(0, 0.02), (5, -0.05)])
def test_a_drift_alarms_as_it_passes_the_tolerance(seed, rate):
    run, name = run_with(seed, 6, rate * np.maximum(SINCE, 0))
    [alarm] = run.raised
    assert (alarm.kind, alarm.target) == ("sensor_drift", name)
    assert 5.8 < abs(rate) * (alarm.raised_at - 300) < 7.5
    assert not run[f"quality.{name}"][: int(alarm.raised_at)].any()
    assert run[f"quality.{name}"][int(alarm.raised_at) : 900].all()


def test_the_alarm_lasts_only_while_the_error_is_beyond_the_tolerance():
    run, name = run_with(1, 6, np.select([ROWS >= 800, ROWS >= 500, ROWS >= 200], [3, 15, 4]))
    [alarm], [cleared] = run.raised, run.of("alarm.cleared")
    assert (alarm.raised_at, cleared.t) == (pytest.approx(503, abs=4), pytest.approx(812, abs=12))
    assert run.jumps[0].size[name] == pytest.approx(15, abs=1.5)
    assert not run[f"quality.{name}"][830:].any()


def test_a_tolerated_error_hides_no_fault_of_another_sensor():
    plant, values = driven_plant(0)
    values[200:, 0] += 8
    values[600:, 2] -= 5
    run = Run(channel_of(plant, signals={"y1": {"tolerance": 10}}), values)
    assert [(alarm.kind, alarm.target) for alarm in run.active] == [("sensor_bias", "y3")]


def test_a_span_error_counts_by_the_largest_error_that_it_makes():
    plant, values = driven_plant(5)
    values[300:, 1] *= 1.3
    largest = np.abs(values[:, 1]).max() * 0.3 / 1.3

    def kinds(tolerance):
        run = Run(channel_of(plant, signals={"y2": {"tolerance": tolerance}}), values)
        return [alarm.kind for alarm in run.active] if run.events else None

    assert (kinds(1.3 * largest), kinds(0.3 * largest)) == (None, ["sensor_gain"])


@pytest.mark.parametrize(("step", "alarms"), [(4000, 0), (20_000, 1)])
def test_a_jump_that_may_be_a_lone_sensors_error_is_judged_by_its_tolerance(step, alarms):
    y = TRACKER.simulate(500, np.random.default_rng(1))[1]
    y[300:] += step
    run = Run(channel_of(TRACKER, period=30, signals={"position": {"tolerance": 6000}}), y)
    assert len(run.raised) == alarms


@pytest.mark.parametrize(("error", "alarms"), [(1.9, 0), (-1.9, 0), (3, 1), (-3, 1)])
def test_a_written_relation_has_the_slack_of_its_terms(error, alarms):
    rng = np.random.default_rng(0)
    a = rng.uniform(10, 20, 600)
    total = 2 * a + rng.normal(0, 0.1, 600) + error * (np.arange(600) >= 400)
    channel = Channel(
        id="sum",
        period=1,
        outputs=["total", "a"],
        signals={"total": {"tolerance": 1}, "a": {"tolerance": 0.5}},
        detectors={"parity": {"relations": ["total = 2 a"]}},
    )
    assert len(Run(channel, np.column_stack([total, a])).raised) == alarms
