import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.whiteness import CLIP, Whiteness, whiteness_threshold
from tests.support.watchers import no_inputs, raised, rate_ratio, smoothed, with_gaps


def by_equation_1(window, lags):
    beta = window.clip(-CLIP, CLIP) - window.clip(-CLIP, CLIP).mean()
    largest = max(abs(beta[k:] @ beta[:-k]) for k in range(1, lags + 1))
    return np.sqrt(len(beta)) * largest / (beta @ beta)


@given(st.integers(20, 60), st.integers(1, 8), st.integers(0, 1000))
def test_sliding_sums_agree_with_equation_1(window, lags, seed):
    beta = 1 + smoothed(np.random.default_rng(seed).normal(size=(20 * window, 2)), 0.5)
    statistic = Whiteness("ab", 1e9, window, lags).process(beta, no_inputs(beta)).statistic
    assert not statistic[: window - 1].any()
    for end in range(window, len(beta), 23):
        expected = max(by_equation_1(column, lags) for column in beta[end - window : end].T)
        assert statistic[end - 1] == pytest.approx(expected, rel=1e-10)


def test_sums_do_not_drift_and_gaps_are_closed_up():
    rng = np.random.default_rng(0)
    beta = with_gaps(3 + rng.normal(size=(1_000_000, 1)), rng)
    beta[1000] = 1e308
    statistic = Whiteness("a", 1e9).process(beta, no_inputs(beta)).statistic
    expected = by_equation_1(beta[np.isfinite(beta)][-200:], 5)
    assert statistic[-1] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("interval", "outputs", "window", "lags"),
    [(400, 3, 200, 5), (5000, 1, 200, 5), (5000, 3, 60, 12), (3000, 1, 500, 1)],
)
def test_false_alarms_come_as_often_as_asked(interval, outputs, window, lags):
    beta = np.random.default_rng(1).normal(size=(150 * interval, outputs))
    threshold = whiteness_threshold(interval, outputs, window, lags)
    test = Whiteness("abc"[:outputs], threshold, window, lags)
    assert 0.65 < rate_ratio(test, beta, no_inputs(beta), interval) < 1.35


@pytest.mark.parametrize(("pole", "manner"), [(0.7, "persist"), (-0.7, "swing back")])
def test_names_the_output_and_clears_afterwards(pole, manner):
    rng = np.random.default_rng(2)
    beta = rng.normal(size=(2000, 2))
    beta[500:1000, 1] = smoothed(beta[500:1000, 1], pole)
    beta = with_gaps(beta, rng)
    report = Whiteness("ab", whiteness_threshold(1e6, 2)).process(beta, no_inputs(beta))
    [first] = raised(report)
    assert 500 < first.row < 700
    assert first.target == "b"
    assert f"{manner} (lag 1)" in first.detail
    assert not report.findings[-1].active


def test_leaves_a_coarsely_rounded_signal_alone():
    values = np.round(np.c_[:5000] / 40)
    beta = smoothed(3 * np.diff(values, axis=0, prepend=0))
    assert raised(Whiteness("a", 5).process(beta, no_inputs(beta)))
    assert not raised(Whiteness("a", 5).process(np.hstack([values, beta]), no_inputs(beta)))


def test_an_output_that_falls_silent_does_not_hold_the_alarm():
    beta = smoothed(np.random.default_rng(3).normal(size=(1000, 1)))
    beta[500:] = np.nan
    findings = Whiteness("a", 5).process(beta, no_inputs(beta)).findings
    assert (findings[0].active, findings[-1].active) == (True, False)
