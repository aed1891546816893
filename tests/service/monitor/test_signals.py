"""Missing values, gaps, spikes, and stuck, rounded or silent signals."""

from dataclasses import replace

import numpy as np
import pytest

from detectors.model import StateSpace
from schemas.channel import Channel
from schemas.command import Tick
from schemas.state import QUALITIES
from service.monitor import NOT_SENT
from tests.support.monitors import TRACKER, Run, channel_of, driven_plant, random_plant

PLANT = random_plant(np.random.default_rng(0))
DRIVEN = random_plant(np.random.default_rng(1), inputs=1)
BARE = Channel(id="bare", period=1, outputs=["level"])
YEAR = 365 * 86_400


def healthy(rows, plant=PLANT, u=None):
    y = plant.simulate(rows, np.random.default_rng(1), u)[1]
    return y if u is None else np.hstack([y, u])


def kinds(run):
    return [(alarm.kind, alarm.target) for alarm in run.raised]


def test_a_bias_is_found_with_a_third_of_the_values_missing():
    y = healthy(800)
    y[400:, 1] += 6
    y[np.random.default_rng(2).random(y.shape) < 0.33] = np.nan
    run = Run(channel_of(PLANT), y)
    assert kinds(run) == [("sensor_bias", "y2")]
    assert np.isfinite(run["value.y1"][5:]).all()
    assert {QUALITIES[int(code)] for code in run["quality.y1"][np.isnan(y[:, 0])][5:]} == {
        "estimated"
    }


@pytest.mark.parametrize("gap", [3, 16, 17, 2000])
def test_a_gap_is_predicted_across_and_is_no_jump(gap):
    y, kept = healthy(400 + gap, TRACKER), np.r_[:200, 200 + gap : 400 + gap]
    run = Run(channel_of(TRACKER, period=30), y[kept], 30.0 * kept)
    assert run.events == []
    assert (run.monitor.state().processed, run.counts["missed_slots"]) == (400, gap)
    np.testing.assert_array_equal(run["t"], 30.0 * kept)


def test_after_a_gap_of_a_year_faults_are_found_again():
    y = healthy(600)
    y[400:, 0] += 6
    run = Run(channel_of(PLANT), y, np.arange(600) + YEAR * (np.arange(600) >= 200))
    assert [(jump.target, jump.onset) for jump in run.jumps] == [("y1", YEAR + 400)]


@pytest.mark.parametrize("gap", [1, 5, 100])
def test_an_input_that_changed_during_a_gap_is_no_fault(gap):
    u = 50.0 * (np.arange(600) >= 300)[:, None]
    kept = np.r_[:300, 300 + gap : 600]
    assert Run(channel_of(DRIVEN), healthy(600, DRIVEN, u)[kept], kept).events == []


def test_missing_values_of_a_lively_input_are_no_fault():
    rng = np.random.default_rng(3)
    values = healthy(5000, DRIVEN, 20 * rng.normal(size=(5000, 1)))
    values[rng.random(5000) < 0.1, -1] = np.nan
    assert Run(channel_of(DRIVEN), values).events == []


@pytest.mark.parametrize("signals", [{}, {"u1": {"on_change": True}}])
def test_an_input_sent_only_on_change_holds_its_value(signals):
    u = np.repeat([[3.0], [-20], [10], [10]], 300, axis=0)
    values = healthy(1200, DRIVEN, u)
    values[1:][np.diff(u[:, 0]) == 0, -1] = NOT_SENT
    values[1000:, 0] += 6
    run = Run(channel_of(DRIVEN, signals=signals), values)
    assert kinds(run) == [("sensor_bias", "y1")]
    np.testing.assert_array_equal(run["value.u1"], u[:, 0])


@pytest.mark.parametrize("spike", [15, -1e4, 1e20, 1e308])
def test_a_lone_spike_is_no_jump_and_leaves_the_state_alone(spike):
    y = healthy(600)
    y[300, 2] = np.nan
    without = Run(channel_of(PLANT), y)
    y[300, 2] = spike
    run = Run(channel_of(PLANT), y)
    assert (kinds(run), run.jumps, run.active) == ([("spike", "y3")], [], [])
    assert run.raised[0].priority == "low"
    assert not run["alarm"].any()
    np.testing.assert_allclose(run["state.x1"], without["state.x1"], atol=1e-9)


@pytest.mark.parametrize("spike", [1e6, 1e308])
def test_even_without_health_checks_a_huge_spike_is_left_out(spike):
    y = healthy(600)
    y[300, 2] = spike
    run = Run(channel_of(PLANT, detectors={"glr": {}}), y)
    assert (run.events, run.counts["spikes"]) == ([], 1)


def test_a_spike_in_an_input_is_no_fault_of_the_plant():
    values = healthy(600, DRIVEN, np.random.default_rng(2).normal(size=(600, 1)))
    values[300, -1] = 1e6
    assert kinds(Run(channel_of(DRIVEN), values)) == [("spike", "u1")]


