"""A record, played at speed by each way, against `replay` of the same channel."""

import time

import numpy as np

from benchmarks.connectors.ways import WAYS
from service.files import read_channel, read_table
from tests.support.connectors import state_of
from tests.support.plants import replayed, without_cursors
from tests.support.processes import eventually, run
from tests.support.service import serving

_ROWS_AHEAD = 500
"""An OPC UA server queues only so many changes of a node."""


def compare(folder, ways, healthy, today, rows):
    """Returns whether every way gives the events of the replay."""
    fitted = run("fit", healthy, "-o", folder / "channel.yaml")
    assert fitted.returncode == 0, fitted.stderr
    channel = read_channel(folder / "channel.yaml")
    table = read_table(today, columns=channel.columns)
    t, values = table.t[:rows], table.values[:rows]
    definition = channel.model_dump(mode="json", exclude_none=True)
    columns = dict(zip(table.names, values.T, strict=True))
    print(f"{len(t):,} rows of {len(columns)} signals, {np.isnan(values).sum():,} values missing")
    alike = []
    with serving(folder) as (_, api):
        for name in ways:
            expected, state = replayed(definition, name, t, columns)
            with WAYS[name](folder / name, api) as way:
                api.create(definition | {"id": name, "source": way.source(name, table.names)})
                _play(api, way, name, channel.period, t, columns)
                eventually(lambda id=name: state_of(api, id)["t"] >= t[-1], 120)
                found = [x for x in without_cursors(api.events(channel=name)) if "action" not in x]
                alike.append((found, api.settle(name)) == (expected, state))
            alarms = sum(event["type"] == "alarm.raised" for event in found)
            verdict = "equal to" if alike[-1] else "NOT equal to"
            print(
                f"{name}: {len(found)} events, {alarms} alarms; events and state {verdict} replay"
            )
    return all(alike)


def _play(api, way, id, period, t, columns):
    def row(k):
        return {id: {name: None if np.isnan(x[k]) else float(x[k]) for name, x in columns.items()}}

    way.start(float(t[0]), row(0))
    for k in range(1, len(t)):
        way.send(float(t[k]), row(k))
        while k % 100 == 0 and (state_of(api, id)["t"] or t[0]) < t[k] - _ROWS_AHEAD * period:
            time.sleep(0.1)
