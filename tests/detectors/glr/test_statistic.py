"""l(k; θ) against the likelihood ratio of the whole record, which needs no filter."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.glr import GlrDesign, GlrDetector, Hypothesis, every_hypothesis
from detectors.kalman import KalmanFilter
from detectors.model import StateSpace
from tests.support.monitors import TRACKER, random_plant

NEVER = 1e12


def response(plants, x0, push, offset):
    x, rows = x0, []
    for k, plant in enumerate(plants):
        x = (plant.A @ x if k else x) + push[k]
        rows.append(plant.C @ x + offset[k])
    return np.concatenate(rows)


def fault_responses(plants, hypothesis, onset):
    """What the outputs do under each size of the fault, by simulating it."""
    (m, n), rows = plants[0].C.shape, len(plants)
    since = np.arange(rows) - onset
    push, offset = np.zeros((rows, n)), np.zeros((rows, m))
    if hypothesis.kind == "state_jump":
        directions = np.eye(n) if hypothesis.direction is None else [hypothesis.direction]
        pushes = [np.outer(since == 0, direction) for direction in directions]
        return np.transpose([response(plants, np.zeros(n), each, offset) for each in pushes])
    if hypothesis.kind == "actuator_bias":
        j = plants[0].inputs.index(hypothesis.target)
        push = np.array([p.B[:, j] * (lag > 0) for p, lag in zip(plants, since, strict=True)])
        offset = np.array([p.D[:, j] * (lag >= 0) for p, lag in zip(plants, since, strict=True)])
    else:
        shape = since >= 0 if hypothesis.kind == "sensor_bias" else np.maximum(since, 0)
        offset[:, plants[0].outputs.index(hypothesis.target)] = shape
    return response(plants, np.zeros(n), push, offset)[:, None]


class BruteForce:
    """Generalised least squares on all samples at once, with x0 = 0 and P0 = I."""

    def __init__(self, plants, y, u):
        (m, n), rows, self.plants = plants[0].C.shape, len(plants), plants
        covariance = np.zeros((rows * m, rows * m))
        for k, plant in enumerate(plants):
            spread = fault_responses(plants, Hypothesis("state_jump"), k)
            covariance += spread @ (plant.Q if k else np.eye(n)) @ spread.T
            covariance[k * m : (k + 1) * m, k * m : (k + 1) * m] += plant.R
        push = [plant.B @ u[k - 1] * (k > 0) for k, plant in enumerate(plants)]
        direct = [plant.D @ u[k] for k, plant in enumerate(plants)]
        residual = y.ravel() - response(plants, np.zeros(n), push, direct)
        self.seen = ~np.isnan(residual)
        self.whitener = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(self.seen, self.seen)]))
        self.residual = self.whitener @ residual[self.seen]

    def fit(self, hypothesis, lag):
        """l(k; θ), the size and its covariance."""
        onset = len(self.plants) - 1 - lag
        G = self.whitener @ fault_responses(self.plants, hypothesis, onset)[self.seen]
        prior = np.eye(G.shape[1]) / (hypothesis.prior_std or np.inf)
        inverse = np.linalg.pinv(np.vstack([G, prior]), rcond=1e-9)
        size = inverse[:, : len(G)] @ self.residual
        return self.residual @ G @ size, size, inverse @ inverse.T

    def largest(self, design):
        lags = range(design.min_lag, min(design.window, len(self.plants)))
        return max((self.fit(h, lag)[0] for h in design.hypotheses for lag in lags), default=0)


def detector_for(design, **options):
    n = len(design.model.A)
    return GlrDetector(design, x0=np.zeros(n), P0=np.eye(n), **options)


@given(st.integers(0, 10_000), st.sampled_from([0.0, 0.2]), st.sampled_from([None, 2.0]))
def test_statistic_agrees_with_brute_force_on_random_models(seed, share_missing, prior_std):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, rng.integers(1, 4), rng.integers(1, 4), 1, correlated=True)
    u = rng.normal(size=(90, 1))
    _, y = plant.simulate(90, rng, u)
    y[1:][rng.random(y[1:].shape) < share_missing] = np.nan
    along = Hypothesis("state_jump", direction=tuple(rng.normal(size=len(plant.A))))
    kinds = [*every_hypothesis(plant), along]
    chosen = [Hypothesis(h.kind, h.target, h.direction, prior_std) for h in kinds]
    chosen = [chosen[i] for i in rng.permutation(len(chosen))[:3]]
    design = GlrDesign(plant, chosen, window=6, min_lag=int(rng.integers(3)), threshold=NEVER)

    statistic = detector_for(design).process(y, u).statistic

    for k in (0, 3, 10, 89):  # while the gain changes, and when it has settled
        expected = BruteForce([plant] * (k + 1), y[: k + 1], u[: k + 1]).largest(design)
        assert statistic[k] == pytest.approx(expected, rel=1e-8, abs=1e-8)


def test_time_varying_matrices_agree_with_brute_force():
    rng = np.random.default_rng(1)
    plants = [random_plant(rng, 2, 2, 1, correlated=True) for _ in range(15)]
    y, u = rng.normal(size=(15, 2)), rng.normal(size=(15, 1))
    designs = [GlrDesign(plant, window=8, threshold=NEVER) for plant in plants]
    detector = detector_for(designs[0])
    for k, design in enumerate(designs):
        detector.set_design(design)
        statistic = detector.process(y[k : k + 1], u[k : k + 1]).statistic[0]
    assert statistic == pytest.approx(BruteForce(plants, y, u).largest(designs[0]), rel=1e-8)


def test_size_its_covariance_and_the_onsets_posterior():
    rng = np.random.default_rng(2)
    plant, free = random_plant(rng, 2, 3), Hypothesis("state_jump")
    _, y = plant.simulate(30, rng)
    y += (fault_responses([plant] * 30, free, 24) @ [2, -1]).reshape(30, 3)
    detector = detector_for(GlrDesign(plant, [free], window=10, threshold=NEVER))
    detector.process(y)

    found, reference = detector.diagnosis(), BruteForce([plant] * 30, y, np.zeros((30, 0)))

    _, size, covariance = reference.fit(free, found.lag)
    odds = np.exp([reference.fit(free, lag)[0] / 2 for lag in range(10)])
    np.testing.assert_allclose(found.size, size)
    np.testing.assert_allclose(found.size_root @ found.size_root.T, covariance)
    np.testing.assert_allclose(found.onset_posterior, odds / odds.sum())


def test_a_jump_that_cannot_be_seen_in_full_gets_the_pseudo_inverse():
    twins = StateSpace.of(A=0.9 * np.eye(2), C=[[1, 2]], Q=0.01 * np.eye(2), R=[[1]])
    free = Hypothesis("state_jump")
    y = fault_responses([twins] * 20, free, 14) @ [[10], [0]]
    detector = detector_for(GlrDesign(twins, [free], window=10, threshold=NEVER))
    detector.process(y)
    np.testing.assert_allclose(detector.diagnosis().size, [2, 4])  # the part along C


@pytest.mark.parametrize("mode", ["none", "direct", "gain", "both"])
def test_compensation_is_equations_21_and_22(mode):
    rng = np.random.default_rng(4)
    _, y = TRACKER.simulate(200, rng)
    free = Hypothesis("state_jump")
    y += fault_responses([TRACKER] * 200, free, 150) @ [[5000], [0]]
    design = GlrDesign(TRACKER, [free], window=12, min_lag=6, threshold=30)
    estimates, findings, *_ = GlrDetector(design, compensation=mode).track(y)
    jump = next(finding for finding in findings if finding.identified)
    k, onset = jump.row, jump.row - jump.lag

    # Both equations together are a filter that is told that anything may happen at the onset.
    plain, told = KalmanFilter(TRACKER), KalmanFilter(TRACKER)
    told.process(y[:onset])
    told.set_model(StateSpace.of(A=TRACKER.A, C=TRACKER.C, Q=1e16 * np.eye(2), R=TRACKER.R))
    told.process(y[onset : onset + 1])
    told.set_model(TRACKER)
    unmoved, moved = plain.process(y[: k + 1]), told.process(y[onset + 1 : k + 1])

    assert (onset, k) == (150, 161)
    expected_state = (moved if mode in ("direct", "both") else unmoved).state[-1]
    expected_std = (moved if mode in ("gain", "both") else unmoved).state_std[-1]
    np.testing.assert_allclose(estimates.state[k], expected_state, rtol=1e-5)
    np.testing.assert_allclose(estimates.state_std[k], expected_std, rtol=1e-5)


def test_signatures_follow_the_gain_after_a_compensation():
    rng = np.random.default_rng(4)
    _, y = TRACKER.simulate(170, rng)
    y[150:] += 5000
    design = GlrDesign(TRACKER, [Hypothesis("state_jump")], window=12, threshold=30)
    whole = GlrDetector(design).track(y).estimates

    detector = GlrDetector(design)
    detector.track(y[:162])
    saved = detector.snapshot()["filter"]["filter"]
    x0, S = TRACKER.A @ saved["x"], TRACKER.A @ saved["S"]
    afresh = GlrDetector(design, x0=x0, P0=S @ S.T + TRACKER.Q).process(y[162:])

    assert whole.state_std[161, 1] > 2 * whole.state_std[140, 1]
    np.testing.assert_allclose(whole.statistic[162:], afresh.statistic, rtol=1e-8)


def test_the_papers_tracker_has_the_known_tables_and_probabilities():
    design = GlrDesign(TRACKER, [Hypothesis("state_jump")], window=12, min_lag=6, threshold=10.6)
    information = [[8.353067e-6, 8.770530e-4], [8.770530e-4, 0.38734786]]
    P, _, K = design.steady
    position, velocity = 10 * np.sqrt(np.diag(P - K @ TRACKER.C @ P))
    np.testing.assert_allclose(design.information(0, 11), information, rtol=1e-6)
    assert design.false_alarm_probability(0, 11) == pytest.approx(0.004992, abs=1e-6)
    assert design.detection_probability(0, [position, 0], 11) == pytest.approx(0.9984, abs=1e-4)
    assert design.detection_probability(0, [0, velocity], 11) == pytest.approx(0.8603, abs=1e-4)


def test_the_running_tracker_crosses_the_papers_threshold_once_in_210_samples():
    design = GlrDesign(TRACKER, [Hypothesis("state_jump")], window=12, min_lag=6, threshold=NEVER)
    rng = np.random.default_rng(0)
    velocity = np.cumsum(rng.normal(0, 0.173, 500_000))
    y = 30 * np.cumsum(velocity) + rng.normal(0, 600, 500_000)
    above = np.flatnonzero(GlrDetector(design).process(y[:, None]).statistic > 10.6)
    separate = np.sum(np.diff(above) > design.window)
    assert len(y) / separate == pytest.approx(210, rel=0.1)


def test_settled_tables_are_shared_and_stay_out_of_snapshots():
    rng = np.random.default_rng(5)
    plant = random_plant(rng, correlated=True)
    detector = GlrDetector(GlrDesign(plant, threshold=NEVER))
    detector.process(plant.simulate(300, rng)[1])
    assert "error" not in detector.snapshot()["filter"]["bank"]
    detector.process([[0, np.nan, 0, 0]])
    assert "error" in detector.snapshot()["filter"]["bank"]
