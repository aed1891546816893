import numpy as np
import pytest

from detectors.hagglund import Arx, Hagglund, Projection, Tuning


def changing_regression(n, rows=700, seed=0):
    rng = np.random.default_rng(seed)
    phi = rng.normal(size=(rows, n))
    theta = rng.normal(size=n) + 1.5 * (np.arange(rows) >= 400)[:, None]
    return (np.sum(phi * theta, axis=1) + 0.2 * rng.normal(size=rows))[:, None], phi


def monitor_of(phi, tuning):
    return Hagglund(["y"], [f"u{i}" for i in range(phi.shape[1])], Arx.plain(), tuning)


def as_printed(y, phi, tuning):
    """Eq. 2.2, 3.3 to 3.5, 5.1 and 5.3 on the covariance itself."""
    n, lam, r0 = phi.shape[1], tuning.forgetting, tuning.increase_above or tuning.threshold
    theta, v, r, P = np.zeros(n), np.zeros(n), 0.0, tuning.initial_variance * np.eye(n)
    history = []
    for target, f in zip(y[:, 0], phi, strict=True):
        nu0 = lam / (lam + f @ P @ f)
        beta = (nu0 - nu0 * (1 - r) / (1 - r0)) / (f @ f) if r > r0 else 0.0
        P = (P - np.outer(P @ f, f @ P) / (lam + f @ P @ f)) / lam + beta * np.eye(n)
        change = P @ f * (target - theta @ f)
        r = tuning.gamma2 * r + (1 - tuning.gamma2) * np.sign(change @ v)
        theta, v = theta + change, tuning.gamma1 * v + change
        history.append((r, v @ v))
    return np.array(history), theta, P


@pytest.mark.parametrize("n", [1, 3, 4, 6])
@pytest.mark.parametrize("increase_above", [0.3, 1.0])
def test_agrees_with_the_equations_as_printed(n, increase_above):
    y, phi = changing_regression(n)
    tuning = Tuning(increase_above=increase_above)
    monitor = monitor_of(phi, tuning)
    history, theta, P = as_printed(y, phi, tuning)

    np.testing.assert_allclose(monitor.process(y, phi).statistic, history[:, 0], atol=1e-12)
    np.testing.assert_allclose(monitor.parameters[0], theta, rtol=1e-8)
    np.testing.assert_allclose(monitor.covariance[0], P, rtol=1e-7, atol=1e-12)
    assert history[:, 0].max() > 0.3


def test_without_forgetting_it_is_least_squares_on_the_arx_terms():
    rng = np.random.default_rng(1)
    y, u = rng.normal(size=(2, 300, 1))
    tuning = Tuning(forgetting=1, increase_above=1, initial_variance=1e10)
    monitor = Hagglund(["y"], ["u"], Arx(na=2, nb=2, delay=3, normalised=False), tuning)
    y[0] = 0
    monitor.process(y, u)

    def lagged(x, lag):
        return np.concatenate([np.zeros(lag), x[: len(x) - lag, 0]])

    X = np.column_stack([np.ones(300), lagged(y, 1), lagged(y, 2), lagged(u, 3), lagged(u, 4)])
    expected = np.linalg.lstsq(X[1:], y[1:, 0])[0]
    np.testing.assert_allclose(monitor.parameters[0], expected, atol=1e-7)


def test_vv_is_the_squared_length_of_v_over_its_healthy_mean():
    rng = np.random.default_rng(2)
    phi = rng.normal(size=(40_000, 3))
    y = phi.sum(axis=1, keepdims=True) + 0.5 * rng.normal(size=(40_000, 1))
    tuning = Tuning(forgetting=0.999, statistic="vv", threshold=1e9, increase_above=1)
    ratio = monitor_of(phi, tuning).process(y, phi).statistic
    vv = as_printed(y[:3000], phi[:3000], tuning)[0][:, 1]

    assert ratio[3000:].mean() == pytest.approx(1, abs=0.06)
    assert np.corrcoef(ratio[2000:3000], vv[2000:])[0, 1] > 0.9


@pytest.mark.parametrize("decreasing", [False, True])
def test_projected_estimator_is_kushners_recursion(decreasing):
    y, phi = changing_regression(3)
    box = Projection(gain=0.01, lower=-0.5, upper=1.0, decreasing=decreasing)
    monitor = monitor_of(phi, Tuning(increase_above=1, projection=box))
    monitor.process(y, phi)

    theta = np.zeros(3)
    for n, (target, f) in enumerate(zip(y[:, 0], phi, strict=True)):
        gain = 0.01 / (1 + 0.01 * n * decreasing)
        theta = np.clip(theta - gain * f * (f @ theta - target), -0.5, 1.0)
    np.testing.assert_allclose(monitor.parameters[0], theta, atol=1e-12)


def test_projected_estimator_ends_at_the_least_mean_square_error_in_the_box():
    rng = np.random.default_rng(3)
    phi = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 200_000)
    y = phi @ [[1.5], [-0.2]] + 0.1 * rng.normal(size=(200_000, 1))
    box = Projection(gain=0.05, lower=-1, upper=1, decreasing=True)
    monitor = monitor_of(phi, Tuning(increase_above=1, projection=box))
    monitor.process(y, phi)
    # The second parameter makes up for the first as far as they are correlated.
    np.testing.assert_allclose(monitor.parameters[0], [1, -0.2 + 0.6 * 0.5], atol=0.01)


def test_covariance_stays_bounded_and_valid_without_excitation():
    phi = np.ones((100_000, 3))
    monitor = monitor_of(phi, Tuning(forgetting=0.95))
    monitor.process(phi[:, :1], phi)
    eigenvalues = np.linalg.eigvalsh(monitor.covariance[0])
    assert 0 < eigenvalues.min() < eigenvalues.max() < 1e6


def test_refuses_a_block_of_the_wrong_width():
    y, phi = changing_regression(3)
    with pytest.raises(ValueError, match=r"expected \(1, 3\) columns"):
        monitor_of(phi, Tuning()).process(y, phi[:, :2])
