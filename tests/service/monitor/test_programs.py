"""Many channels in one compiled call give what each gives alone, in one block."""

import gc
import threading
import weakref
from functools import cache

import numpy as np
import pytest

from detectors.program import run_each
from schemas.channel import Channel
from schemas.command import ChannelCommand
from schemas.event import Action
from schemas.fit import FitOptions
from service.fitting import fit_channel
from service.monitor import Monitor
from tests.support.monitors import channel_of, random_plant

ROWS = 1500
PLANT = random_plant(np.random.default_rng(5), 2, 3, 1)
T = np.arange(float(ROWS))


def healthy(seed, rows=ROWS):
    rng = np.random.default_rng(seed)
    u = rng.normal(size=(rows, 1))
    return np.hstack([PLANT.simulate(rows, rng, u)[1], u])


def troubled(seed):
    values = healthy(seed)
    values[400:600, seed % 3] += 9
    values[[700, 720], [1, 2]] = 40, 1e4
    values[[800, 803], [0, 3]] = np.nan
    values[1000:1100, :3] *= 2.5
    values[1200:1210, 3] = 4
    return values


def changed(channel, **fields):
    return Channel.model_validate(channel.model_dump(exclude_none=True) | fields)


@cache
def channels():
    names, limits = [*PLANT.outputs, *PLANT.inputs], {"minimum": -30, "maximum": 30}
    learned = fit_channel(None, healthy(0, 1500), names, FitOptions(id="plant")).channel
    history = healthy(0, 1500)
    history[:, 3] = 0
    return [
        channel_of(PLANT),
        channel_of(PLANT, signals={"y1": {"tolerance": 2}, "y2": {"tolerance": 20, **limits}}),
        channel_of(PLANT, signals={"y3": {"resolution": 3}}, alarms={"on_delay": 9}),
        channel_of(PLANT, alarms={"suppress_when": {"signal": "u1", "above": 3.9}}),
        channel_of(PLANT, detectors={"glr": {"compensation": "none", "min_lag": 2}}),
        channel_of(PLANT, detectors={"parity": {"relations": [{"equation": "y1 = y2"}]}}),
        learned,
        changed(learned, signals={"y1": {"tolerance": 1, **limits}}),
        fit_channel(None, history, names, FitOptions(id="plant")).channel,
    ]


@cache
def records():
    values = np.array([troubled(seed) for seed in range(len(channels()))])
    values[-1, :900, 3] = 0
    return values


@cache
def side_by_side():
    """Each channel's monitor, events, trace, and how many rows its program has taken."""
    monitors = [Monitor(channel) for channel in channels()]
    events, traces, taken = [[] for _ in monitors], [[] for _ in monitors], [0] * len(monitors)
    for k in range(ROWS):
        programs = {i: program for i, one in enumerate(monitors) if (program := one.program())}
        chosen, results = [*programs], np.empty((len(programs), 100))
        flags = run_each([*programs.values()], T[[k] * len(chosen)], records()[chosen, k], results)
        done = {i: row for i, row, flag in zip(chosen, results, flags, strict=True) if flag}
        for i, monitor in enumerate(monitors):
            if i in done:
                traces[i].append(done[i][None, : len(monitor.trace_columns)])
                taken[i] += 1
            else:
                result = monitor.process(T[k : k + 1], records()[i, k : k + 1])
                traces[i].append(result.trace)
                events[i] += result.events
    return list(zip(monitors, events, map(np.concatenate, traces), taken, strict=True))


@pytest.mark.parametrize("index", range(9))
def test_a_channel_among_others_is_as_it_is_alone(index):
    monitor, events, trace, taken = side_by_side()[index]
    alone = Monitor(channels()[index])
    expected = alone.process(T, records()[index])
    assert any(event.type == "alarm.raised" for event in events)
    assert events == expected.events
    np.testing.assert_array_equal(trace, expected.trace, strict=True)
    assert monitor.state() == alone.state()
    assert monitor.snapshot() == alone.snapshot()
    assert taken > ROWS / 3


def test_after_a_row_that_needs_python_the_channels_later_rows_wait_too():
    monitor, other, values = Monitor(channel_of(PLANT)), Monitor(channel_of(PLANT)), healthy(1)
    for one in (monitor, other):
        one.process(T[:200], values[:200])
    rows = [200, 200, 200, 201, 201]  # the first channel gets a duplicate
    programs = [one.program() for one in (monitor, other, monitor, monitor, other)]
    done = run_each(programs, T[rows], values[rows], np.empty((5, 100)))
    assert done.tolist() == [True, True, False, False, True]
    assert [one.state().processed for one in (monitor, other)] == [201, 202]


def test_a_program_takes_nothing_once_its_monitor_has_changed():
    monitor, values = Monitor(channel_of(PLANT)), healthy(1)
    program = monitor.program()
    monitor.apply(ChannelCommand(do="pause", action=Action(by="test", at=0)))
    assert not run_each([program], T[:1], values[:1], np.empty((1, 100))).any()


def test_monitors_that_began_on_one_thread_go_on_in_several():
    monitors, values = [Monitor(channel_of(PLANT)) for _ in range(2)], [healthy(1), healthy(2)]

    def take(index, rows):
        for k in rows:
            monitors[index].process(T[k : k + 10], values[index][k : k + 10])

    for index in range(2):
        take(index, range(0, 100, 10))
    threads = [threading.Thread(target=take, args=(i, range(100, ROWS, 10))) for i in range(2)]
    for thread in threads:
        thread.start()
    for thread, monitor, own in zip(threads, monitors, values, strict=True):
        thread.join()
        alone = Monitor(channel_of(PLANT))
        alone.process(T, own)
        assert monitor.snapshot() == alone.snapshot()


@pytest.mark.parametrize("index", [0, 6])
def test_a_monitor_is_freed_without_the_garbage_collector(index):
    """Workers keep their channels out of its sight."""
    channel, values = channels()[index], records()[index]
    gc.collect()
    gc.disable()
    try:
        monitor = Monitor(channel)
        for k in range(0, 900, 30):
            monitor.process(T[k : k + 30], values[k : k + 30])
        reference = weakref.ref(monitor._evaluator.pipeline)
        del monitor
        assert reference() is None
    finally:
        gc.enable()
