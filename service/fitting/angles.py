"""Finds which angles point the same way, and which columns look like angles."""

import numpy as np

from detectors.kernel import Array
from schemas.channel import Channel
from schemas.detectors.virtual import AngleGroup

_AGREEMENT = 0.7
"""The length of the mean of two angles' differences as unit vectors: about 45° of scatter."""


def angle_groups(channel: Channel, values: Array) -> list[AngleGroup]:
    """`values` has the channel's columns."""
    groups: list[tuple[float, list[str], np.ndarray]] = []
    for name, column in zip(channel.columns, values.T, strict=True):
        if not (period := channel.signal(name).angle):
            continue
        came = np.isfinite(column)
        vectors = np.exp(2j * np.pi * np.where(came, column, 0.0) / period) * came
        for other_period, members, first in groups:
            differences = vectors * first.conj()
            agree = differences.sum().real > _AGREEMENT * np.count_nonzero(differences)
            if other_period == period and agree:
                members.append(name)
                break
        else:
            groups.append((period, [name], vectors))
    return [
        AngleGroup(signals=members, centre=round(np.angle(first.sum()) / 2 / np.pi % 1 * period, 6))
        for period, members, first in groups
    ]


def looks_like_an_angle(column: Array) -> bool:
    """In degrees, and leaping between the two ends of its range far more often than across it."""
    x = column[np.isfinite(column)]
    if len(x) < 2 or not 340 <= np.ptp(x) <= 360 or x.min() < -180 or x.max() > 360:
        return False
    changes = np.abs(np.diff(x))
    across = int(np.sum((changes > 150) & (changes < 210)))
    return int(np.sum(changes > 300)) > max(across, 1)
