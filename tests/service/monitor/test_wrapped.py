"""Angles, counters and signals that are sent when they change."""

import numpy as np
import pytest
from scipy.signal import lfilter

from schemas.state import QUALITIES
from service.monitor import NOT_SENT
from tests.support.healthy import NAMES, fitted, record
from tests.support.monitors import Run

VANES = ["left", "middle", "right"]


def apart(a, b):
    return np.abs((a - b + 180) % 360 - 180)


def vanes(rows, about):
    rng = np.random.default_rng(0)
    wind = about + lfilter([4], [1, -0.99], rng.normal(size=rows))
    return (wind[:, None] + rng.normal(0, 2, (rows, 3))) % 360


@pytest.mark.parametrize(("about", "error"), [(0, 25), (170, -40)])
def test_a_vane_is_corrected_across_north(about, error):
    y = vanes(3000, about)
    later = y[2000:].copy()
    later[400:, 1] = (later[400:, 1] + error) % 360
    run = Run(fitted(y[:2000], VANES, angles=VANES).channel, later)
    assert 400 <= run["alarm"].argmax() < 420
    assert [alarm.target for alarm in run.active] == ["middle"]
    assert apart(run["value.middle"], y[2000:, 1])[420:].max() < 10
    assert all(0 <= value < 360 for name in VANES for value in run[f"value.{name}"])


def test_a_fit_suggests_the_flag_for_what_looks_like_an_angle():
    fit = fitted(vanes(2000, 0), VANES)
    assert any("--angles" in line for line in [*fit.notes, *fit.warnings])


def test_a_counter_may_roll_over_but_not_stop():
    y = record(3000)
    total = np.cumsum(y[:, 3]).round()
    total[2450:] = total[2450]
    y = np.column_stack([y, (total - total[2200]) % 2**20])
    run = Run(fitted(y[:2000], [*NAMES, "energy"], counters=["energy"]).channel, y[2000:])
    assert 450 <= run["alarm"].argmax() < 480
    assert [alarm.target for alarm in run.active] == ["energy"]
    assert np.array_equal(run["value.energy"][:450], y[2000:2450, 4])


def sent_on_change(y, deadband):
    sent, held = np.full_like(y, NOT_SENT), np.full(y.shape[1], np.inf)
    for row, values in enumerate(y):
        moved = np.abs(values - held) >= deadband
        sent[row, moved] = held[moved] = values[moved]
    return sent


def test_a_held_value_is_good_and_its_fault_is_found():
    y = record(5000, pole=0.99, noise=0.1)
    y[4500:, 1] += 12
    sent = sent_on_change(y, 1.5)
    sent[4000] = y[4000]
    t = 4000 + np.flatnonzero(np.isfinite(sent[4000:]).any(axis=1))
    run = Run(fitted(sent[:4000], on_change=NAMES).channel, sent[t], t)
    assert 4500 <= run["t"][run["alarm"].argmax()] < 4530
    assert {alarm.target for alarm in run.active} == {"b"}
    assert set(run["quality.a"]) == {QUALITIES.index("good")}
