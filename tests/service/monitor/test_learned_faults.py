"""What a learned channel publishes while its sensors fail, and while its plant changes."""

from functools import cache

import numpy as np
import pytest

from schemas.command import ChannelCommand
from schemas.event import Action
from schemas.state import QUALITIES
from service.monitor import Monitor
from tests.support.healthy import MIXING, NAMES, fitted, record
from tests.support.monitors import Run

ROWS, ONSET, END = 1500, 400, 1100
GOOD, COMPENSATED, ESTIMATED, BAD = map(
    QUALITIES.index, ["good", "compensated", "estimated", "bad"]
)
SD = 2.3
"""Of each signal, roughly."""


@cache
def channel():
    return fitted(record(4000).round(2)).channel


def edited(base, signals=None, **residual):
    content = base.model_dump(exclude_none=True)
    content["signals"] = content.get("signals", {}) | (signals or {})
    content["detectors"]["residual"] |= residual
    return type(base).model_validate(content)


def healthy(rows=ROWS, seed=1):
    return record(rows, seed).round(2)


def rms(x):
    return np.sqrt(np.mean(np.square(x)))


FAULTS = {
    "bias": ("sensor_bias", lambda x: x - 2 * SD),
    "drift": ("sensor_drift", lambda x: x + np.linspace(0, 4 * SD, len(x))),
    "span": ("sensor_gain", lambda x: 10 + 1.5 * (x - 10)),
    "unit / 10": ("sensor_gain", lambda x: x / 10),
    "unit * 1000": ("sensor_gain", lambda x: x * 1000),
    "stuck": ("stuck", lambda x: np.full_like(x, x[0])),
    "stuck but for the last digit": ("stuck", lambda x: x[0] + 0.01 * (np.arange(len(x)) % 3 > 0)),
    "dead": ("stuck", np.zeros_like),
    "error code": ("out_of_range", lambda x: np.full_like(x, 7999)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_mended_and_let_go_on_repair(fault):
    (kind, spoil), y = FAULTS[fault], healthy()
    truth = y[:, 1].copy()
    y[ONSET:END, 1] = spoil(truth[ONSET:END])
    run = Run(channel()).send(y[: END - 1])
    assert [(alarm.kind, alarm.target) for alarm in run.active] == [(kind, "b")]
    run.send(y[END - 1 :])
    late, value = slice((ONSET + END) // 2, END), run["value.b"]
    assert rms((value - truth)[late]) < 0.3 * SD
    assert set(run["quality.b"][late]) <= {COMPENSATED, ESTIMATED}
    assert np.array_equal(value[END + 50 :], truth[END + 50 : len(value)])
    assert not run["alarm"][:ONSET].any()
    assert not run["alarm"][END + 150 :].any()
    for j, other in (0, "a"), (2, "c"), (3, "d"):
        assert run[f"value.{other}"] == pytest.approx(y[: len(value), j], abs=0.5 * SD)


@pytest.mark.parametrize("seed", range(6))
def test_a_plain_step_is_never_called_a_drift(seed):
    y = healthy(300, seed)
    y[100:, 1] += 4 * SD
    run = Run(channel(), y)
    assert [(jump.kind, jump.target) for jump in run.jumps] == [("sensor_bias", "b")]
    assert [alarm.kind for alarm in run.active] == ["sensor_bias"]


def test_the_step_of_a_signal_that_nothing_vouches_for_is_named_and_left_as_it_is():
    y = np.column_stack([record(3000), record(3000, seed=1, pole=0.999, noise=0)[:, 0]])
    y[2500:, 4] += 25
    run = Run(fitted(y[:2000], [*NAMES, "e"]).channel, y[2000:])
    assert [(jump.target, jump.onset) for jump in run.jumps] == [("e", 500)]
    assert np.array_equal(run["value.e"][505:], y[2505:, 4])
    assert not run.active


@pytest.mark.parametrize("code", [7999, -9999, 1e30])
def test_an_error_code_is_never_good_not_even_in_its_first_row(code):
    y = healthy()
    y[ONSET, 0] = y[END : END + 3, :2] = code
    run = Run(channel(), y)
    assert (run["quality.a"][y[:, 0] == code] >= ESTIMATED).all()
    assert np.nanmax(np.abs(run["value.a"] - 10)) < 10 * SD


def test_a_failed_sensor_is_bad_once_nothing_vouches_for_it():
    y = healthy()
    y[ONSET:, 0], y[END:, 1:] = 0.0, np.nan
    quality = Run(channel(), y)["quality.a"]
    assert set(quality[ONSET + 50 : END]) == {ESTIMATED}
    assert set(quality[END + 100 :]) == {BAD}


def test_a_sensor_that_sticks_among_gaps_is_dated_and_estimated():
    y = healthy()
    truth = y[:, 2].copy()
    y[ONSET:, 2] = y[ONSET, 2]
    y[np.random.default_rng(0).random(ROWS) < 0.7, 2] = np.nan
    run = Run(channel(), y)
    [alarm] = [alarm for alarm in run.active if alarm.kind == "stuck"]
    assert alarm.onset == pytest.approx(ONSET + np.argmax(~np.isnan(y[ONSET:, 2])), abs=5)
    assert rms((run["value.c"] - truth)[END:]) < 0.4 * SD


def test_a_standing_alarm_hides_no_second_fault():
    y = healthy()
    y[ONSET:, 0] += 3 * SD
    y[END:, 3] = y[END, 3]
    assert {(a.kind, a.target) for a in Run(channel(), y).active} == {
        ("sensor_bias", "a"),
        ("stuck", "d"),
    }


def test_the_calibration_of_a_sensor_that_was_off_unseen_is_no_fault():
    y = healthy()
    y[:END, 1] += np.linspace(0, 0.7 * SD, END)
    run = Run(channel(), y)
    assert np.array_equal(run["value.b"][END + 10 :], y[END + 10 :, 1])


@pytest.mark.parametrize("rise", [1, 200])
def test_a_true_change_of_the_process_is_not_subtracted(rise):
    y = healthy()
    y[ONSET:] += np.minimum(np.arange(1, ROWS - ONSET + 1) / rise, 1)[:, None] * 6 * SD * MIXING[0]
    run = Run(channel(), y)
    for j, name in enumerate(NAMES):
        assert np.array_equal(run[f"value.{name}"][ONSET + 10 :], y[ONSET + 10 :, j])
    assert run.monitor.state().unfamiliar


def test_a_plant_that_begins_to_swing_keeps_its_readings():
    y = healthy()
    y[ONSET:, 0] += 4 * SD * np.sin(2.0 * np.arange(ROWS - ONSET))
    run = Run(channel(), y)
    assert run["alarm"][ONSET + 10 :].all()
    assert np.mean(run["value.a"][ONSET:] == y[ONSET:, 0]) > 0.95


def test_an_error_within_the_tolerance_is_no_alarm():
    y = healthy()
    y[ONSET:, 1] += 3
    assert [alarm.target for alarm in Run(channel(), y).active] == ["b"]
    assert not Run(edited(channel(), {"b": {"tolerance": 6}}), y).raised


def test_a_command_is_never_corrected_but_one_that_freezes_is_reported():
    names, y = ["a", "valve_cmd", "c", "d"], healthy()
    y[ONSET:END, 1] += 3 * SD
    y[END:, 1] = y[END, 1] = 20.5
    run = Run(fitted(record(2000).round(2), names).channel, y)
    assert np.array_equal(run["value.valve_cmd"], y[:, 1])
    assert ("stuck", "valve_cmd") in [(alarm.kind, alarm.target) for alarm in run.active]


def test_a_command_may_open_further_than_it_ever_did():
    y = np.column_stack([record(3000), np.arange(3000) // 50 % 2])
    y[2500:, 4] = 100
    run = Run(fitted(y[:2000], [*NAMES, "heater_cmd"]).channel, y[2000:])
    assert np.array_equal(run["value.heater_cmd"], y[2000:, 4])
    assert set(run["quality.heater_cmd"]) == {GOOD}


def test_no_value_is_corrected_to_below_zero_if_the_signal_never_was():
    y = np.maximum(record(4000) - [10, 20, 30, 40], [0, -99, -99, -99])
    later = y[3000:].copy()
    later[ONSET:, 0] += 3 * SD
    run = Run(fitted(y[:3000]).channel, later)
    assert COMPENSATED in run["quality.a"]
    assert run["value.a"].min() >= 0


def test_a_drift_far_slower_than_the_learning_is_not_learned_away():
    y = healthy(14_000)
    truth = y[:, 2].copy()
    y[:, 2] += np.linspace(0, 2 * SD, len(y))
    run = Run(channel(), y)
    assert [alarm.target for alarm in run.active] == ["c"]
    assert rms((run["value.c"] - truth)[-2000:]) < SD


def test_a_change_of_season_is_learned_unless_that_is_switched_off():
    y = healthy(9000)
    y[:, 0] += np.linspace(0, 0.25 * SD, len(y))

    def error(run):
        return abs(np.mean((run["measured.a"] - run["virtual.a"])[-1000:]))

    assert error(Run(channel(), y)) < 0.7 * error(Run(edited(channel(), adapt=False), y))


def test_learning_goes_on_alike_through_batches_and_snapshots():
    y, t = healthy(3000), np.arange(3000.0)
    y[1200:2200, 0] += np.linspace(0, 3 * SD, 1000)
    whole, monitor, parts = Monitor(channel()).process(t, y), Monitor(channel()), []
    for rows in np.split(np.arange(3000), [1, 511, 512, 1537, 1800, 2201]):
        parts.append(monitor.process(t[rows], y[rows]))
        monitor = Monitor.restore(monitor.snapshot())
    assert whole.events
    assert [event for part in parts for event in part.events] == whole.events
    assert np.array_equal(np.vstack([part.trace for part in parts]), whole.trace, equal_nan=True)


def test_a_paused_channel_vouches_for_nothing():
    y = healthy(200)
    run = Run(channel()).send(y[:100])
    run.apply(ChannelCommand(do="pause", action=Action(by="Night shift", at=100.0))).send(y[100:])
    assert set(run["quality.a"][:99]) == {GOOD}
    assert GOOD not in run["quality.a"][101:]
