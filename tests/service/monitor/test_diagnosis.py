"""Which sensor, since when, by how much, and the true value."""

from dataclasses import replace

import numpy as np
import pytest

from detectors.model import StateSpace
from schemas.command import ChannelCommand
from schemas.event import Action
from schemas.state import QUALITIES
from tests.support.monitors import TRACKER, Run, channel_of, driven_plant, random_plant

PLANT = random_plant(np.random.default_rng(0))


def healthy(rows, seed=1, plant=PLANT):
    return plant.simulate(rows, np.random.default_rng(seed))[1]


def qualities(run, signal, rows):
    return {QUALITIES[int(code)] for code in run[f"quality.{signal}"][rows]}


def test_a_bias_is_named_corrected_refined_and_cleared_on_repair():
    truth = healthy(1500)
    y = truth.copy()
    y[300:1000, 1] += 5
    run = Run(channel_of(PLANT, signals={"y2": {"unit": "m³/h"}}), y)

    [jump], [alarm], [cleared] = run.jumps, run.raised, run.of("alarm.cleared")
    assert (jump.kind, jump.target, jump.onset) == ("sensor_bias", "y2", pytest.approx(300, abs=1))
    assert jump.size["y2"] == pytest.approx(5, abs=3 * jump.size_std["y2"])
    assert (alarm.detector, alarm.target, alarm.id) == ("glr", "y2", cleared.alarm.id)
    corrected = run.of("alarm.updated")[-1].alarm.message
    assert "m³/h too high since 00:05:0" in corrected
    assert corrected.endswith("; the published value is corrected")
    assert cleared.alarm.message.startswith("y2 read about")
    assert 1000 < cleared.t < 1030
    assert run["alarm"][305:1000].all()
    assert not run["alarm"][1030:].any()
    assert np.abs(run["value.y2"] - truth[:, 1])[800:1000].max() < 0.15
    assert qualities(run, "y2", slice(330, 1000)) == {"compensated"}
    assert qualities(run, "y2", slice(1030, None)) == {"good"}
    np.testing.assert_array_equal(run["value.y2"][1030:], y[1030:, 1])


def test_the_state_is_estimated_as_well_as_without_the_bias():
    x, y = PLANT.simulate(1000, np.random.default_rng(2))
    clean = Run(channel_of(PLANT), y)
    y[300:, 0] += 20
    biased = Run(channel_of(PLANT), y)
    errors = [np.std((run["state.x1"] - x[:, 0])[400:]) for run in (clean, biased)]
    assert errors[1] < 1.05 * errors[0]


def test_a_second_fault_on_top_of_the_first_is_its_own_alarm():
    y = healthy(900)
    y[300:, 0] += 6
    y[500:, 2] -= 4
    run = Run(channel_of(PLANT), y)
    assert [(jump.target, round(jump.onset)) for jump in run.jumps] == [("y1", 300), ("y3", 500)]
    assert [alarm.target for alarm in run.active] == ["y1", "y3"]


def test_a_bias_that_grows_updates_its_alarm():
    y = healthy(900)
    y[300:, 0] += 6
    y[600:, 0] += 6
    run = Run(channel_of(PLANT), y)
    assert len(run.raised) == 1
    assert run.active[0].size["y1"] == pytest.approx(12, abs=0.7)


@pytest.mark.parametrize("per_sample", [0.005, 0.05, 0.5])
def test_a_drift_is_named_with_its_rate_per_second(per_sample):
    truth = healthy(2600)
    y = truth.copy()
    y[300:2000, 2] += per_sample * np.arange(1700)
    run = Run(channel_of(PLANT, period=10), y)

    jump, [cleared] = run.jumps[-1], run.of("alarm.cleared")
    assert (jump.kind, jump.target) == ("sensor_drift", "y3")
    assert jump.size["y3"] == pytest.approx(per_sample / 10, rel=0.3)
    assert jump.onset / 10 == pytest.approx(300, abs=3 + 0.5 / per_sample)
    assert np.abs(run["value.y3"] - truth[:, 2])[1500:2000].max() < 0.3
    assert 2000 < cleared.t / 10 < 2050


