"""Parity relations from the data's own SVD (Lou, Willsky and Verghese 1983).

A small singular value is a combination of signals that stays near zero wherever the plant goes.
Each is written for one signal with as few others as will do, and kept if it also holds on
stretches that it was not fitted to.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detectors.identification.arx import folds
from detectors.identification.columns import bridged, counts
from detectors.identification.missing import joined
from detectors.kernel import Array
from detectors.series import independent_values

LOOSEST = 0.2
"""The largest residual of a relation, as a share of its signal's deviation."""
MOST_TERMS = 6
MOST_RELATIONS = 32


class Relation(NamedTuple):
    """signal = Σ coefficient · other + constant, to within `limit`."""

    signal: int
    terms: dict[int, float]
    constant: float
    limit: float


def find_relations(records: Sequence[Array], inputs: int = 0) -> list[Relation]:
    """Search columns that all vary, of which the first `inputs` are inputs.

    >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 500))
    >>> [found] = find_relations([np.column_stack([a, b, a + b + 0.01 * noise])])
    >>> found.signal, {j: round(c, 2) for j, c in found.terms.items()}
    (2, {0: 1.0, 1: 1.0})
    """
    values = joined(records)
    came = ~np.isnan(values)
    fine = _rounding(values) < np.nanstd(values, axis=0) / 4
    pool = [j for j, x in enumerate(values.T) if fine[j] and len(np.unique(x[came[:, j]])) > 8]
    # Any two counters rise together, and then part without bound.
    pool = [j for j in pool if not counts(values[:, j])]
    if len(pool) < 2:
        return []
    z = (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0)
    complete = came[:, pool].all(axis=1)
    rows = complete if complete.sum() > 10 * len(pool) + len(z) / 4 else came.any(axis=1)
    z = np.column_stack([bridged(x) for x in z.T])[rows]
    root = np.linalg.qr(z - z.mean(axis=0), mode="r") / np.sqrt(len(z))
    found: list[Relation] = []
    while len(pool) > 1 and len(found) < MOST_RELATIONS:
        _, singular, directions = np.linalg.svd(root[:, pool])
        if singular[-1] > LOOSEST:
            break
        # Outputs are explained by inputs, where there is the choice.
        weight = np.abs(directions[-1]) * np.where(np.array(pool) < inputs, 0.01, 1.0)
        signal = pool.pop(int(weight.argmax()))
        if signal >= inputs and (relation := _tested(values, signal, _fewest(root, signal, pool))):
            found.append(relation)
    return found


def _rounding(values: Array) -> Array:
    """The error of live values that have only two decimals, or three digits if that is finer."""
    leading = 10 ** np.floor(np.log10(np.nanmax(np.abs(values), axis=0)))
    return np.asarray(np.minimum(leading, 1.0) / 200)


def _fewest(root: Array, signal: int, pool: list[int]) -> list[int]:
    """Leave out the least useful of the others for as long as that costs little."""
    covariance = root.T @ root + 1e-8 * np.eye(root.shape[1])
    chosen = [signal, *pool]
    precision = np.linalg.inv(covariance[np.ix_(chosen, chosen)])
    allowed = 2 / precision[0, 0] + 1e-6
    while len(chosen) > 2:
        without = precision[0, 0] - precision[0, 1:] ** 2 / np.diag(precision)[1:]
        j = 1 + int(without.argmax())
        if without[j - 1] * allowed < 1 and len(chosen) <= MOST_TERMS + 1:
            break
        precision = precision - np.outer(precision[j], precision[j]) / precision[j, j]
        precision = np.delete(np.delete(precision, j, axis=0), j, axis=1)
        del chosen[j]
    return chosen[1:]


def _tested(values: Array, signal: int, others: list[int]) -> Relation | None:
    data = values[:, [signal, *others]]
    data = data[~np.isnan(data).any(axis=1)]
    if len(data) < 100 or not np.ptp(data, axis=0).all():
        return None
    centre, spread = data.mean(axis=0), data.std(axis=0)
    y, x = data[:, 0] - centre[0], np.column_stack([(data - centre) / spread, np.ones(len(data))])
    x, held_out = x[:, 1:], np.empty(len(y))
    for stretch in folds(len(y)):
        fit = np.linalg.lstsq(np.delete(x, stretch, axis=0), np.delete(y, stretch), rcond=1e-6)[0]
        held_out[stretch] = y[stretch] - x[stretch] @ fit
    deviation = float(np.sqrt(np.mean(held_out**2)))
    # Signals that only happen to drift together leave a residual that drifts too.
    looseness = deviation / spread[0]
    wanders = independent_values(held_out) < min(300 * looseness, 30)
    if wanders or looseness > LOOSEST * min(1, 3 / len(others)) ** 2:
        return None
    coefficients = np.linalg.lstsq(x, y, rcond=1e-6)[0][:-1] / spread[1:]
    limit = max(8 * deviation, 2 * float(np.abs(held_out).max()), 0.05 * float(spread[0]))
    limit += float(_rounding(data) @ np.abs(np.r_[1.0, coefficients]))
    terms = dict(zip(others, coefficients.tolist(), strict=True))
    return Relation(signal, terms, float(centre[0] - coefficients @ centre[1:]), limit)
