from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detectors.identification import learn
from detectors.residual import ResidualMonitor
from tests.support.healthy import NAMES, record

ROWS, ONSET, END = 900, 300, 600


@cache
def learned():
    return learn([record(3000)], NAMES, interval=1e6).learned


def watch(y, detector=None):
    return (detector or ResidualMonitor(learned(), NAMES)).process(y, np.empty((len(y), 0)))


def in_alarm(report):
    alarm, holding = np.zeros(len(report.score), dtype=bool), set()
    for finding in report.findings:
        (holding.add if finding.active else holding.discard)(finding.key)
        alarm[finding.row :] = bool(holding)
    return alarm


def named(report):
    return [finding for finding in report.findings if finding.identified]


@pytest.mark.parametrize("missing", [0, 0.1, 0.5])
def test_a_healthy_plant_raises_nothing(missing):
    y = record(5000, seed=1)
    y[np.random.default_rng(0).random(y.shape) < missing] = np.nan
    assert watch(y).findings == []


@pytest.mark.parametrize("missing", [0, 0.05])
@pytest.mark.parametrize("sensor", range(4))
def test_a_bias_is_named_sized_removed_and_cleared_on_repair(sensor, missing):
    y = record(ROWS, seed=2)
    y[np.random.default_rng(sensor).random(y.shape) < missing] = np.nan
    y[ONSET:END, sensor] -= 5
    report = watch(y)
    [bias] = named(report)
    assert (bias.target, bias.kind) == (NAMES[sensor], "sensor_bias")
    assert abs(bias.row - bias.lag - ONSET) <= 1
    assert bias.size[bias.target] == pytest.approx(-5, rel=0.15)
    assert report.correction[END - 1] == pytest.approx(5 * np.eye(4)[sensor], abs=0.15)
    assert not report.correction[END + 10 :].any()
    alarm = in_alarm(report)
    assert alarm[ONSET + 4 : END].all()
    assert not alarm[:ONSET].any()
    assert not alarm[END + 15 :].any()


def test_a_second_bias_is_found_on_top_of_the_first():
    y = record(ROWS, seed=3)
    y[ONSET:, 0] += 5
    y[END:, 2] -= 6
    assert watch(y).correction[-1] == pytest.approx([-5, 0, 6, 0], abs=0.3)


def test_a_bias_that_is_there_from_the_start_is_named():
    y = record(ROWS, seed=3) + np.array([0, 5, 0, 0])
    assert watch(y).correction[-1] == pytest.approx([0, -5, 0, 0], abs=0.3)


def test_a_reset_stops_the_correction():
    y, detector = record(ROWS, seed=3), ResidualMonitor(learned(), NAMES)
    y[ONSET:, 0] += 5
    watch(y[:END], detector)
    assert detector.reset_compensation("b") == []
    assert [(f.target, f.active) for f in detector.reset_compensation("a")] == [("a", False)]
    assert watch(y[END:], detector).correction is None


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        (1.5 * np.random.default_rng(0).normal(size=END - ONSET), "variance"),
        (np.minimum(np.arange(END - ONSET) / 40, 3), "deviation"),
    ],
    ids=["more noise", "slow shift"],
)
def test_a_fault_that_is_no_step_is_one_alarm_for_as_long_as_it_lasts(fault, kind):
    y = record(ROWS, seed=4)
    y[ONSET:END, 1] += fault
    report = watch(y)
    alarm = in_alarm(report)
    assert alarm[ONSET + 100 : END].all()
    assert not alarm[END + 64 :].any()
    assert (report.findings[0].kind, report.findings[0].signals[0]) == (kind, "b")


def test_a_fault_in_two_sensors_at_once_is_not_corrected_as_one_bias():
    y = record(ROWS, seed=5)
    y[ONSET:, :2] += [8, -8]
    report = watch(y)
    assert in_alarm(report)[ONSET:].all()
    assert report.correction is None


