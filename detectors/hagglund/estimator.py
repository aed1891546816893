"""One step of the parameter estimate, with P = S Sᵀ kept as its square root (Potter)."""

import math
from typing import NamedTuple

from detectors.kernel import Array, Record, kernel, step
from detectors.linalg import triangularise

OUTLIER = 4.0
"""Deviations beyond which a residual has no more pull on a robust estimate."""
_LARGEST_INCREASE = 100.0

# Rows of Fits.work
PHI, ROOT_PHI, P_PHI, DELTA = range(4)


class Fits(NamedTuple):
    """One regression for each output."""

    scalars: Record
    theta: Array
    v: Array
    root: Array
    moments: Array
    """Sums of φ, φ² and φ ε since r(t) began to climb."""
    work: Array
    """Room for four vectors, and below them for a root twice as wide as it is high."""


@step
def project(fits: Fits, j: int, n: int) -> float:
    """Work out Sᵀφ and P φ; return φᵀP φ."""
    S, work = fits.root, fits.work
    spread = 0.0
    for k in range(n):
        total = 0.0
        for i in range(n):
            total += S[j, i, k] * work[PHI, i]
        work[ROOT_PHI, k] = total
        spread += total * total
    for i in range(n):
        total = 0.0
        for k in range(n):
            total += S[j, i, k] * work[ROOT_PHI, k]
        work[P_PHI, i] = total
    return spread


@step
def shrink(fits: Fits, j: int, n: int, noise: float, alpha: float, growth: float) -> None:
    """P ← growth² (P − P φ φᵀP / α), where α = noise + φᵀP φ."""
    S, work = fits.root, fits.work
    weight = 1.0 / (alpha + math.sqrt(alpha * noise))
    for i in range(n):
        pull = work[P_PHI, i] * weight
        for k in range(n):
            S[j, i, k] = (S[j, i, k] - pull * work[ROOT_PHI, k]) * growth


@kernel
def bound(fits: Fits, j: int, largest: float) -> None:
    """Keep P finite without excitation, by observing any too uncertain parameter as it is."""
    n = fits.theta.shape[1]
    for i in range(n):
        variance = 0.0
        for k in range(n):
            variance += fits.root[j, i, k] ** 2
            fits.work[PHI, k] = k == i
        if variance > 2.0 * largest:
            shrink(fits, j, n, largest, largest + project(fits, j, n), 1.0)


@kernel
def add_identity(fits: Fits, j: int, error: float, extra: float) -> None:
    """The gain increase: add β I to P so that the step takes `extra` more of the error."""
    n = fits.theta.shape[1]
    length = 0.0
    for i in range(n):
        length += fits.work[PHI, i] ** 2
    if length < 1e-100:
        return
    beta = extra / length  # (5.3)
    wide = fits.work[DELTA + 1 :]
    for i in range(n):
        fits.work[DELTA, i] += beta * fits.work[PHI, i] * error
        for k in range(n):
            wide[i, k] = fits.root[j, i, k]
            wide[i, n + k] = math.sqrt(beta) * (k == i)
    triangularise(wide, n, 2 * n)  # (5.1)
    for i in range(n):
        for k in range(n):
            fits.root[j, i, k] = wide[i, k]


@step
def magnify(fits: Fits, j: int, taken: float, extra: float) -> None:
    """The gain increase in the metric of P⁻¹, where adding β I is scaling P."""
    n = fits.theta.shape[1]
    factor = 1.0 + extra / max(taken, extra / _LARGEST_INCREASE)
    for i in range(n):
        fits.work[DELTA, i] *= factor
        for k in range(n):
            fits.root[j, i, k] *= math.sqrt(factor)


@step
def confine(fits: Fits, j: int, lower: float, upper: float) -> None:
    """Shorten the step so that it ends inside the box."""
    for i in range(fits.theta.shape[1]):
        theta = fits.theta[j, i]
        fits.work[DELTA, i] = min(max(theta + fits.work[DELTA, i], lower), upper) - theta
