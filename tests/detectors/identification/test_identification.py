import numpy as np
import pytest
from scipy.signal import lfilter

from detectors.identification import columns, find_relations, identify, learn
from detectors.identification.arx import cross_fit, fit_arx, lagged
from detectors.identification.gls import fit_coloured
from detectors.identification.missing import completed
from detectors.model import StateSpace
from detectors.residual import ResidualMonitor
from tests.support.healthy import NAMES, record


def test_generalised_least_squares_is_unbiased_where_ordinary_is_not():
    u, white = np.random.default_rng(0).normal(size=(2, 20_000))
    y = lfilter([0, 1], [1, -0.5], u) + lfilter([1], np.convolve([1, -0.5], [1, -0.8]), white)
    z = np.column_stack([u, y])
    fit = fit_coloured(z, 1, np.ones(len(z)), order=1, rounds=30)
    assert fit.effects[:, 0] == pytest.approx([0, 1, 0.5], abs=0.04)
    assert fit.colour[:, 0] == pytest.approx([0.8, 0], abs=0.05)
    assert np.linalg.lstsq(lagged(z, 1), y)[0][1] > 0.7
    taps = fit.predictor(1)
    error = y - (np.hstack([z, lagged(z, 3)]) @ taps.reshape(-1, 1))[:, 0]
    assert np.corrcoef(error, white)[0, 1] > 0.995


def test_cross_validation_finds_a_dead_time():
    u, noise = np.random.default_rng(1).normal(size=(2, 2000))
    z = np.column_stack([u, np.roll(u, 3) + 0.1 * noise])
    fit = cross_fit(z, np.ones(len(z)), np.zeros((2, 0))).whole
    assert fit.effects[4, 1] == pytest.approx(1, abs=0.02)
    assert fit.noise[1, 1] == pytest.approx(0.01, rel=0.15)


def test_filled_holes_leave_the_noise_as_it_was():
    z = record(3000)
    z, weights = (z - z.mean(axis=0)) / z.std(axis=0), np.ones(len(z))
    holed = np.where(np.random.default_rng(0).random(z.shape) < 0.2, np.nan, z)
    straight = np.column_stack([columns.bridged(x) for x in holed.T])
    whole, drawn, interpolated = (
        np.linalg.eigvalsh(fit_arx(x, weights, 2, 1.0).noise)
        for x in (z, completed(holed, weights), straight)
    )
    assert drawn == pytest.approx(whole, rel=0.15)
    assert interpolated[0] > 1.5 * whole[0]


@pytest.mark.parametrize("missing", [0, 0.05])
def test_the_order_poles_gain_and_noise_of_a_plant_are_recovered(missing):
    plant = StateSpace.of(
        A=[[0.8, 0.3], [-0.3, 0.8]],
        B=[[1], [0.5]],
        C=[[1, 0], [0, 2], [10, 10]],
        Q=0.05 * np.eye(2),
        R=np.diag([0.04, 0.09, 4]),
    )
    rng = np.random.default_rng(2)
    u = rng.normal(size=(4000, 1))
    values = np.hstack([u, plant.simulate(len(u), rng, u)[1]]) + 100
    values[:, 1:][rng.random((len(u), 3)) < missing] = np.nan
    model, centre, _ = identify([values], inputs=1)

    def gain(m):
        return m.C @ np.linalg.solve(np.eye(2) - m.A, m.B) + m.D

    assert np.sort(np.linalg.eigvals(model.A)) == pytest.approx([0.8 - 0.3j, 0.8 + 0.3j], abs=0.02)
    assert gain(model) == pytest.approx(gain(plant), rel=0.1)
    assert np.diag(model.R) == pytest.approx(np.diag(plant.R), rel=0.3)
    assert centre == pytest.approx(100, abs=1)


def test_a_balance_is_found_among_other_signals():
    rng = np.random.default_rng(3)
    flows = rng.normal(size=(1000, 6)).cumsum(axis=0)
    total = flows[:, :3].sum(axis=1) + 0.1 * rng.normal(size=1000)
    [relation] = find_relations([np.column_stack([flows, total])])
    assert {relation.signal, *relation.terms} == {0, 1, 2, 6}
    assert np.abs([*relation.terms.values()]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_signals_that_only_happen_to_trend_alike_have_no_relation(seed):
    walks = (np.random.default_rng(seed).normal(size=(1000, 8)) + 0.2).cumsum(axis=0)
    assert find_relations([walks]) == []


def test_outliers_are_told_from_steps_and_from_a_pump_that_seldom_runs():
    x = np.random.default_rng(4).normal(size=1000)
    x[500:] += 30
    x[[100, 700]] += 15
    x[200:206] = -9999
    assert np.flatnonzero(columns.outliers(x)).tolist() == [100, *range(200, 206), 700]
    assert not columns.outliers(np.where(np.arange(1000) % 400 == 7, 25.0, 0.0)).any()


def test_the_measured_false_alarms_are_about_those_asked_for():
    shares, counts = [], []
    for seed in range(4):
        y = record(25_000, seed)
        by_rate = learn([y[:5000]], NAMES, interval=1, rate=0.02).learned
        by_interval = learn([y[:5000]], NAMES, interval=400).learned
        for learned, found in (by_rate, shares), (by_interval, counts):
            findings = ResidualMonitor(learned, NAMES).process(y[5000:], y[5000:, :0]).findings
            alarm = np.zeros(20_000, dtype=int)
            for finding in findings:
                alarm[finding.row :] = finding.active
            found.append(alarm.mean() if found is shares else np.sum(np.diff(alarm) == 1))
    assert 0.5 < np.mean(shares) / 0.02 < 1.5
    assert 0.5 < np.mean(counts) / 50 < 1.5
