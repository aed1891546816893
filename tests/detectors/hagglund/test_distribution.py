import numpy as np
import pytest
from scipy.signal import lfilter

from detectors.hagglund import r_tail, r_threshold


def tail_by_characteristic_function(level, gamma):
    """r lies in [−1, 1], so its density is a cosine series."""
    w = np.pi * np.arange(1, 2000)
    phi = np.cos(np.outer(w, (1 - gamma) * gamma ** np.arange(2000))).prod(axis=1)
    return (1 - level) / 2 - np.sum(phi * np.sin(w * level) / w)


@pytest.mark.parametrize(("level", "gamma"), [(0.5, 0.95), (0.8, 0.95), (0.6, 0.8), (0.4, 0.98)])
def test_tail_agrees_with_the_characteristic_function(level, gamma):
    assert r_tail(level, gamma) == pytest.approx(
        tail_by_characteristic_function(level, gamma), rel=0.005
    )


def test_the_papers_threshold():
    assert r_tail(0.5, 0.95) == pytest.approx(0.00061, abs=0.000015)


def test_r_is_uniform_at_one_half():
    assert r_tail(0.3, 0.5) == pytest.approx(0.35, abs=1e-3)


@pytest.mark.parametrize(("interval", "gamma"), [(500, 0.95), (5000, 0.95), (5000, 0.985)])
def test_threshold_gives_the_rate_for_a_fair_coin(interval, gamma):
    coins = np.random.default_rng(0).choice([-1.0, 1.0], 3_000_000)
    r = lfilter([1 - gamma], [1, -gamma], coins)
    above = np.flatnonzero(r > r_threshold(interval, gamma, deadband=0))
    separate = np.sum(np.diff(above) > round(1 / (1 - gamma)))
    assert separate * interval / len(r) == pytest.approx(1, abs=0.12)


def test_thresholds_rise_with_the_interval_and_stay_within_reach():
    levels = [r_threshold(10.0**power, 0.95) for power in range(1, 22)]
    assert levels == sorted(levels)
    assert 0 < levels[0] < levels[-1] < 1
