import json

from hypothesis import given
from hypothesis import strategies as st

from service.connectors.resampler import MOST_HELD_ROWS, Change, Resampler

NOW = 1_700_000_000.0


def started(period=1.0, age=0.0, **values):
    resampler = Resampler("pump", period, delay=1.0)
    resampler.begin([Change(NOW - age, name, value) for name, value in values.items()], NOW, now=0)
    return resampler


def rows(resampler, now):
    return [(row["t"] - NOW, *row["values"].values()) for row in resampler.rows(now)]


@given(
    st.lists(st.tuples(st.integers(1, 40), st.sampled_from("ab"), st.booleans()), max_size=40),
    st.sampled_from([0.5, 1.0, 7.0]),
)
def test_a_row_holds_each_value_as_of_its_time_wherever_a_restart_falls(steps, period):
    resampler, made, t = started(period, a=0.0, b=0.0), [], NOW
    changes = [Change(NOW, "a", 0.0), Change(NOW, "b", 0.0)]
    for number, (eighths, signal, restart) in enumerate(steps, 1):
        t += eighths / 8
        changes.append(Change(t, signal, float(number)))
        resampler.take(changes[-1], t - NOW)
        made += rows(resampler, t - NOW)
        if restart:
            saved = json.loads(json.dumps(resampler.snapshot(t - NOW)))
            resampler = Resampler("pump", period, delay=1.0)
            resampler.restore(saved, t - NOW)
    made += rows(resampler, t - NOW + 20)

    def as_of(at, signal):
        return [x.value for x in changes if x.signal == signal and x.t - NOW <= at][-1]

    times = [k * period for k in range(len(made))]
    jitter = min(period / 2, 2)
    assert made == [(at, as_of(at + jitter, "a"), as_of(at + jitter, "b")) for at in times]
    assert times[-1] > t - NOW


def test_a_value_that_last_changed_long_ago_is_dated_now():
    resampler = started(age=86_400, a=1.0)
    assert rows(resampler, 1) == []
    assert rows(resampler, 3) + rows(resampler, 4) == [(1, 1.0), (2, 1.0)]


def test_rows_follow_a_source_whose_clock_is_an_hour_behind():
    resampler = started(age=3600, a=1.0)
    resampler.take(Change(NOW - 3599, "a", 2.0), now=1)
    assert rows(resampler, 4) == [(-3600, 1.0), (-3599, 2.0), (-3598, 2.0)]


def test_one_old_time_stamp_moves_no_clock_and_two_do():
    resampler = started(a=1.0)
    resampler.take(Change(NOW - 500, "a", 2.0), now=0)
    assert rows(resampler, 2) == [(0, 2.0)]
    resampler.take(Change(NOW - 499, "a", 3.0), now=2)
    assert rows(resampler, 4) == [(-500, 2.0), (-499, 3.0)]


def test_a_signal_with_a_slow_clock_does_not_pull_the_others_back():
    resampler, made = started(a=0.0, b=0.0), []
    for k in range(1, 10):
        resampler.take(Change(NOW + k, "a", k), now=k)
        for part in (0.1, 0.2):
            resampler.take(Change(NOW - 3600 + k + part, "b", k), now=k + part)
        made += rows(resampler, k + 0.6)
    assert [row[:2] for row in made] == [(k, k) for k in range(9)]


def test_a_leap_is_not_filled():
    resampler = started(a=1.0)
    resampler.take(Change(NOW + 1e3 * MOST_HELD_ROWS, "a", 2.0), now=0)
    assert rows(resampler, 2) == [(0, 1.0), (1e3 * MOST_HELD_ROWS, 2.0)]


def test_a_channel_without_any_value_gets_one_row_and_falls_silent():
    resampler = started(a=1.0)
    resampler.take(Change(NOW + 1, "a", None), now=1)
    assert rows(resampler, 100) == [(0, 1.0), (1, None)]
