"""Every detector gives the same events and state, bit for bit, for any batches and snapshots."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.channel import Channel
from schemas.command import Flush
from schemas.detectors import Detectors
from service.fitting import refit
from service.monitor import NOT_SENT, Monitor
from tests.support.monitors import channel_of, random_plant

ROWS = 2400
PLANT = random_plant(np.random.default_rng(5), 2, 3, 1)
MODES = ["none", "direct", "gain"]
CASES = [*Detectors.model_fields, *MODES, "default", "no model", "learning", "delays"]


@cache
def record():
    """A run with a fault of every sort, and every way in which samples go astray."""
    rng = np.random.default_rng(6)
    u = rng.normal(size=(ROWS, 1))
    _, y = PLANT.simulate(ROWS, rng, u)
    y[500:700, 0] += 8
    y[600:900, 1] += 0.05 * np.arange(300)
    y[1000, 2], y[1020, 1] = 1e308, 60
    y[1100:1160, 0] = y[1100, 0]
    y[1300:1600, 2] += 3 * np.roll(y[1300:1600, 2], 1) + 4 * u[1299:1599, 0]
    y[2000:] += 6 * np.sin(np.arange(400) / 5)[:, None]
    values = np.hstack([y, u])
    astray = rng.random(values.shape) * ((np.arange(ROWS) // 100) % 4 == 3)[:, None]
    values[astray > 0.9] = np.nan
    values[astray > 0.95] = NOT_SENT
    t = np.arange(ROWS) + rng.uniform(-0.1, 0.1, ROWS)
    t[950:] += 5
    t[1700:] += 10**6
    t[1750] += 10**8
    t[1800:] -= 5000
    t[[1900, 1901]] = t[[1901, 1900]]
    return t, values


@cache
def channel_for(case):
    often = {"false_alarm_interval": 3000}
    if case in MODES:
        return channel_of(PLANT, detectors={"glr": {"compensation": case}}, **often)
    if case in ("no model", "learning"):
        learn = {"learn": {"samples": 300}} if case == "learning" else {}
        signals = {"outputs": list(PLANT.outputs), "inputs": list(PLANT.inputs)}
        return Channel(id="plant", period=1, **signals, **learn, **often)
    if case == "delays":
        alarms = {"on_delay": 5, "off_delay": 30, "suppress_when": {"signal": "u1", "above": 3}}
        return channel_of(PLANT, alarms=alarms)
    if case == "default":
        return channel_of(PLANT, **often)
    try:
        return channel_of(PLANT, detectors={case: {}}, **often)
    except ValueError:  # its settings come from a fit
        t, values = record()
        fitted = refit(channel_for("learning"), t[:300], values[:300]).channel
        alone = Detectors.model_validate({case: getattr(fitted.detectors, case)})
        return fitted.model_copy(update={"detectors": alone})


@cache
def outcome(case, cuts, snapshots):
    t, values = record()
    monitor, results = Monitor(channel_for(case)), []
    edges = sorted({0, *cuts, *snapshots, ROWS})
    for start, stop in pairwise(edges):
        results.append(monitor.process(t[start:stop], values[start:stop]))
        if stop in snapshots:
            monitor = Monitor.restore(monitor.snapshot())
    state = monitor.snapshot()
    results.append(monitor.apply(Flush()))
    events = [event.model_dump_json() for result in results for event in result.events]
    rows = [row[~np.isnan(row)].tobytes() for result in results for row in result.trace]
    return events, rows, state


places = st.lists(st.integers(1, ROWS - 1), max_size=12).map(tuple)


@pytest.mark.parametrize("case", CASES)
class TestContract:
    def test_the_record_gives_the_detector_something_to_find(self, case):
        assert any('"alarm.raised"' in event for event in outcome(case, (), ())[0])

    @settings(max_examples=4)
    @given(cuts=places, snapshots=places)
    def test_any_batches_and_snapshots(self, case, cuts, snapshots):
        assert outcome(case, cuts, snapshots) == outcome(case, (), ())

    def test_one_sample_at_a_time_with_frequent_snapshots(self, case):
        assert outcome(case, tuple(range(ROWS)), tuple(range(3, ROWS, 17))) == outcome(case, (), ())
