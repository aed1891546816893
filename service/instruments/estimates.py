"""The error of each of a channel's sensors, told from what leaks in from the others."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from detectors.kernel import Array
from service.instruments.errors import Errors
from service.instruments.trend import Estimate, estimate

SIGNIFICANT = 4.0
"""Standard deviations of an error that is reported although it has raised no alarm."""
TWINS = 0.9
"""The correlation of two sensors' errors beyond which either may be the one that drifts."""


class Evidence(NamedTuple):
    errors: Errors
    usual: float
    """The deviation of a healthy sensor's averaged error."""
    since: float | None = None
    """When a known fault began."""


def clarity(found: Estimate | None) -> float:
    return abs(found.error) / found.std if found and found.std else 0.0


def isolated(
    evidence: Mapping[str, Evidence], alarmed: Collection[str], leak: Callable[[str, str], float]
) -> dict[str, Estimate | None]:
    """An error that is not corrected also shows in the sensors that lean on it, but is clearest in
    its own. `leak` gives the share of one sensor's lasting error that shows in another's."""
    found = {name: estimate(*own) for name, own in evidence.items()}
    rest = {name: own for name, own in evidence.items() if name not in alarmed}
    while rest:
        name = max(rest, key=lambda name: clarity(found[name]))
        if (clearest := found[name]) is None or clarity(clearest) < SIGNIFICANT:
            break
        source, rivals = rest.pop(name).errors.error, []
        for other, own in rest.items():
            share, correlation = _regression(source, own.errors.error)
            rivals += [other] * bool(abs(correlation) > TWINS)
            # Neither share is exact while the model learns, so they may only explain away.
            for part in (share, leak(name, other)):
                left = own.errors._replace(error=own.errors.error - part * np.nan_to_num(source))
                smaller = estimate(left, own.usual, own.since)
                if clarity(smaller) < clarity(found[other]):
                    found[other], rest[other] = smaller, own._replace(errors=left)
        found[name] = clearest._replace(rivals=tuple(rivals))
    return found


def _regression(source: Array, other: Array) -> tuple[float, float]:
    """The slope and the correlation between the noise of two errors."""
    changes = np.diff([source, other])
    changes = changes[:, ~np.isnan(changes).any(axis=0)]
    if changes.shape[1] < 3 or not changes.any(axis=1).all():
        return 0.0, 0.0
    (ours, both), (_, theirs) = changes @ changes.T
    return both / ours, both / np.sqrt(ours * theirs)
