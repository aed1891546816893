"""What the residual detector of a learned channel sees of a bias in each sensor."""

import numpy as np

from detectors.contract import Suspect
from detectors.kernel import Array
from detectors.residual import SPANS, Learned
from service.check.sight import NINETY_PERCENT, Sight, note_rivals, size_for

_HORIZON = SPANS[-1]


def learned_sights(learned: Learned, tolerances: dict[str, float]) -> list[Sight]:
    """By the limits on each signal's own residual; the detector's other tests can only add."""
    normal = learned.normal
    judged = range(normal.inputs, len(learned.names))
    whitener = np.linalg.inv(np.linalg.cholesky(normal.noise))[normal.inputs :]
    sights = []
    for j in judged:
        white = _errors(learned, j) @ whitener.T
        own = white @ whitener[:, j] / np.linalg.norm(whitener[:, j])
        # The first sample of a large step is held back in case it is a spike, and the second is
        # then predicted less well.
        unknown = whitener @ normal.effects[j] * np.sqrt(normal.noise[j, j])
        hidden = (white[0] @ unknown) ** 2 / (1 + unknown @ unknown)
        own[0] = np.sqrt(max(own[0] ** 2 - hidden, 0.0))
        sizes = np.concatenate([[np.inf], _sizes(learned, j, own)])
        sizes = np.maximum(sizes, 1.5 * tolerances.get(learned.names[j], 0.0))
        fault = Suspect("sensor_bias", learned.names[j])
        sights.append(Sight(fault, "residual", True, sizes, white.ravel()))
    note_rivals(sights)
    note = "it never moved while learning, so a lasting change is found"
    for name in learned.constants:
        sights.append(Sight(Suspect("sensor_bias", name), "residual", True, np.zeros(1), note=note))
    return sights


def _errors(learned: Learned, j: int) -> Array:
    """The errors of prediction after a unit step of signal j, which its baseline may follow."""
    normal, m = learned.normal, len(learned.names)
    step = (1 - normal.follow[j]) ** np.arange(_HORIZON) / normal.scale[j]
    errors = np.outer(step, np.eye(m)[j])
    for lag, effects in enumerate(normal.effects.reshape(-1, m, m), start=1):
        errors[lag:] -= np.outer(step[:-lag], effects[j])
    return errors


def _sizes(learned: Learned, j: int, own: Array) -> Array:
    limits = learned.limits
    sizes = size_for((np.sqrt(limits.spread[0, j]) + NINETY_PERCENT) ** 2, own**2)
    for i, span in enumerate(SPANS[1:], start=1):
        mean = np.convolve(own, (1 - 1 / span) ** np.arange(_HORIZON) / span)[:_HORIZON]
        scatter = min(np.sqrt(limits.wander[j] / (2 * span - 1)), 1.0)
        needed = (np.sqrt(limits.shift[i, j]) + NINETY_PERCENT * scatter) ** 2
        sizes = np.minimum(sizes, size_for(needed, mean**2))
    return sizes
