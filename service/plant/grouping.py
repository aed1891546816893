"""From the links between signals to the units of a plant."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from service.plant.dependence import PLANT_WIDE, Links, Matrix

Group = NDArray[np.intp]

SMALLEST_SPLIT = 9
"""Signals. Fewer stay together however loosely they are linked: each needs a few witnesses."""
CLEAR_SPLIT = 0.3
"""Modularity at which two parts are separate units; two with no link at all have 0.5."""
STRONG_LINK = 0.25
"""The share of variance in common at which a likely link joins two small groups."""
LARGEST_UNIT = 2 * PLANT_WIDE
"""Signals. A larger group is split where it is weakest, as one alarm would hide too much."""


def find_units(links: Links) -> list[list[int]]:
    """Every signal is in one unit, which may be of it alone. The largest units come first."""
    everything = np.arange(len(links.sure))
    units = [unit.tolist() for unit in _split(links.sure, everything)]
    unit_of = {signal: unit for unit in units for signal in unit}
    for signal in np.argsort(-links.likely.max(axis=1), kind="stable").tolist():
        if len(unit_of[signal]) > 1:
            continue
        for other in np.argsort(-links.likely[signal], kind="stable").tolist():
            if links.likely[signal, other] > 0 and len(unit_of[other]) < LARGEST_UNIT:
                unit_of[other].append(unit_of[signal].pop())
                unit_of[signal] = unit_of[other]
                break
    _join_fragments(unit_of, links.likely)
    return sorted((sorted(unit) for unit in units if unit), key=lambda unit: (-len(unit), unit))


def _join_fragments(unit_of: dict[int, list[int]], likely: Matrix) -> None:
    """A loop that moves by a few large steps has strong links, but few sure ones."""
    strong = likely > STRONG_LINK
    local = strong.sum(axis=1) < SMALLEST_SPLIT  # The others follow the weather.
    pairs = np.argwhere(np.triu(strong) & local & local[:, None])
    for a, b in pairs[np.argsort(-likely[*pairs.T], kind="stable")].tolist():
        kept, gone = unit_of[a], unit_of[b]
        if kept is not gone and len(kept) + len(gone) < SMALLEST_SPLIT:
            unit_of |= dict.fromkeys(gone, kept)
            kept += gone
            gone.clear()


def _split(links: Matrix, group: Group) -> Iterator[Group]:
    weights = links[np.ix_(group, group)].astype(np.float64)
    count, labels = connected_components(weights > 0, directed=False)
    if count == 1 and len(group) >= SMALLEST_SPLIT:
        labels, modularity = _communities(weights)
        if modularity < CLEAR_SPLIT and len(group) <= LARGEST_UNIT:
            labels[:] = 0
        elif len(set(labels)) == 1:
            labels = (np.arange(len(group)) % 2).astype(np.int32)  # All are alike.
    if len(set(labels)) == 1:
        yield group
        return
    for label in np.unique(labels):
        yield from _split(links, group[labels == label])


def _communities(weights: NDArray[np.float64]) -> tuple[NDArray[np.int32], float]:
    """Newman's greedy modularity: join the two groups that are most linked beyond chance."""
    share = weights / weights.sum()
    degree = share.sum(axis=1)
    gain = share - np.outer(degree, degree)
    labels, modularity = np.arange(len(gain), dtype=np.int32), float(np.trace(gain))
    np.fill_diagonal(gain, -np.inf)
    while True:
        kept, gone = divmod(int(gain.argmax()), len(gain))
        if gain[kept, gone] <= 0:
            return labels, modularity
        modularity += 2 * gain[kept, gone]
        gain[kept] = gain[:, kept] = gain[kept] + gain[gone]
        gain[gone] = gain[:, gone] = -np.inf
        labels[labels == gone] = kept
