"""From healthy records to all that the residual monitor needs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.identification import columns
from detectors.identification.arx import Arx, cross_fit, folds
from detectors.identification.limits import Calibration, calibrate
from detectors.identification.missing import completed, joined, usable_rows
from detectors.identification.relations import Relation, find_relations
from detectors.kernel import Array, floats
from detectors.residual import Learned, Normal
from detectors.residual.biases import SHARP
from detectors.residual.predictor import Residuals, predict
from detectors.residual.steps import WINDOW, ratios_at_spans

NO_BIAS = 1e30
SLOW = 0.3
"""A signal is slow if it comes in at most this share of the rows of the busiest."""


class Outcome(NamedTuple):
    learned: Learned
    calibration: Calibration
    relations: list[Relation]
    drifting: NDArray[np.bool_]


def learn(
    records: Sequence[Array],
    names: Sequence[str],
    *,
    inputs: int = 0,
    interval: float,
    rate: float | None = None,
    deadband: float = 0.2,
) -> Outcome:
    """Learn from columns that all vary, of which the first `inputs` are inputs.

    False alarms come once in `interval` samples or, if `rate` is given, in that share of them.
    """
    values = joined(records)
    centre, spread = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    relations = find_relations(records, inputs)
    follow = _follow((values - centre) / spread, inputs)
    drifting, trends = follow > 0, _common_trends(relations, follow > 0, spread)
    follow[trends.any(axis=1)] = 0.0
    z = joined([columns.deviations(record - centre, follow) for record in records])
    scale = np.maximum(np.sqrt(np.nanmean(z**2, axis=0)), 1e-6 * spread)
    weights = usable_rows(values)
    # The past of a slow signal is mostly guessed. A regression would make a hidden state of it,
    # which then follows a bias.
    came = (~np.isnan(values)).sum(axis=0)
    heeded = floats((came > SLOW * came.max()) | trends.any(axis=1))
    fit = cross_fit(completed(z / scale, weights, heeded), weights, trends, heeded)

    def normal(arx: Arx) -> Normal:
        return Normal(centre, scale, follow, floats(arx.effects), floats(arx.noise), inputs)

    residuals, steps = _held_out(values, [normal(part) for part in fit.parts])
    calibration = calibrate(
        residuals, steps, follow > 0, interval=interval, rate=rate, deadband=deadband
    )
    resolution = np.array([columns.resolution(column) for column in values.T])
    # Only its return would ever end a bias on a drifting signal, so small steps are let pass.
    passed = np.where(follow > 0, np.minimum(1.6 * spread, SHARP * scale), 0.0)
    least = np.maximum(passed, 1.5 * np.minimum(resolution, spread))
    least[[columns.counts(column) for column in values.T]] = NO_BIAS  # a step is a reset
    learned = Learned(list(names), normal(fit.whole), calibration.limits, resolution, least)
    return Outcome(learned, calibration, relations, drifting)


def _follow(standard: Array, inputs: int) -> Array:
    drivers = np.zeros((len(standard), 0))
    if inputs:
        drivers = np.column_stack([columns.bridged(x) for x in standard.T[:inputs]])
        drivers = columns.responses(drivers)
    follow = np.zeros(standard.shape[1])
    for j in range(inputs, len(follow)):
        if columns.counts(standard[:, j]) or columns.drifts(standard[:, j], drivers):
            follow[j] = columns.best_follow(standard[:, j])
    return follow


def _common_trends(relations: list[Relation], drifting: NDArray[np.bool_], spread: Array) -> Array:
    """The directions, in deviations, along which related signals drift together.

    Such signals vouch for each other's level, which following each by itself would lose.
    """
    moves = np.diag(drifting.astype(float))
    for signal, terms, _, _ in reversed(relations):  # a later signal may be an earlier one's term
        shares = {j: factor * spread[j] / spread[signal] for j, factor in terms.items()}
        moves[signal] = sum(share * moves[j] for j, share in shares.items() if abs(share) > 0.1)
    return moves[:, np.count_nonzero(moves, axis=0) > 1]


def _held_out(values: Array, parts: list[Normal]) -> tuple[Residuals, list[Array]]:
    """Residuals and step ratios of each fold, by the predictor that has not seen it."""
    pieces = []
    for normal, stretch in zip(parts, folds(len(values)), strict=True):
        run_in = min(stretch.start, 2 * WINDOW)
        residuals = predict(normal, values[stretch.start - run_in : stretch.stop])
        pieces.append([x[run_in:] for x in (*residuals, *ratios_at_spans(normal, residuals))])
    white, weighted, own, *steps = (np.vstack(piece) for piece in zip(*pieces, strict=True))
    return Residuals(white, weighted, own), steps