def test_an_actuator_bias_is_named_and_the_input_published_as_it_acts():
    rng = np.random.default_rng(3)
    plant = random_plant(rng, inputs=2)
    u = rng.normal(size=(700, 2))
    acting = u + np.outer(np.arange(700) >= 300, [0, 2])
    run = Run(channel_of(plant), np.hstack([plant.simulate(700, rng, acting)[1], u]))

    [jump] = run.jumps
    assert (jump.kind, jump.target) == ("actuator_bias", "u2")
    assert jump.onset == pytest.approx(300, abs=1)
    np.testing.assert_allclose(run["value.u2"][600:], acting[600:, 1], atol=0.1)


def test_a_jump_along_a_given_direction_beats_the_free_jump():
    slow = replace(PLANT, A=0.97 * np.eye(3))
    y = healthy(500, plant=slow)
    y[300:] += np.outer(0.97 ** np.arange(200), slow.C @ [8, -8, 0])
    faults = [
        {"kind": "state_jump"},
        {"kind": "state_jump", "target": "slip", "direction": [1, -1, 0]},
    ]
    [jump] = Run(channel_of(slow, detectors={"glr": {"faults": faults}}), y).jumps
    assert (jump.target, jump.onset) == ("slip", 300)
    assert jump.size == pytest.approx({"x1": 8, "x2": -8, "x3": 0}, abs=1)


def test_faults_that_cannot_be_told_apart_are_both_named_and_the_sensor_believed():
    y = healthy(500, plant=TRACKER)
    y[300:] += 6000
    run = Run(channel_of(TRACKER, period=30), y)

    [jump], [alarm] = run.jumps, run.raised
    assert (jump.kind, jump.onset) == ("state_jump", 9000)
    assert ("sensor_bias", "position") in [
        (other.kind, other.target) for other in jump.alternatives
    ]
    assert "position jumped" in alarm.message
    assert "could also be a sensor bias of position" in alarm.message
    assert run["value.position"][-1] == y[-1, 0]
    assert not run.active


def test_without_compensation_a_lasting_fault_is_one_alarm_and_no_value_changes():
    y = healthy(1200)
    y[300:800, 1] += 5
    run = Run(channel_of(PLANT, detectors={"glr": {"compensation": "none"}}), y)
    assert (len(run.raised), len(run.jumps), run.active) == (1, 1, [])
    assert run["alarm"][305:800].all()
    np.testing.assert_array_equal(run["value.y2"], y[:, 1])


@pytest.mark.parametrize("mode", ["direct", "gain"])
def test_the_partial_modes_also_correct_a_bias(mode):
    y = healthy(900)
    y[300:, 1] += 5
    run = Run(channel_of(PLANT, detectors={"glr": {"compensation": mode}}), y)
    assert run["value.y2"][-1] == pytest.approx(y[-1, 1] - 5, abs=0.2)


def test_resetting_a_compensation_clears_its_alarm():
    y = healthy(600)
    y[300:500, 1] += 5
    run = Run(channel_of(PLANT)).send(y[:500])
    run.apply(ChannelCommand(do="reset_compensation", target="y2", action=Action(by="me", at=0)))
    run.send(y[500:])
    assert (len(run.raised), run.active) == (1, [])
    assert run["value.y2"][500] == y[500, 1]


@pytest.mark.parametrize("level", [0.0, 1e3, 1e9])
def test_starting_from_the_data_raises_nothing(level):
    plant = StateSpace.of(
        A=[[1, 1], [0, 1]], C=[[1, 0], [1, 0]], Q=np.diag([0, 1e-6]), R=0.01 * np.eye(2)
    )
    y = healthy(3000, plant=plant) + level + 1e-3 * level * np.arange(3000)[:, None]
    run = Run(channel_of(plant), y)
    assert run.events == []
    assert run["state_std.x1"][-1] < 0.05
    assert run["state.x1"][-1] == pytest.approx(y[-1, 0], abs=0.5)


def test_a_million_constant_samples_leave_everything_finite_and_quiet():
    walk = StateSpace.of(A=[[1]], C=[[1], [1]], Q=[[1e-4]], R=0.01 * np.eye(2))
    run = Run(channel_of(walk), np.full((1_000_000, 2), 73.25))
    assert run.events == []
    assert np.isfinite(run["score"]).all()
    run.send([[73.25, 80.0]] * 40)
    assert [(jump.kind, jump.target) for jump in run.jumps] == [("sensor_bias", "y2")]


