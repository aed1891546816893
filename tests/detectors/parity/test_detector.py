import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.contract import Suspect
from detectors.model import StateSpace
from detectors.parity import ModelSet, Parity, choose_relations
from tests.support.watchers import (
    long_run,
    no_inputs,
    raised,
    rate_ratio,
    stable_plant,
    with_gaps,
)


def detector_for(model, interval=1e6, order=2):
    relations = choose_relations(ModelSet([model], noise=True), order)
    return Parity(relations, relations.threshold(interval))


def best_fit(model, y, u):
    """The least weighted misfit of any trajectory through a window, whatever is missing."""
    rows, n = len(y), len(model.A)
    unknown_inputs = np.argwhere(np.isnan(u))
    size = rows * n + len(unknown_inputs)

    def misfits(z):
        x, inputs = z[: rows * n].reshape(rows, n), u.copy()
        inputs[tuple(unknown_inputs.T)] = z[rows * n :]
        w = x[1:] - x[:-1] @ model.A.T - inputs[:-1] @ model.B.T
        parts = [np.linalg.solve(np.linalg.cholesky(model.Q), w.T).ravel()]
        for v in y - x @ model.C.T - inputs @ model.D.T:
            seen = ~np.isnan(v)
            parts.append(np.linalg.solve(np.linalg.cholesky(model.R[seen][:, seen]), v[seen]))
        return np.concatenate(parts)

    start = misfits(np.zeros(size))
    slopes = np.column_stack([misfits(unit) - start for unit in np.eye(size)])
    return np.sum((start - slopes @ np.linalg.lstsq(slopes, start, rcond=1e-10)[0]) ** 2)


@given(st.integers(0, 10_000), st.sampled_from([0.0, 0.25]))
def test_statistic_is_the_misfit_of_the_best_trajectory(seed, missing):
    rng = np.random.default_rng(seed)
    model = stable_plant(rng, 3, 3, 2)
    y, u = (with_gaps(part, rng, missing) for part in long_run(model, 12, rng))
    statistic = detector_for(model).process(y, u).statistic
    for end in 3, 8, 12:
        if np.isfinite(y[end - 1]).any():
            expected = best_fit(model, y[end - 3 : end], u[end - 3 : end])
            assert statistic[end - 1] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("interval", "order"), [(300, 1), (3000, 1), (3000, 6)])
def test_false_alarms_come_as_often_as_asked_and_less_often_with_gaps(interval, order):
    rng = np.random.default_rng(1)
    model = stable_plant(rng, 4, 3)
    y, u = long_run(model, 100 * interval, rng)
    gappy = with_gaps(y, rng)
    assert 0.7 < rate_ratio(detector_for(model, interval, order), y, u, interval) < 1.3
    assert 0.05 < rate_ratio(detector_for(model, interval, order), gappy, u, interval) < 1


@pytest.mark.parametrize("missing", [0.0, 0.1])
def test_isolates_and_sizes_a_biased_sensor_and_never_blames_another(missing):
    rng, named = np.random.default_rng(2), 0
    for _ in range(20):
        model = stable_plant(rng)
        y, u = long_run(model, 400, rng)
        y[200:300, 1] += 6
        findings = detector_for(model).process(with_gaps(y, rng, missing), u).findings
        assert findings[0].row >= 200
        assert not findings[-1].active
        assert {finding.target for finding in findings} <= {"y2", None}
        named += findings[-2].size.get("y2") == pytest.approx(6, rel=0.2)
    assert named >= 17


def test_isolates_a_noisy_sensor_and_an_actuator():
    rng = np.random.default_rng(3)
    model = stable_plant(rng)
    y, u = long_run(model, 300, rng)
    after = np.c_[:300] >= 100
    noisy = y + after * [0, 0, 20, 0] * rng.normal(size=y.shape)
    last = detector_for(model).process(noisy, u).findings[-1]
    assert (last.kind, last.target) == ("sensor_fault", "y3")

    last = detector_for(model).process(y, u - 4 * after).findings[-1]
    assert (last.kind, last.target) == ("actuator_fault", "u1")
    assert last.size["u1"] == pytest.approx(4, rel=0.1)


def test_on_the_tracker_a_step_may_be_the_sensor_or_the_vehicle():
    tracker = StateSpace.of(A=[[1, 1], [0, 1]], C=[[1, 0]], Q=np.diag([0, 0.01]), R=[[1]])
    y = 1e9 + tracker.simulate(200, np.random.default_rng(4))[1] + 50 * (np.c_[:200] >= 100)
    [finding] = raised(detector_for(tracker).process(y, no_inputs(y)))
    assert (finding.row, finding.kind, finding.target) == (100, "broken_relation", None)
    assert set(finding.alternatives) == {Suspect("sensor_fault", "y1"), Suspect("state_jump")}


def test_a_gap_is_no_fault_and_an_absurd_value_counts_as_missing():
    rng = np.random.default_rng(5)
    model = stable_plant(rng)
    y, u = long_run(model, 400, rng)
    y[250, 0] = 1e308
    detector = detector_for(model)
    detector.process(y[:100], u[:100])
    detector.skip(10**9)
    assert detector.process(y[200:], u[200:]).score.max() < 1