@pytest.mark.parametrize("size", [1e3, 1e308])
def test_a_spike_is_no_bias_and_is_soon_forgotten(size):
    y = record(ROWS, seed=6)
    y[ONSET, 0] = size
    report = watch(y)
    assert not named(report)
    assert np.isfinite(report.score).all()
    assert not in_alarm(report)[ONSET + 25 :].any()


def test_a_gap_is_no_fault_and_keeps_a_bias():
    y, detector = record(ROWS, seed=7), ResidualMonitor(learned(), NAMES)
    y[ONSET:, 3] += 5
    watch(y[: ONSET + 100], detector)
    detector.skip(10**12)
    report = watch(y[END:], detector)
    assert all(finding.kind == "sensor_bias" and finding.active for finding in report.findings)
    assert report.correction[-1, 3] == pytest.approx(-5, abs=0.3)


def test_values_with_fewer_decimals_than_were_learned_are_no_fault():
    y = record(4000, noise=0.003)
    exact = learn([y[:2000]], NAMES, interval=1e6).learned
    assert watch(y[2000:].round(1), ResidualMonitor(exact, NAMES)).findings == []
    as_much_noise = np.random.default_rng(0).uniform(-0.05, 0.05, (2000, 4))
    assert in_alarm(watch(y[2000:] + as_much_noise, ResidualMonitor(exact, NAMES))).mean() > 0.9


def test_signals_that_drift_together_may_go_anywhere_but_not_apart():
    y = record(4000, seed=8, pole=1.0)
    together = learn([y[:2000]], NAMES, interval=1e6).learned
    later = y[2000:] + np.linspace(0, 200, 2000)[:, None] * [1.0, 0.5, -0.8, 0.3]
    assert watch(later, ResidualMonitor(together, NAMES)).findings == []
    later[1000:, 2] += np.linspace(0, 10, 1000)
    assert in_alarm(watch(later, ResidualMonitor(together, NAMES)))[-300:].all()


def test_the_step_of_a_lone_signal_is_named_but_not_corrected_and_its_return_is_neither():
    y = record(4000, seed=9, pole=1.0)[:, :1]
    lone = learn([y[:2000]], ["a"], interval=1e6).learned
    stepped, dropped = y[2000:].copy(), y[2000:].copy()
    stepped[500:] += 60
    dropped[500:560] -= np.minimum(np.arange(60), 30)[:, None] * 2
    report = watch(stepped, ResidualMonitor(lone, ["a"]))
    assert named(report)[0].size["a"] == pytest.approx(60, rel=0.2)
    assert report.correction is None
    assert not named(watch(dropped, ResidualMonitor(lone, ["a"])))


def eventful():
    y = np.column_stack([record(ROWS, seed=10), np.zeros(ROWS)])
    y[100:330, 0] += 5
    y[450:520, 1] += 3 * np.random.default_rng(0).normal(size=70)
    y[400:410, 4] = 1
    y[600:, :2] = y[600:, :2].round(0)
    y[750:, 2] -= 9
    y[np.random.default_rng(1).random(y.shape) < 0.03] = np.nan
    return y


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, ROWS), max_size=30))
def test_any_split_and_any_snapshot_give_the_same_report(cuts):
    def new():
        return ResidualMonitor(replace(learned(), constants={"e": 0.0}), [*NAMES, "e"])

    y, edges = eventful(), sorted([0, *cuts, ROWS])
    whole, detector, findings = watch(y, new()), new(), []
    assert {"sensor_bias", "moved"} < {finding.kind for finding in whole.findings}
    for start, stop in pairwise(edges):
        part = watch(y[start:stop], detector)
        findings += [replace(finding, row=finding.row + start) for finding in part.findings]
        assert np.array_equal(part.score, whole.score[start:stop])
        correction = np.zeros((stop - start, 5)) if part.correction is None else part.correction
        assert np.array_equal(correction, whole.correction[start:stop])
        saved, detector = detector.snapshot(), new()
        detector.restore(saved)
    assert findings == whole.findings
