"""What each sensor's healthy errors stay below, as far as has been learned."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.diagnosis import tuning
from detectors.diagnosis.adaptation import Adaptation
from detectors.diagnosis.baseline import Baseline
from detectors.kernel import Array


class Thresholds(NamedTuple):
    """Spans × signals, then signals."""

    robust_deviation: Array
    """Of a Gaussian that would have the healthy peaks."""
    significant: Array
    """The average error that is evidence enough to name a sensor."""
    level: Array
    """The one that names it without a jump."""
    rare_jump: Array
    explained: NDArray[np.bool_]
    """The others can tell its fault from a true change."""
    level_known: NDArray[np.bool_]
    """From the others, or because it hardly wanders."""
    vouched: NDArray[np.bool_]
    """They also know its level well enough to find a drift."""


def thresholds_of(baseline: Baseline, learned: Adaptation) -> Thresholds:
    expected_variance = 1 / np.diag(np.linalg.inv(learned.model.covariance))[: len(baseline.names)]
    deviation = learned.deviation
    robust = np.maximum(deviation, learned.peak / tuning.USUAL_PEAK)
    significant = tuning.SIGNIFICANT * np.array(tuning.TRANSIENT_MARGIN)[:, None] * robust
    level = significant.copy()
    level[1:-1] *= tuning.NO_JUMP_MARGIN
    explained = baseline.is_explained(deviation)
    precise = np.minimum(deviation[-1], baseline.deviation[-1]) <= tuning.VOUCHED
    return Thresholds(
        robust_deviation=robust,
        significant=significant,
        level=np.maximum(level, baseline.tolerance),
        rare_jump=np.maximum(learned.jump, tuning.USUAL_PEAK * np.sqrt(expected_variance)),
        explained=explained,
        level_known=baseline.sensor & precise,
        vouched=baseline.sensor & explained & precise,
    )


def smallest_step(baseline: Baseline, thresholds: Thresholds, j: int) -> float:
    """That names sensor j, by its jump and the level that follows, nine times in ten."""
    noise = tuning.NINETY_PERCENT * baseline.deviation[-1, j]
    sizes = thresholds.rare_jump[j] * np.geomspace(1, 1e6, 400)
    by_jump = np.minimum(jump_evidence(sizes / sizes[0]), tuning.MOST_JUMP_EVIDENCE)
    by_level = sizes * (sizes - 2 * noise) / thresholds.significant[1:, j].min() ** 2
    enough = sizes[np.argmax(by_jump + tuning.SIGNIFICANT**2 * by_level > tuning.STEP_EVIDENCE)]
    if not thresholds.explained[j]:
        enough = min(enough, (tuning.WILD + tuning.NINETY_PERCENT / tuning.USUAL_PEAK) * sizes[0])
    without_jump = thresholds.level[1:, j].min() if thresholds.level_known[j] else np.inf
    return float(min(max(enough, baseline.tolerance[j] + noise), without_jump + noise))


def jump_evidence(ratio: Array | float) -> Array:
    """For a jump of so many times a rare healthy one."""
    return np.asarray(tuning.JUMP_EVIDENCE + 2 * tuning.JUMP_TAIL * np.log(np.maximum(ratio, 1e-3)))
