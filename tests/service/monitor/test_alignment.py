import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.channel import Channel
from schemas.command import Flush
from service.monitor import NOT_SENT
from tests.support.monitors import Run

PAIR = Channel(id="pair", period=1, outputs=["a", "b"], detectors={})


def rows(count, start=0):
    return np.arange(start, start + count)[:, None] + [0.25, 0.5]


def separately(values, t):
    """Each value as a sample of its own, with `t` one time for each, in the order of time."""
    samples = np.where(np.eye(2, dtype=bool), values[:, :, None], NOT_SENT).reshape(-1, 2)
    order = np.argsort(t.ravel(), kind="stable")
    return samples[order], t.ravel()[order]


@given(st.integers(0, 1000), st.floats(0, 1e9))
def test_signals_sent_apart_and_with_jitter_meet_in_their_slots(seed, start):
    t = start + np.arange(200)[:, None] + np.random.default_rng(seed).uniform(-0.2, 0.2, (200, 2))
    run = Run(PAIR, *separately(rows(200), t))
    np.testing.assert_array_equal(np.c_[run["value.a"], run["value.b"]], rows(200))
    assert not any(run.counts.values())


def test_a_clock_that_runs_slightly_fast_loses_no_sample():
    t = 0.998 * np.arange(3000) + np.random.default_rng(0).uniform(-0.1, 0.1, 3000)
    run = Run(PAIR, rows(3000), t)
    assert (run.monitor.state().processed, any(run.counts.values())) == (3000, False)


def test_only_an_incomplete_slot_waits():
    run = Run(PAIR).send([[1, 2], [3, np.nan]])
    assert (run.monitor.state().processed, run.monitor.waiting) == (2, False)
    run.send([[5, NOT_SENT]])
    assert (run.monitor.state().processed, run.monitor.waiting) == (2, True)
    assert run.apply(Flush()).monitor.state().processed == 3


def test_a_signal_may_lag_by_the_lateness_and_no_more():
    run = Run(PAIR).send([[k, NOT_SENT] for k in range(7)])
    run.send([[NOT_SENT, 10], [NOT_SENT, 11]], t=[0, 1]).apply(Flush())
    np.testing.assert_array_equal(run["measured.b"][:2], [np.nan, 11])
    assert (run.counts["late"], run.counts["out_of_order"]) == (1, 1)


def test_the_first_value_for_a_slot_wins():
    run = Run(PAIR, [[1, NOT_SENT], [2, 3], [4, 5]], t=[0, 0, 0])
    assert (run.monitor.state().values, run.counts["duplicate"]) == ({"a": 1, "b": 3}, 2)


def test_a_change_that_just_misses_its_slot_holds_from_the_next():
    channel = Channel(
        id="c", period=1, outputs=["a"], inputs=["b"], signals={"b": {"on_change": True}}
    )
    run = Run(channel, [[0, 1], [0, NOT_SENT], [NOT_SENT, 2], [0, NOT_SENT]], t=[0, 1, 1.1, 2])
    np.testing.assert_array_equal(run["value.b"], [1, 1, 2])


@pytest.mark.parametrize(("total", "again_from"), [(100, 50), (5000, 7), (40_000, 0)])
def test_samples_sent_again_have_no_effect(total, again_from):
    run = Run(PAIR).send(rows(total))
    run.send(rows(total + 10 - again_from, again_from), t=np.arange(again_from, total + 10))
    assert (run.monitor.state().processed, run.events) == (total + 10, [])
    assert run.counts["late"] + run.counts["duplicate"] == total - again_from


@pytest.mark.parametrize("where", [0, 50])
def test_one_time_stamp_years_ahead_loses_nothing_else(where):
    t = np.arange(100.0)
    t[where] += 3e8
    run = Run(PAIR, rows(100), t)
    assert (run.monitor.state().processed, run.monitor.state().t) == (100, 99)
    assert [event.type for event in run.events] == ["channel.clock_reset"]


def test_a_clock_set_back_is_followed_and_what_it_cost_is_counted():
    run = Run(PAIR, rows(4200), np.r_[:4000, 400:600])
    assert (run.counts["late"], run.counts["clock_resets"]) == (19, 1)
    assert (run.monitor.state().processed, run.monitor.state().t) == (4200 - 19, 599)


def test_one_signal_sent_long_after_the_other_is_late_and_no_clock_set_back():
    run = Run(PAIR).send([[k, NOT_SENT] for k in range(100)])
    run.send([[NOT_SENT, k] for k in range(90)], t=np.arange(90))
    assert (run.counts["late"], run.counts["clock_resets"]) == (90, 0)


@given(st.lists(st.tuples(st.floats() | st.integers(0, 40), st.floats(), st.floats()), min_size=1))
def test_any_sample_is_either_processed_or_counted(samples):
    table = np.array(samples, dtype=float)
    run = Run(Channel(id="any", period=1, outputs=["a", "b"]))
    whole = np.where(np.isinf(table[:, 1:]), np.nan, table[:, 1:])
    result = run.monitor.process(table[:, 0], whole)
    dropped = sum(run.counts[name] for name in ("late", "duplicate", "unreadable"))
    assert len(result.trace) + dropped == len(samples)
    assert np.isfinite(result.trace[:, :3]).all()
