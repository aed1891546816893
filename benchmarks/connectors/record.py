"""A record, played at speed by each way, against `faultwatch replay` of the same channel."""

import csv
import json
from itertools import zip_longest

import numpy as np

from benchmarks.connectors.ways import WAYS
from service.files import read_channel, read_table
from tests.support.connectors import state_of
from tests.support.plants import without_cursors
from tests.support.processes import eventually, run
from tests.support.service import serving

_ROWS_AHEAD = 500
"""An OPC UA server queues only so many changes of a node."""


def compare(folder, ways, healthy, today):
    """Returns whether every way gives the events of the replay."""
    _succeed("fit", healthy, "-o", path := folder / "channel.yaml")
    channel = read_channel(path)
    blocks = read_table(today, columns=channel.columns).blocks(channel.period)
    t, values = map(np.concatenate, zip(*blocks, strict=True))
    rows = [
        {channel.id: dict(zip(channel.columns, row, strict=True))}
        for row in np.where(np.isfinite(values), values, None).tolist()
    ]
    print(f"{len(t):,} rows, {np.sum(~np.isfinite(values)):,} values missing")
    _write_held(folder / "held.csv", channel, t, values)
    replays = {False: _replay(path, today), True: _replay(path, folder / "held.csv")}
    print(f"replay: {_summary(replays[False])}; absent rows held: {_summary(replays[True])}")
    alike = []
    for name in ways:
        with serving(folder / name) as (_, api), WAYS[name](folder / name / "way", api) as way:
            found = _play(api, way, channel, t.tolist(), rows)
        expected = replays[way.sends_changes_only]
        alike.append(found == expected)
        print(f"{name}: {_summary(found)}, {'the same' if alike[-1] else 'DIFFERENT'}", flush=True)
        if not alike[-1]:
            first = next(pair for pair in zip_longest(expected, found) if pair[0] != pair[1])
            print("  first in replay: {}\n  and here: {}".format(*first))
    return all(alike)


def _write_held(path, channel, t, values):
    """Where only changes are sent, a row that the record lacks is one in which nothing changed."""
    grid = np.arange(t[0], t[-1] + channel.period / 2, channel.period)
    held = values[np.searchsorted(t, grid + channel.period / 2) - 1]
    with path.open("w", newline="") as file:
        cells = np.column_stack([grid, np.where(np.isfinite(held), held, None)]).tolist()
        csv.writer(file).writerows([["t", *channel.columns], *cells])


def _replay(channel, data):
    return [json.loads(line) for line in _succeed("replay", channel, data, "--json").splitlines()]


def _succeed(*command):
    result = run(*command)
    assert result.returncode == 0, result.stderr
    return result.stdout


def _summary(events):
    return f"{len(events)} events, {sum(x['type'] == 'alarm.raised' for x in events)} alarms"


def _play(api, way, channel, t, rows):
    """Returns the service's events, without those of making the channel."""
    source = way.source(channel.id, channel.columns)
    api.create(channel.model_dump(mode="json", exclude_none=True) | {"source": source})

    def until_judged(row):
        eventually(lambda: (state_of(api, channel.id)["t"] or t[0]) >= t[max(row, 0)], 120)

    way.start(t[0], rows[0])
    for k in range(1, len(t)):
        way.send(t[k], rows[k])
        if k % 100 == 0:
            until_judged(k - _ROWS_AHEAD)
    until_judged(len(t) - 1)
    api.settle(channel.id)
    return [x for x in without_cursors(api.events(channel=channel.id)) if "action" not in x]
