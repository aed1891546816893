from dataclasses import replace

import numpy as np
import pytest

from detectors.model import StateSpace
from schemas.channel import Channel
from service.monitor import Monitor
from tests.support.watchers import built, no_inputs, raised, rate_ratio, with_gaps

LINES = {"outputs": ["total", "a", "b", "c"]}
SUM = {"relations": ["total = a + b + c"]}


def flows(rows, seed=0, noise=0.1):
    rng = np.random.default_rng(seed)
    lines = rng.uniform(100, 200, (rows, 3))
    return np.column_stack([lines.sum(axis=1) + noise * rng.normal(size=rows), lines])


def watch(settings, y, interval=1e7, **fields):
    return built("parity", settings, interval, **(LINES | fields)).process(y, no_inputs(y))


def test_a_written_relation_is_its_squared_residual_in_deviations():
    y = with_gaps(flows(50), np.random.default_rng(0))
    relation = {"equation": "total - 3 = a[k-2] + b / 2", "noise": 4}
    expected = ((y[2:, 0] - 3 - y[:-2, 1] - y[2:, 2] / 2) / 4) ** 2
    statistic = watch({"relations": [relation]}, y).statistic
    np.testing.assert_allclose(statistic, [0, 0, *np.nan_to_num(expected)])


@pytest.mark.parametrize("noise", [None, 0.1])
def test_false_alarms_of_a_written_relation_come_as_often_as_asked(noise):
    y = flows(400_000)
    settings = {"relations": [{"equation": "total = a + b + c", "noise": noise}]}
    assert 0.75 < rate_ratio(built("parity", settings, 2000, **LINES), y, no_inputs(y), 2000) < 1.25


def test_one_relation_names_all_its_signals_while_it_is_broken():
    y = flows(2000)
    y[1000:1500, 2] += 3
    report = watch(SUM, y)
    [finding] = raised(report)
    assert (finding.row, finding.kind, finding.target) == (1000, "broken_relation", None)
    assert finding.signals == ("total", "a", "b", "c")
    assert finding.detail.startswith("total = a + b + c does not hold: its left side is about 3")
    assert 1500 < report.findings[-1].row < 1520


def test_two_relations_isolate_the_signal_they_share():
    y = flows(600)
    y = np.column_stack([y, y[:, 2] + 0.1 * np.random.default_rng(1).normal(size=600)])
    y[400:, 2] += 3
    settings = {"relations": ["total = a + b + c", "b = spare"]}
    [finding] = raised(watch(settings, y, outputs=[*LINES["outputs"], "spare"]))
    assert (finding.kind, finding.target) == ("sensor_fault", "b")
    assert finding.size["b"] == pytest.approx(3, abs=0.3)


def test_a_slow_drift_is_not_learned_as_noise():
    y = flows(20_000)
    y[:, 0] += np.linspace(0, 1, 20_000)
    assert raised(watch(SUM, y))


def test_an_exact_sum_is_learned_only_once_the_plant_runs():
    y = flows(1500, noise=0)
    y[:500] = 0
    y[1200:, 0] += 0.01
    assert [finding.row for finding in raised(watch(SUM, y))] == [1200]
    y = flows(1500)
    y[:500] = 0
    assert not raised(watch(SUM, y))


def test_written_relations_are_in_the_signals_own_units_beside_an_operating_point():
    model = {"A": [[0.5]], "C": [[1], [1]], "Q": [[1]], "R": [[1, 0], [0, 1]], "y0": [30, 10]}
    detectors = {"parity": {"relations": [{"equation": "a = b + 20", "noise": 1}]}}
    channel = Channel(id="pair", period=1, outputs=["a", "b"], model=model, detectors=detectors)
    monitor = Monitor(channel)
    trace = monitor.process(np.arange(2.0), np.array([[30.0, 10.0], [33.0, 10.0]])).trace
    assert list(trace[:, monitor.trace_columns.index("parity.statistic")]) == [0, 9]


PLANT = StateSpace.of(
    A=[[0.9, 0.2], [0, 0.7]],
    B=[[0], [1]],
    C=[[1, 0], [0, 1], [1, 1]],
    Q=0.01 * np.eye(2),
    R=0.01 * np.eye(3),
)
UNCERTAIN_POLE = {"ranges": [{"matrix": "A", "row": 2, "column": 2, "low": 0.5, "high": 0.8}]}
LISTED = {"models": [{"A": [[0.9, 0.2], [0, pole]], "weight": 2} for pole in (0.5, 0.8)]}


def driven(model, rows=3000):
    rng = np.random.default_rng(2)
    u = np.repeat(rng.normal(size=(rows // 20, 1)), 20, axis=0)
    return model.simulate(rows, rng, u)[1], u


@pytest.mark.parametrize(
    "settings", [UNCERTAIN_POLE, LISTED, LISTED | {"scaling": [8, 4], "count": 4, "noise": False}]
)
def test_robust_relations_stay_quiet_under_model_error_and_still_find_a_bias(settings):
    y, u = driven(replace(PLANT, A=np.array([[0.9, 0.2], [0, 0.55]])))
    y[2500:, 0] += 2
    assert raised(built("parity", {}, 1e6, PLANT).process(y, u))[0].row < 500
    findings = raised(built("parity", settings, 1e6, PLANT).process(y, u))
    assert [finding.row for finding in findings] == [2500]


def test_relations_for_a_given_failure_find_it():
    dead = PLANT.C * [[1], [0], [1]]
    settings = UNCERTAIN_POLE | {"failure": [{"C": dead.tolist()}]}
    assert not raised(built("parity", settings, 1e6, PLANT).process(*driven(PLANT)))
    assert raised(built("parity", settings, 1e6, PLANT).process(*driven(replace(PLANT, C=dead))))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"count": 9}, "count: expected at most 4"),
        ({"order": 128}, "order: expected at most 127"),
        ({"models": [{"A": [[1]]}]}, "models.0.A: expected a 2×2 matrix"),
        ({"ranges": [UNCERTAIN_POLE["ranges"][0] | {"row": 3}]}, "ranges.0: expected an entry"),
        ({"failure": [{}]}, "failure: no relation grows enough"),
        ({"scaling": [1]}, "scaling: expected 2 numbers"),
        ({"relations": ["y1 = y2"], "order": 2}, "order: is for a model's relations"),
        ({"relations": ["y1 = Y2"]}, "relations.0: unknown signal 'Y2'; did you mean 'y2'"),
    ],
)
def test_settings_that_cannot_be_met_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        built("parity", settings, 1e6, PLANT)
