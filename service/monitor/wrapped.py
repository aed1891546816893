"""A channel's angles and counters: unwrapped for the detectors, and published as they are read."""

import numpy as np

from detectors.health.screen import BAD, COMPENSATED, GOOD
from detectors.kernel import Array
from detectors.wrapping import Directions, Unwrapper
from schemas.channel import Channel
from schemas.detectors.virtual import AngleGroup


def unwrapper_of(channel: Channel, learned: list[AngleGroup] | None) -> Unwrapper | None:
    """`learned` is None for a stated model, whose angles start near its operating point."""
    columns, model = channel.columns, channel.model
    counters = [j for j, name in enumerate(columns) if channel.signal(name).counter]
    periods = {name: period for name in columns if (period := channel.signal(name).angle)}
    if not counters and not periods:
        return None
    point = dict(zip(channel.outputs, (model and model.y0) or [], strict=False))
    point |= dict(zip(channel.inputs, (model and model.u0) or [], strict=False))
    angles = []
    for group in learned or []:
        if members := [name for name in group.signals if name in periods]:
            places = [columns.index(name) for name in members]
            angles.append(Directions(places, periods[members[0]], group.centre))
            periods = {name: period for name, period in periods.items() if name not in members}
    angles += [Directions([columns.index(n)], x, point.get(n, 0.0)) for n, x in periods.items()]
    return Unwrapper(len(columns), angles, counters, bounded=learned is not None)


def wrap_published(channel: Channel, as_read: Array, value: Array, quality: Array) -> None:
    """`as_read` has the readings, and the last good one in place of any that is missing."""
    for j, name in enumerate(channel.columns):
        signal = channel.signal(name)
        if signal.angle:
            start = signal.minimum or 0.0
            wrapped = (value[:, j] - start) % signal.angle + start
            value[:, j] = np.where(quality[:, j] == GOOD, as_read[:, j], wrapped)
        elif signal.counter:  # what a faulty counter has missed cannot be made up
            value[:, j] = as_read[:, j]
            quality[quality[:, j] == COMPENSATED, j] = BAD
