"""From healthy records to all that the residual monitor needs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.diagnosis.calibration import fit_baselines
from detectors.health.freeze import resolution
from detectors.identification import columns
from detectors.identification.arx import Arx, cross_fit, folds
from detectors.identification.limits import Calibration, calibrate
from detectors.identification.missing import completed, joined, usable_rows
from detectors.identification.relations import Relation, find_relations
from detectors.kernel import Array, floats
from detectors.residual import SPANS, Learned, Normal
from detectors.residual.predictor import Residuals, predict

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
    commands: Sequence[str] = (),
) -> Outcome:
    """Learn from columns that all vary, of which the first `inputs` are inputs.

    False alarms come once in `interval` samples or, if `rate` is given, in that share of them.
    `commands` are judged but never corrected, as are the columns that look like commands.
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
    filled = completed(z / scale, weights, heeded)
    fit = cross_fit(filled, weights, trends, heeded)

    def normal(arx: Arx) -> Normal:
        return Normal(centre, scale, follow, floats(arx.effects), floats(arx.noise), inputs)

    residuals = _held_out(values, [normal(part) for part in fit.parts])
    calibration = calibrate(residuals, follow > 0, interval=interval, rate=rate, deadband=deadband)
    steps = np.array([resolution(column) for column in values.T])
    if follow.any():
        filled = completed((values - centre) / spread, weights, heeded)
    sensor = np.array([_is_sensor(x) for x in values.T]) & ~np.isin(names, commands)
    sensor[:inputs] = False
    filled = centre + filled * np.where(follow.any(), spread, scale)
    baselines = fit_baselines(values, filled, weights, names, sensor)
    tolerances = {
        n: x for b in baselines for n, x in zip(b.names, b.tolerance * b.scale, strict=True)
    }
    learned = Learned(
        list(names),
        normal(fit.whole),
        calibration.limits,
        steps,
        least_bias=floats([tolerances[name] for name in names]),
        baselines=baselines,
        interval=calibration.interval,
    )
    return Outcome(learned, calibration, relations, drifting)


def _is_sensor(column: Array) -> bool:
    return not columns.is_command(column) and not columns.counts(column)  # whose step is a reset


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


def _held_out(values: Array, parts: list[Normal]) -> Residuals:
    """The residuals of each fold, by the predictor that has not seen it."""
    pieces = []
    for normal, stretch in zip(parts, folds(len(values)), strict=True):
        run_in = min(stretch.start, 2 * SPANS[-1])
        residuals = predict(normal, values[stretch.start - run_in : stretch.stop])
        pieces.append([x[run_in:] for x in residuals])
    return Residuals(*(np.vstack(piece) for piece in zip(*pieces, strict=True)))
