import numpy as np
import pytest

from detectors.residual import Normal
from detectors.residual.predictor import predict


def random_normal(rng, inputs):
    root = np.tril(rng.normal(size=(4, 4))) * 0.2 + np.eye(4)
    effects = 0.15 * rng.normal(size=(8, 4))
    centre, scale = rng.normal(size=4), rng.uniform(0.5, 2, 4)
    return Normal(centre, scale, np.zeros(4), effects, root @ root.T, inputs)


def plain_errors(normal, values):
    z = (values - normal.centre) / normal.scale
    return z[2:] - np.hstack([z[1:-1], z[:-2]]) @ normal.effects


@pytest.mark.parametrize("inputs", [0, 1])
@pytest.mark.parametrize("present", [[0, 1, 2, 3], [0, 1, 3], [2, 3]])
def test_residuals_are_those_of_the_gaussian_given_what_has_come(present, inputs):
    rng = np.random.default_rng(0)
    normal = random_normal(rng, inputs=inputs)
    values = normal.centre + normal.scale * rng.uniform(-2, 2, (10, 4))
    error, covariance = plain_errors(normal, values)[-1], normal.noise
    values[-1, np.setdiff1d(range(4), present)] = np.nan
    residuals = predict(normal, values)

    def energy(among):
        return error[among] @ np.linalg.solve(covariance[np.ix_(among, among)], error[among])

    given = [j for j in present if j < inputs]
    assert np.sum(residuals.white[-1] ** 2) == pytest.approx(energy(present) - energy(given))
    for j in set(present) - set(given):
        others = [k for k in present if k != j]
        assert residuals.own[-1, j] ** 2 == pytest.approx(energy(present) - energy(others))
    assert np.isnan(residuals.own[-1]).sum() == 4 - len(present) + len(given)
