"""Store and forward: a gateway's backlog comes between its live samples."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.channel import Channel
from schemas.command import FollowClock
from service.monitor import NOT_SENT, Monitor
from tests.support.monitors import Run, channel_of, random_plant

PLANT = random_plant(np.random.default_rng(0))
Y = PLANT.simulate(1400, np.random.default_rng(1))[1] + np.outer(
    np.arange(1400) > 200, [8, 0, 0, 0]
)
PAIR = Channel(id="pair", period=1, outputs=["a", "b"], detectors={})
CUT, BACK = 400, 1000


def outcome(order):
    monitor = Monitor(channel_of(PLANT))
    result = monitor.process(np.array(order, float), Y[order])
    return result.events, result.trace.tobytes(), monitor


@settings(max_examples=15)
@given(
    live=st.sampled_from([1, 3, 30]),
    chunk=st.sampled_from([5, 50, 600]),
    newest_first=st.booleans(),
    overlap=st.sampled_from([0, 40]),
)
def test_the_live_diagnosis_is_that_without_the_backlog(live, chunk, newest_first, overlap):
    chunks = [range(k, min(k + chunk, BACK)) for k in range(CUT - overlap, BACK, chunk)]
    order, now = [*range(CUT)], BACK
    for rows in chunks[::-1] if newest_first else chunks:
        order += [*range(now, now := min(now + live, 1399)), *rows]
    events, trace, monitor = outcome([*order, *range(now, 1400)])

    assert (events, trace) == outcome([*range(CUT), *range(BACK, 1400)])[:2]
    late, columns = monitor.late_rows(), monitor.trace_columns
    late = late[np.argsort(late[:, 0])][-(BACK - CUT) :]
    np.testing.assert_array_equal(late[:, 0], np.arange(CUT, BACK))
    np.testing.assert_array_equal(late[:, columns.index("measured.y1")], Y[CUT:BACK, 0])
    assert np.isnan(late[:, columns.index("alarm")]).all()


def test_a_backlog_of_many_short_outages_is_no_clock_set_back():
    lost = (np.arange(400) % 20 > 14) & (np.arange(400) < 390)
    t = np.r_[np.flatnonzero(~lost), np.flatnonzero(lost), 400]
    run = Run(PAIR, np.c_[t, t], t)
    assert (run.counts["late"], run.counts["clock_resets"]) == (lost.sum(), 0)


def test_the_backlog_of_one_of_two_gateways_is_no_clock_set_back():
    run = Run(PAIR).send(np.ones((50, 2))).send([[NOT_SENT, k] for k in range(100)])
    run.send([[1, 2]]).send([[k, NOT_SENT] for k in range(100)], t=np.arange(50, 150))
    assert (run.counts["late"], run.counts["clock_resets"]) == (100, 0)


@pytest.mark.parametrize(("wrong", "lost"), [(1, 0), (100, 19)])
def test_a_clock_that_was_ten_minutes_ahead_is_followed_back(wrong, lost):
    t = np.arange(300.0)
    t[50 : 50 + wrong] += 600
    state = Run(PAIR, Y[:300, :2], t).monitor.state()
    assert (state.t, state.processed, state.counts["clock_resets"]) == (299, 300 - lost, 1)


def test_a_clock_set_back_into_a_gap_is_followed_on_command_or_at_its_end():
    t = np.r_[:100, 700:800, 300:800]
    run = Run(PAIR, Y[:700, :2], t)
    assert (run.monitor.state().t, run.counts["late"]) == (799, 400 + 19)

    run = Run(PAIR).send(Y[:230, :2], t[:230])
    assert run.monitor.behind_at == 329
    run.apply(FollowClock()).send(Y[230:240, :2], t[230:240])
    assert (run.monitor.state().t, run.counts["clock_resets"]) == (339, 1)
