from functools import cache

import numpy as np
import pytest
from pydantic import ValidationError

from schemas.channel import Channel
from schemas.fit import FitOptions
from service.fitting import fit_channel, refit
from service.fitting.grid import find_period
from service.monitor import NOT_SENT, Monitor
from tests.support.healthy import NAMES, fitted, record
from tests.support.monitors import Run

MESSY = [*NAMES, "sum", "constant", "switch", "coarse", "drift", "dead"]


def messy(rows):
    y, rng = record(rows), np.random.default_rng(5)
    extra = [
        y[:, 0] + y[:, 1],
        np.full(rows, 7.0),
        np.arange(rows) // 70 % 2,
        1e9 + rng.normal(0, 0.5, rows).round(),
        np.sqrt(np.arange(rows) + 100) + rng.normal(0, 0.1, rows),
        np.full(rows, np.nan),
    ]
    y = np.column_stack([y, *extra])
    y[rng.random(rows) < 0.2, 2] = np.nan
    y[[50, 900], 3] = -9999
    return y


@cache
def messy_fit():
    return fitted(messy(3000)[:2000], MESSY)


def test_each_column_is_accounted_for():
    notes = dict(note.split(": ", 1) for note in messy_fit().notes)
    assert list(notes) == MESSY
    expected = {
        "c": "% missing",
        "d": "2 outliers left out",
        "sum": "collinear with a, b",
        "constant": "constant at 7",
        "switch": "binary",
        "coarse": "rounded to 1",
        "drift": "drifting",
        "dead": "left out",
    }
    assert {name: text for name, text in expected.items() if text not in notes[name]} == {}
    assert messy_fit().channel.detectors.parity.relations[0].equation == "sum = a + b"


def test_a_messy_plant_is_quiet_until_something_is_wrong():
    channel, later = messy_fit().channel, messy(3000)[2000:, :-1]
    truth = later[:, 3].copy()
    later[500:, 3] += 5
    later[800:820, MESSY.index("constant")] = 0
    run = Run(channel, later)
    assert not run["alarm"][:500].any()
    assert [(jump.kind, jump.target) for jump in run.jumps] == [("sensor_bias", "d")]
    assert [(alarm.target, alarm.active) for alarm in run.monitor.alarms()] == [
        ("d", True),
        ("constant", False),
    ]
    assert run["value.d"][600:] == pytest.approx(truth[600:], abs=0.3)


def test_a_fit_is_repeatable_and_a_snapshot_of_it_goes_on_alike():
    channel, later = messy_fit().channel, messy(3000)[2000:, :-1]
    assert fitted(messy(3000)[:2000], MESSY).channel == channel
    later[300:, 3] += 5
    first = Run(channel).send(later[:310]).monitor
    second, t = Monitor.restore(first.snapshot()), np.arange(310.0, 1000)
    ours, theirs = first.process(t, later[310:]), second.process(t, later[310:])
    assert ours.events == theirs.events
    assert np.array_equal(ours.trace, theirs.trace, equal_nan=True)


def test_inputs_are_used_and_not_judged():
    rng = np.random.default_rng(0)
    u = rng.normal(size=3000)
    u[2000:] += 2
    y = np.column_stack([2 * np.roll(u, 2) + 0.05 * rng.normal(size=3000), u])
    channel = fitted(y[:2000], ["y", "u"], inputs=["u"]).channel
    assert Run(channel, y[2000:]).raised == []
    assert Run(channel, y[2000:] * [1.5, 1.0])["alarm"][20:].all()


def test_a_validation_record_widens_the_limits():
    calm, rough = record(1500), record(1500, seed=1, noise=0.8)
    fresh, options = record(1500, seed=2, noise=0.8), FitOptions()
    assert Run(fit_channel(None, calm, NAMES, options).channel, fresh)["alarm"].mean() > 0.9
    assert not Run(fit_channel(None, calm, NAMES, options, (None, rough)).channel, fresh).raised


def test_only_a_record_that_is_short_for_the_interval_draws_a_warning():
    assert "too short" in fitted(record(1000)).warnings[0]
    assert fitted(record(1000), false_alarm_interval=100).warnings == []


def test_the_limits_follow_an_edited_interval():
    channel, y = fitted(record(1000), false_alarm_interval=300).channel, record(3000, seed=1)
    rarer = channel.model_copy(update={"false_alarm_interval": 3e7})
    assert len(Run(channel, y).raised) > 3
    assert Run(rarer, y).raised == []


@pytest.mark.parametrize("period", [0.02, 1, 15, 86_400])
@pytest.mark.parametrize(("jitter", "lost"), [(0, 0), (0.05, 0.1), (0, 0.6)])
def test_the_period_is_found(period, jitter, lost):
    rng = np.random.default_rng(0)
    t = 1.7e9 + period * (np.arange(2000) + jitter * rng.normal(size=2000))
    t = t[rng.random(2000) >= lost]
    assert find_period(t, np.ones((len(t), 1))) == period