def test_an_operating_point_is_allowed_for():
    rng = np.random.default_rng(4)
    plant = random_plant(rng, inputs=1)
    u = rng.normal(size=(500, 1))
    values = np.hstack([plant.simulate(500, rng, u)[1] + [10, 20, 30, 40], u + 7])
    values[-1, 3] = np.nan
    run = Run(channel_of(plant, model={"y0": [10, 20, 30, 40], "u0": [7]}), values)
    assert run.events == []
    assert run["value.y4"][-1] == pytest.approx(40, abs=10)


@pytest.mark.parametrize("detectors", [{"glr": {}}, None])
def test_false_alarms_come_at_the_rate_asked_for(detectors):
    channel = channel_of(PLANT, detectors=detectors, false_alarm_interval=2000)
    assert 0.5 < len(Run(channel, healthy(200_000)).raised) / 100 < 1.5


@pytest.mark.parametrize("apart", [0, 5])
def test_two_faults_within_one_window_are_both_named_and_both_cleared(apart):
    y = healthy(1200)
    y[300:800, 0] += 6
    y[300 + apart : 800, 2] -= 7
    run = Run(channel_of(PLANT), y)
    sizes = {jump.target: jump.size[jump.target] for jump in run.jumps}
    assert sizes == pytest.approx({"y1": 6, "y3": -7}, abs=1.5)
    assert (len(run.raised), run.active) == (2, [])


def test_a_sensor_that_turns_noisy_is_one_alarm_and_is_not_corrected():
    y = healthy(2500)
    y[500:1500, 1] += 5 * np.random.default_rng(2).normal(size=1000)
    run = Run(channel_of(PLANT), y)
    [cleared] = run.of("alarm.cleared")
    assert (cleared.alarm.kind, cleared.alarm.target, run.jumps) == ("erratic", "y2", [])
    assert run["alarm"][520:1500].all()
    assert "compensated" not in qualities(run, "y2", slice(550, None))


@pytest.mark.parametrize("pattern", ["slow", "holes", "dead neighbour"])
def test_a_large_bias_among_missing_values_blames_no_other_sensor(pattern):
    y = healthy(900)
    y[400:700, 1] += 50
    if pattern == "holes":
        y[np.random.default_rng(2).random(y.shape) < 0.2] = np.nan
    else:
        y[np.arange(900) % 5 > 0, 1 if pattern == "slow" else 2] = np.nan
    run = Run(channel_of(PLANT), y)
    assert ({jump.target for jump in run.jumps}, run.active) == ({"y2"}, [])


@pytest.mark.parametrize("repaired", [True, False])
def test_a_drift_is_found_anew_after_a_shutdown(repaired):
    truth, t = healthy(900), np.r_[:600, 86_400:86_700]
    y = truth.copy()
    y[:, 1] += 0.05 * np.maximum(t - 300, 0) * ((t < 600) | (not repaired))
    run = Run(channel_of(PLANT), y, t)
    assert np.abs(run["value.y2"] - truth[:, 1])[600:].max() < 5
    assert (len(run.raised), len(run.active)) == (1, int(not repaired))


@pytest.mark.parametrize(("lasts", "size"), [(3, 50), (10, 8), (20, 8)])
@pytest.mark.parametrize("seed", range(4))
def test_a_fault_that_is_soon_over_leaves_nothing_behind(seed, lasts, size):
    plant, values = driven_plant(seed)
    healthy = values[:, 0].copy()
    values[400 : 400 + lasts, 0] += size
    run = Run(channel_of(plant), values)
    assert {jump.target for jump in run.jumps} == {"y1"}
    assert len(run.raised) == 1
    assert not run["alarm"][480:].any()
    assert np.abs(run["value.y1"] - healthy)[410 + lasts :].max() < 2


@pytest.mark.parametrize("seed", [15, 22])
def test_what_was_wrongly_named_under_a_gain_error_is_soon_taken_back(seed):
    plant, values = driven_plant(seed)
    values[400:800, seed % 4] *= 2
    run = Run(channel_of(plant), values)
    assert run["alarm"][400:800].mean() > 0.5
    for name in (*plant.outputs, *plant.inputs):
        assert np.array_equal(run[f"value.{name}"][950:], run[f"measured.{name}"][950:])
