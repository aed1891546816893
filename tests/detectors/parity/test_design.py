from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, solve_discrete_lyapunov

from detectors.model import StateSpace
from detectors.parity import ModelSet, Range, models_in_ranges, natural_order, rank_relations
from detectors.parity.uncertainty import stationary_scaling
from tests.support.watchers import stable_plant

seeds = st.integers(0, 10_000)


def stacked(model, order):
    return np.vstack([model.C @ np.linalg.matrix_power(model.A, k) for k in range(order + 1)])


def noise_covariance(model, order):
    """Eq. 54 and 61."""
    m, n = model.C.shape
    D = np.zeros((order + 1, m, order, n))
    for i in range(order + 1):
        for j in range(i):
            D[i, :, j] = model.C @ np.linalg.matrix_power(model.A, i - j - 1)
    D = D.reshape((order + 1) * m, -1)
    return D @ block_diag(*[model.Q] * order) @ D.T + block_diag(*[model.R] * (order + 1))


def family(rng, count=3):
    model = stable_plant(rng, 3, 2, 0)
    return [replace(model, A=model.A + 0.05 * rng.normal(size=(3, 3))) for _ in range(count)]


def assert_diagonalises(ranking, matrix):
    G = ranking.relations
    np.testing.assert_allclose(ranking.costs, np.linalg.eigvalsh(matrix), atol=1e-9)
    np.testing.assert_allclose(G @ matrix @ G.T, np.diag(ranking.costs), atol=1e-9)


@given(seeds, st.booleans())
def test_weights_scaling_and_noise_give_equation_58(seed, noise):
    rng = np.random.default_rng(seed)
    models, weights, scaling = family(rng), rng.uniform(0.2, 3, 3), rng.normal(size=(3, 3))
    criterion = sum(
        w * (stacked(m, 3) @ scaling @ scaling.T @ stacked(m, 3).T + noise * noise_covariance(m, 3))
        for w, m in zip(weights, models, strict=True)
    )
    plants = ModelSet(models, list(weights), scaling, noise=noise)
    assert_diagonalises(rank_relations(plants, 3), criterion)


@given(seeds)
def test_orthonormal_design_sums_the_projections_of_section_iii(seed):
    models = family(np.random.default_rng(seed))
    projections = sum(stacked(m, 3) @ np.linalg.pinv(stacked(m, 3)) for m in models)
    assert_diagonalises(rank_relations(ModelSet(models, scaling="orthonormal"), 3), projections)


@given(seeds)
def test_design_for_a_failure_is_equation_71(seed):
    models = family(np.random.default_rng(seed))
    failed = [replace(m, C=m.C * [[1], [0.3]]) for m in models]
    healthy, broken = (sum(stacked(m, 2) @ stacked(m, 2).T for m in ms) for ms in (models, failed))
    assert_diagonalises(rank_relations(ModelSet(models, failed=failed), 2), healthy - broken)


@given(seeds, st.integers(1, 5), st.integers(1, 4))
def test_a_single_model_gets_all_exact_relations_at_its_natural_order(seed, states, outputs):
    model = stable_plant(np.random.default_rng(seed), states, outputs)
    order = natural_order(model)
    G = rank_relations(ModelSet([model], noise=True), order).relations
    assert order == -(-states // outputs)
    assert len(G) == (order + 1) * outputs - states
    np.testing.assert_allclose(G @ stacked(model, order), 0, atol=1e-12)


def test_stationary_scaling_solves_the_lyapunov_equation():
    model = stable_plant(np.random.default_rng(0), inputs=0)
    root = stationary_scaling(model, np.empty(0))
    np.testing.assert_allclose(root @ root.T, solve_discrete_lyapunov(model.A, model.Q))


@pytest.mark.parametrize(("entries", "corners"), [(2, 4), (9, 32)])
def test_ranges_give_distinct_and_balanced_corners(entries, corners):
    model = StateSpace.of(A=np.zeros((3, 3)), C=np.eye(3), Q=np.eye(3), R=np.eye(3))
    ranges = [Range("A", i // 3, i % 3, -1, 3) for i in range(entries)]
    values = np.array([each.A.ravel()[:entries] for each in models_in_ranges(model, ranges)])
    assert len(np.unique(values, axis=0)) == corners
    np.testing.assert_array_equal(values.mean(axis=0), 1)