def test_signals_that_come_one_at_a_time_are_merged():
    y = record(600)
    apart = np.where(np.tile(np.eye(4), (600, 1)), y.repeat(4, axis=0), NOT_SENT)
    t = (10.0 * np.arange(600)[:, None] + [0, 0.1, 0.2, 0.3]).ravel()
    assert fitted(apart, t=t).channel == fitted(y, period=10).channel


def test_a_live_channel_keeps_what_its_user_wrote():
    parity = {"relations": ["sum = a + b"]}
    written = {"id": "unit", "period": 2, "outputs": MESSY[1:], "inputs": ["a"], "lateness": 20}
    written |= {"signals": {"b": {"unit": "bar"}}, "alarms": {"priority": "high"}}
    channel = Channel(**written, learn={"samples": 500}, detectors={"parity": parity})
    y = np.roll(messy(3000)[1000:2000], -1, axis=1)
    run = Run(channel, y)
    armed = run.monitor.channel
    assert len(run.of("channel.armed")) == 1
    assert not run["alarm"].any()
    for learned in armed, refit(armed, 2.0 * np.arange(len(y)), y).channel:
        assert learned.model_dump(include=written) == channel.model_dump(include=written)
        assert learned.detectors.parity == channel.detectors.parity


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (record(10), {}, "at least 30 rows"),
        (np.ones((100, 4)), {}, "constant or empty"),
        (np.full((100, 4), np.nan), {}, "time slots with data"),
        (record(100), {"inputs": ["A"]}, "did you mean 'a'"),
        (record(100), {"ignore": NAMES}, "a signal to watch"),
        (record(100), {"t": np.zeros(100)}, "give the period"),
        (record(100), {"false_alarm_rate": 0.1, "false_alarm_interval": "1d"}, "got both"),
    ],
)
def test_what_cannot_be_learned_is_refused_plainly(values, options, message):
    with pytest.raises(ValueError, match=message):
        fitted(values, **options)


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("lags", [[[1.0]]], "lags.0: expected a 8×8"),
        ("noise", [[1.0]], "lower triangle"),
        ("constant", {"nothing": 1}, "unknown signal 'nothing'"),
    ],
)
def test_a_damaged_channel_names_the_field(field, value, message):
    content = messy_fit().channel.model_dump(exclude_none=True)
    content["detectors"]["residual"][field] = value
    with pytest.raises(ValidationError, match=message):
        Channel.model_validate(content)


def test_rows_that_are_lost_here_and_there_do_no_harm():
    y = record(3000)
    y[np.random.default_rng(0).random(3000) < 0.3] = np.nan
    channel = fitted(y[:2000]).channel
    assert len(channel.model.A) <= 6
    assert not Run(channel, y[2000:])["alarm"].any()


@pytest.mark.parametrize("rows", [150, 250])
def test_a_short_record_is_not_given_limits_that_are_always_exceeded(rows):
    channel = fitted(record(rows), false_alarm_rate=0.01).channel
    assert Run(channel, record(2000, seed=1))["alarm"].mean() < 0.15


def test_a_pump_that_rests_is_not_stuck_wherever_the_data_begin():
    k = np.arange(2100)
    current = (k // 100 % 2) * np.random.default_rng(0).normal(12, 0.2, len(k))
    y = np.column_stack([record(len(k)), current])
    channel = fitted(y[:1100], [*NAMES, "current"]).channel
    assert not Run(channel, y[1100:])["alarm"].any()
    y[1500:, 0] = y[1500, 0]
    assert [(a.kind, a.target) for a in Run(channel, y[1100:]).active] == [("stuck", NAMES[0])]


def test_counters_may_part_and_be_reset():
    rng, y = np.random.default_rng(0), record(5000)
    rate = rng.normal(10, 1, 5000) + 0.2 * (np.arange(5000) > 1000)
    y = np.column_stack([y, np.cumsum(rate), np.arange(5000) / 60])
    y[4500:, 4] -= y[4500, 4]
    fit = fitted(y[:1000], [*NAMES, "total", "hours"])
    run = Run(fit.channel, y[1000:])
    assert "only counts up" in fit.notes[4]
    assert run["alarm"][:3500].mean() < 0.01
    assert not run["alarm"][3600:].any()
    assert not run.jumps


def test_a_bias_on_a_slow_signal_is_named_and_sized():
    y = record(4000)
    y[np.arange(4000) % 10 > 0, 0] = np.nan
    y[3303:, 0] += 5
    run = Run(fitted(y[:3000]).channel, y[3000:])
    assert not run["alarm"][:300].any()
    assert run["alarm"][320:].all()
    assert [jump.size for jump in run.jumps] == [{"a": pytest.approx(5, rel=0.15)}]
