import numpy as np
import pytest

from benchmarks.papers import power, tank, tracker


@pytest.mark.parametrize(
    ("sensors", "order", "first", "expected"),
    [
        ("C¹", 6, 12, [0.00321, 0.00629, 0.0203, 1.08, 3.11]),
        ("C²", 6, 12, [0.0031, 2.55, 5.53]),
        ("C¹", 4, 8, [0.00666, 0.229, 1.91]),
    ],
)
def test_j_star_of_the_power_system(sensors, order, first, expected):
    j_star = power.j_star(sensors, order)[first - 1 :][: len(expected)]
    np.testing.assert_allclose(j_star, expected, rtol=3e-3)


def test_robust_relations_stay_quiet_on_the_power_system_where_nominal_ones_do_not():
    runs = [power.scores(seed, power.BIAS) for seed in range(6)]
    nominal, robust = (np.array([run[name] for run in runs]) > 1 for name in ("nominal", "ranges"))
    assert nominal[:, : power.FAULT_AT].mean() > 0.3
    assert robust[:, : power.FAULT_AT].mean() < 0.001
    assert robust[:, power.FAULT_AT + power.ORDER :].all()


def test_the_tanks_leak_is_found_and_the_gain_increase_cuts_the_loss():
    plain, quick = ([tank.run(seed, increase) for seed in range(20)] for increase in (False, True))
    delays = [run.delay for run in quick if run.delay is not None]
    assert len(delays) >= 19
    assert 22 <= np.median(delays) <= 38
    assert sum(a.loss[-1] > b.loss[-1] for a, b in zip(plain, quick, strict=True)) >= 18


def test_compensation_shortens_the_trackers_response():
    def mean_time(mode):
        return np.mean([tracker.run(seed, 1, mode, 20).response_time for seed in range(40)])

    assert 9 <= mean_time("none") <= 10.5
    assert 6.5 <= mean_time("both") <= 8.5
