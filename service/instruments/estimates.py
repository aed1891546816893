"""The error of each of a channel's sensors, told from what leaks in from the others."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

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
    evidence: Mapping[str, Evidence], alarmed: Collection[str]
) -> dict[str, Estimate | None]:
    """An error that is not corrected also shows in the sensors that lean on it. It is clearest in
    its own, and leaks into the others in the same proportion as its noise does."""
    found = {name: estimate(*own) for name, own in evidence.items()}
    rest = {name: own for name, own in evidence.items() if name not in alarmed}
    while rest:
        name = max(rest, key=lambda name: clarity(found[name]))
        if (clearest := found[name]) is None or clarity(clearest) < SIGNIFICANT:
            break
        source, rivals = rest.pop(name).errors.error, []
        for other, (errors, usual, since) in rest.items():
            changes = np.diff([source, errors.error])
            changes = changes[:, ~np.isnan(changes).any(axis=0)]
            if changes.shape[1] < 3 or not changes.any(axis=1).all():
                continue
            (ours, both), (_, theirs) = changes @ changes.T
            rivals += [other] * bool(both**2 > TWINS**2 * ours * theirs)
            left = errors._replace(error=errors.error - both / ours * np.nan_to_num(source))
            rest[other] = Evidence(left, usual, since)
            found[other] = estimate(*rest[other])
        found[name] = clearest._replace(rivals=tuple(rivals))
    return found
