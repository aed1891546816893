"""A small plant whose sensor fails, and what an undisturbed monitor makes of it."""

import json

import numpy as np

from schemas.channel import Channel
from schemas.command import Flush
from service.monitor import Monitor

SIGNALS = ["a", "b", "c"]
PUMP = {
    "period": 60,
    "outputs": SIGNALS,
    "signals": {"a": {"unit": "m³/h"}},
    "model": {"A": [[0.9]], "C": [[1], [1], [1]], "Q": [[0.1]], "R": np.eye(3).tolist()},
    "false_alarm_interval": "1000y",
}


def pump_data(rows=300, faults=((150, 300),), seed=0):
    """Times, and columns in which `a` reads 10 too high during each of the spans of rows."""
    rng = np.random.default_rng(seed)
    x = np.zeros(rows)
    for k, w in enumerate(rng.normal(0, 0.1**0.5, rows - 1)):
        x[k + 1] = 0.9 * x[k] + w
    y = x[:, None] + rng.standard_normal((rows, 3))
    for start, stop in faults:
        y[start:stop, 0] += 10
    return 60.0 * np.arange(rows), dict(zip(SIGNALS, y.T, strict=True))


def part(columns, start, stop):
    return {name: column[start:stop] for name, column in columns.items()}


def replayed(channel, id, t, columns):
    """The events and the final state, as JSON has them."""
    monitor = Monitor(Channel.model_validate(channel | {"id": id}))
    values = np.column_stack([columns[name] for name in monitor.channel.columns])
    events = [*monitor.process(t, values).events, *monitor.apply(Flush()).events]
    as_json = [json.loads(event.model_dump_json()) for event in events]
    return as_json, json.loads(monitor.state().model_dump_json())


def without_cursors(events):
    return [{name: part for name, part in event.items() if name != "cursor"} for event in events]
