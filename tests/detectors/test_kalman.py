from dataclasses import replace

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter as Reference
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad_vec
from scipy.linalg import expm, solve_discrete_are

from detectors.kalman import KalmanFilter, steady_state
from detectors.model import StateSpace
from tests.support.monitors import TRACKER, random_plant

seeds = st.integers(0, 10_000)


def filterpy_run(plants, y, u, x0, P0):
    """filterpy, given only the outputs that are present."""
    x, P, states, deviations = x0, P0, [], []
    for k, plant in enumerate(plants):
        seen = ~np.isnan(y[k])
        reference = Reference(dim_x=len(x), dim_z=max(seen.sum(), 1))
        reference.x, reference.P = x, P
        if k:
            reference.predict(u=u[k - 1], B=plant.B, F=plant.A, Q=plant.Q)
        if seen.any():
            z = (y[k] - plant.D @ u[k])[seen]
            reference.update(z, R=plant.R[np.ix_(seen, seen)], H=plant.C[seen])
        x, P = reference.x, reference.P
        states.append(x)
        deviations.append(np.sqrt(np.diag(P)))
    return np.array(states), np.array(deviations)


@given(seeds, st.sampled_from([0.0, 0.3]))
def test_agrees_with_filterpy(seed, share_missing):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, *rng.integers(1, 5, size=3), correlated=True)
    u = rng.normal(size=(60, len(plant.inputs)))
    _, y = plant.simulate(60, rng, u)
    y[rng.random(y.shape) < share_missing] = np.nan
    x0, P0 = rng.normal(size=len(plant.A)), 4 * np.eye(len(plant.A))

    ours = KalmanFilter(plant, x0, P0).process(y, u)

    states, deviations = filterpy_run([plant] * 60, y, u, x0, P0)
    np.testing.assert_allclose(ours.state, states, atol=1e-9)
    np.testing.assert_allclose(ours.state_std, deviations, atol=1e-9)


def test_time_varying_matrices_agree_with_filterpy():
    rng = np.random.default_rng(0)
    plants = [random_plant(rng, 2, 2, 1) for _ in range(20)]
    y, u = rng.normal(size=(20, 2)), rng.normal(size=(20, 1))
    ours, states = KalmanFilter(plants[0], np.zeros(2), np.eye(2)), []
    for k, plant in enumerate(plants):
        ours.set_model(plant)
        states.append(ours.process(y[k : k + 1], u[k : k + 1]).state[0])
    np.testing.assert_allclose(states, filterpy_run(plants, y, u, np.zeros(2), np.eye(2))[0])


def test_steady_state_of_the_papers_tracker():
    P, V, K = steady_state(TRACKER)
    np.testing.assert_allclose(K.ravel(), [0.12328808, 0.00026997485], rtol=1e-7)
    assert V[0, 0] == pytest.approx(410625.19, abs=0.01)
    assert np.sqrt(P[0, 0] * (1 - K[0, 0])) == pytest.approx(210.67, abs=0.01)


@given(seeds)
def test_steady_state_agrees_with_scipy(seed):
    plant = random_plant(np.random.default_rng(seed), correlated=True)
    expected = solve_discrete_are(plant.A.T, plant.C.T, plant.Q, plant.R)
    np.testing.assert_allclose(steady_state(plant).P, expected, atol=1e-10)


def test_steady_state_with_hardly_any_process_noise():
    calm = replace(TRACKER, Q=np.diag([0, 1e-14]))
    index = 1e-7 * 30 / 600  # the tracking index, for which α → √(2 index)
    assert steady_state(calm).K[0, 0] == pytest.approx(np.sqrt(2 * index), rel=1e-3)


def test_an_unstable_mode_that_cannot_be_seen_is_refused():
    blind = StateSpace.of(A=np.diag([0.5, 1.1]), C=[[1, 0]], Q=np.eye(2), R=[[1]])
    with pytest.raises(ValueError, match="unstable mode that no output can see"):
        steady_state(blind)


def test_a_wide_prior_with_a_precise_sensor_keeps_the_covariance_valid():
    precise = replace(TRACKER, Q=np.zeros((2, 2)), R=np.array([[1e-8]]))
    kalman = KalmanFilter(precise, [0, 0], 1e8 * np.eye(2))
    result = kalman.process(7 + 60 * np.arange(50.0)[:, None])
    # With no process noise the filter is a straight-line fit, whose covariance is known.
    design = np.column_stack([np.ones(50), 30 * np.arange(-49.0, 1)])
    np.testing.assert_allclose(
        kalman.covariance, 1e-8 * np.linalg.inv(design.T @ design), rtol=1e-5
    )
    np.testing.assert_allclose(result.state[-1], [7 + 60 * 49, 2])


def test_skipping_is_as_predicting_step_by_step():
    rng = np.random.default_rng(3)
    _, y = TRACKER.simulate(140, rng)
    skipping, stepping = KalmanFilter(TRACKER), KalmanFilter(TRACKER)
    skipping.process(y[:30])
    skipping.skip(100)
    y[30:130] = np.nan
    np.testing.assert_allclose(skipping.process(y[130:]).state, stepping.process(y).state[130:])


def test_an_unstable_plant_starts_again_after_a_gap_that_would_overflow():
    kalman = KalmanFilter(StateSpace.of(A=[[1.05]], C=[[1]], Q=[[1]], R=[[1]]))
    kalman.process([[1.0]] * 5)
    kalman.skip(10**9)
    assert kalman.process([[42.0]]).state[0, 0] == pytest.approx(42)


@pytest.mark.parametrize("speed", [1.0, 500.0])
def test_discretisation_agrees_with_the_integrals(speed):
    A = speed * np.array([[-1.0, 2.0], [-3.0, -2.0]])
    plant = StateSpace.of(A=A, B=[[1], [2]], C=[[1, 0]], Q=np.diag([1, 3]), R=[[1]])
    sampled = plant.discretised(2.0)
    B = quad_vec(lambda s: expm(A * s) @ plant.B, 0, 2)[0]
    Q = quad_vec(lambda s: expm(A * s) @ plant.Q @ expm(A * s).T, 0, 2)[0]
    np.testing.assert_allclose(sampled.A, expm(2 * A), atol=1e-12)
    np.testing.assert_allclose(sampled.B, B, rtol=1e-7)
    np.testing.assert_allclose(sampled.Q, Q, rtol=1e-7, atol=1e-14)


def test_a_block_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match=r"expected shapes \(rows, 1\)"):
        KalmanFilter(TRACKER).process(np.zeros((5, 2)))
