import numpy as np
import pytest

from tests.support.watchers import (
    built,
    long_run,
    no_inputs,
    raised,
    rate_ratio,
    smoothed,
    stable_plant,
    with_gaps,
)

ROWS = 400_000
NOISES = {
    "gaussian": lambda rng: rng.normal(size=(ROWS, 1)),
    "heavy tails": lambda rng: rng.standard_t(2, (ROWS, 1)),
    "tenfold": lambda rng: rng.normal(size=(ROWS, 1)) * (1 + 9 * (np.c_[:ROWS] // 3000 % 2)),
}


@pytest.mark.parametrize("interval", [400, 4000])
@pytest.mark.parametrize("noise", NOISES)
def test_false_alarms_come_as_often_as_asked_whatever_the_noise(noise, interval):
    y = 1e9 + 0.1 * smoothed(NOISES[noise](np.random.default_rng(0)))
    assert 0.7 < rate_ratio(built("hagglund", {}, interval), y, no_inputs(y), interval) < 1.3


def test_rate_holds_on_a_plant_that_is_no_arx_model_and_falls_with_gaps():
    rng = np.random.default_rng(1)
    y, u = long_run(stable_plant(rng, 5, 2), 200_000, rng)
    fields = {"outputs": ["a", "b"], "inputs": ["u"]}
    whole = rate_ratio(built("hagglund", {}, 1000, **fields), y, u, 1000)
    gappy = rate_ratio(built("hagglund", {}, 1000, **fields), with_gaps(y, rng), u, 1000)
    assert 0.7 < whole < 1.3
    assert 0.2 < gappy < 1


def test_rate_holds_on_innovations():
    rng = np.random.default_rng(2)
    model = stable_plant(rng, 4, 3)
    y, u = long_run(model, 200_000, rng)
    both = np.hstack([y, rng.normal(size=y.shape)])
    assert 0.7 < rate_ratio(built("hagglund", {}, 1000, model), both, u, 1000) < 1.3


@pytest.mark.parametrize(
    ("settings", "least"),
    [
        ({"projected": {}}, 0.7),
        ({"statistic": "vv", "arx": {"na": 0, "nb": 0}}, 0.6),
        ({"statistic": "vv"}, 0.6),
    ],
)
def test_rate_of_the_variants(settings, least):
    y = np.random.default_rng(3).normal(size=(ROWS, 1))
    assert least < rate_ratio(built("hagglund", settings, 1500), y, no_inputs(y), 1500) < 1.4


K = np.c_[:60_000].astype(float)
E = np.random.default_rng(4).normal(size=K.shape)
HEALTHY = {
    "constant": np.full((1_000_000, 1), 5.0),
    "ramp": 0.37 * K,
    "noiseless wave": np.sin(K / 50),
    "settling": smoothed(E) + 500 * 0.9**K,
    "staircase": np.round(0.013 * K),
    "flicker": np.round(0.3 + 0.2 * E),
    "coarse": np.round(smoothed(0.1 * E, 0.999)),
    "held": np.repeat(smoothed(E), 2, axis=0),
    "sits still": np.where(K // 5000 % 2, 1.5, smoothed(E)),
    "spikes": np.select([K % 9000 == 5000, K % 9000 == 7000], [1e308, 1e7], smoothed(E)),
}


@pytest.mark.parametrize("case", HEALTHY)
def test_stays_quiet_and_finite(case):
    y, monitor = HEALTHY[case], built("hagglund", {}, 1e8)
    report = monitor.process(y, no_inputs(y))
    assert report.findings == []
    assert np.isfinite(report.statistic).all()
    assert np.linalg.eigvalsh(monitor.covariance).max() < 1e6


def first_order_plant(pole=0.0, gain=0.0, offset=0.0):
    """Its parameters change by these amounts at row 1000."""
    rng = np.random.default_rng(5)
    u, y = rng.normal(size=(3000, 1)), np.zeros((3000, 1))
    for k in range(1, 3000):
        after = k >= 1000
        y[k] = (0.7 + pole * after) * y[k - 1] + (1 + gain * after) * u[k - 1] + offset * after
        y[k] += 0.3 * rng.normal()
    return y, u


@pytest.mark.parametrize("settings", [{}, {"arx": {"na": 1, "nb": 1}}, {"projected": {}}])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"pole": -0.5}, "its dependence on y[k-1] has fallen"),
        ({"gain": 0.7}, "its dependence on u[k-1] has risen"),
        ({"offset": 0.8}, "its offset has risen"),
    ],
)
def test_says_which_parameter_moved_and_clears_once_it_is_learned(change, words, settings):
    monitor = built("hagglund", settings, 1e6, inputs=["u"])
    report = monitor.process(*first_order_plant(**change))
    first = report.findings[0]
    assert 1000 < first.row < 1250
    assert (first.kind, first.target) == ("parameter_change", "y")
    assert words in first.detail
    assert len(raised(report)) == 1
    assert not report.findings[-1].active


def test_gain_increase_ends_the_alarm_sooner():
    def duration(settings):
        monitor = built("hagglund", settings, 1e6, inputs=["u"])
        return np.sum(monitor.process(*first_order_plant(gain=1.5)).score > 1)

    assert 0 < duration({}) < duration({"gain_increase": False}) / 3


def test_a_young_estimate_does_not_learn_a_large_fault_before_it_is_raised():
    y, u = (part[500:] for part in first_order_plant(offset=0.8))
    assert 500 < built("hagglund", {}, 2.6e6, inputs=["u"]).process(y, u).findings[0].row < 570


@pytest.mark.parametrize("gain", [1.5, 5])
def test_a_gross_change_is_not_missed(gain):
    assert raised(built("hagglund", {}, 2.6e6, inputs=["u"]).process(*first_order_plant(gain=gain)))


def test_vv_finds_a_shift_sooner_than_r():
    def first_row(statistic):
        settings = {"statistic": statistic, "arx": {"na": 1, "nb": 1}}
        monitor = built("hagglund", settings, 1e6, inputs=["u"])
        return monitor.process(*first_order_plant(offset=0.8)).findings[0].row

    assert 1000 < first_row("vv") < first_row("r") - 10


@pytest.mark.parametrize(
    "present", [lambda rng: rng.random(6000) > 0.1, lambda _: np.r_[:6000] % 3 == 0]
)
def test_finds_a_change_in_a_gappy_or_slow_signal(present):
    rng = np.random.default_rng(6)
    y = rng.normal(size=(6000, 1)) + 2.0 * (np.c_[:6000] >= 4000)
    y[~present(rng)] = np.nan
    assert 4000 < built("hagglund", {}, 1e6).process(y, no_inputs(y)).findings[0].row < 4400


def test_a_given_threshold_means_the_papers_r():
    y = np.random.default_rng(7).normal(size=(200_000, 1))
    report = built("hagglund", {"threshold": 0.5}, 1e9).process(y, no_inputs(y))
    assert report.statistic.std() == pytest.approx(0.1601, rel=0.04)
    np.testing.assert_array_equal(report.score > 1, report.statistic > 0.5)


def test_refuses_a_threshold_that_r_cannot_reach():
    with pytest.raises(ValueError, match="threshold: expected less than 1"):
        built("hagglund", {"threshold": 1.5}, 1e6)