def test_a_spike_is_found_without_a_model():
    y = np.random.default_rng(2).normal(size=600)
    y[300] = 100
    assert kinds(Run(BARE, y)) == [("spike", "level")]


@pytest.mark.parametrize("seed", [3, 5])
def test_a_sensor_that_sticks_on_a_moving_plant_is_not_corrected_once_it_moves_again(seed):
    plant, values = driven_plant(seed)
    values[400:800, 1] = values[400, 1]
    run = Run(channel_of(plant), values)
    assert (len(run.raised), run.active) == (1, [])
    assert np.array_equal(run["value.y2"][800:], values[800:, 1])


def test_an_input_that_is_away_is_silent_and_no_fault_of_the_plant():
    for seed in range(12):
        plant, values = driven_plant(seed)
        values[500:600, -1] = np.nan
        assert kinds(Run(channel_of(plant), values)) == [("silent", "u1")]


def test_a_stuck_sensor_that_the_others_say_little_of_is_bad():
    truth = healthy(700)
    y = truth.copy()
    y[300:500, 0] = y[300, 0]
    run = Run(channel_of(PLANT), y)
    [cleared] = run.of("alarm.cleared")
    assert (cleared.alarm.kind, cleared.alarm.onset, cleared.t) == ("stuck", 300, 500)
    assert QUALITIES[int(run["quality.y1"][400])] == "bad"
    assert np.ptp(run["value.y1"][320:500]) > 0


def test_a_stuck_sensor_is_estimated_while_the_others_vouch_for_it():
    plant = StateSpace.of(A=[[0.95]], C=[[1]] * 3, Q=[[1]], R=0.1 * np.eye(3))
    truth = healthy(500, plant)
    y = truth.copy()
    y[300:, 0], y[440:450, 1:] = y[300, 0], np.nan
    run = Run(channel_of(plant), y)
    assert [QUALITIES[int(run["quality.y1"][row])] for row in (400, 449)] == ["estimated", "bad"]
    assert run["value.y1"][350:440] == pytest.approx(truth[350:440, 0], abs=1.5)


@pytest.mark.parametrize(
    ("level", "fields", "stuck"),
    [
        (50, {}, True),
        (4, {}, False),
        (50, {"signals": {"level": {"minimum": 0}}}, False),
        (4, {"detectors": {"health": {"stuck_after": 50}}}, True),
    ],
)
def test_zero_is_stuck_unless_the_signal_is_known_to_come_down_to_it(level, fields, stuck):
    y = np.r_[level + np.random.default_rng(2).normal(size=100), np.zeros(100)]
    channel = Channel(
        id="c", period=1, outputs=["level"], **{"detectors": {"health": {}}, **fields}
    )
    assert kinds(Run(channel, y)) == [("stuck", "level")] * stuck


def test_a_busy_signal_that_is_rounded_coarsely_is_no_fault():
    precise = replace(PLANT, R=1e-2 * PLANT.R)
    y = np.round(healthy(3000, precise))
    assert not Run(channel_of(precise), y)["alarm"][100:].any()


@pytest.mark.parametrize(
    ("noise", "signals"), [(0.5**2 / 12, {}), (1e-4, {"y1": {"resolution": 0.5}})]
)
def test_a_coarsely_rounded_signal_is_not_stuck_and_its_step_is_no_fault(noise, signals):
    slow = StateSpace.of(A=[[1]], C=[[1]], Q=[[1e-4]], R=[[1e-4]])
    y = np.round(healthy(20_000, slow) * 2) / 2
    channel = channel_of(slow, model={"R": [[noise]]}, signals=signals)
    run = Run(channel, y)
    assert len(np.unique(y)) > 2
    assert run.events == []
    assert len(run.send(np.full(50, y[-1] + 5)).jumps) == 1


def test_a_value_that_hovers_at_its_limit_is_one_alarm():
    y = healthy(500)
    y[200:300:3, 1] = 11
    run = Run(channel_of(PLANT, signals={"y2": {"maximum": 10, "unit": "bar"}}), y)
    assert (kinds(run), run.active) == ([("out_of_range", "y2")], [])
    assert "out of range, at 11 bar" in run.raised[0].message


def test_a_silent_signal_is_an_alarm_but_a_slow_one_is_not():
    y = healthy(900)
    y[np.arange(900) % 60 > 0, 0] = NOT_SENT
    y[400:600, 1] = NOT_SENT
    run = Run(channel_of(PLANT), y)
    assert (kinds(run), run.raised[0].onset) == ([("silent", "y2")], 400)
    assert run.of("alarm.cleared")[0].t == 600


def test_a_silent_channel_is_an_alarm_by_the_wall_clock():
    y = healthy(20)
    run = Run(channel_of(PLANT)).send(y[:10])
    due = run.monitor.next_tick(last_arrival=1000)
    assert run.apply(Tick(now=1005, idle=5)).events == []
    assert kinds(run.apply(Tick(now=due, idle=due - 1000))) == [("silent", None)]
    assert set(run.monitor.state().quality.values()) == {"bad"}
    assert run.monitor.next_tick(last_arrival=1000) is None
    assert run.send(y[10:]).active == []
