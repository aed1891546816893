"""One step of the parameter estimate, with P = S Sᵀ kept as its square root (Potter)."""

import math
from typing import NamedTuple

from detectors.kernel import Array, Record, step
from detectors.linalg import triangularise

OUTLIER = 4.0
"""Deviations beyond which a residual has no more pull on a robust estimate."""
SURGE = 1.5
"""Errors with this many times their usual variance make a robust estimate cautious."""
_CAUTION = 50.0
_LARGEST_INCREASE = 100.0

# Rows of Fits.work
PHI, ROOT_PHI, P_PHI, DELTA = range(4)


class Fits(NamedTuple):
    """One regression for each output."""

    scalars: Record
    theta: Array
    v: Array
    v_root: Array
    """A root of the covariance of v; empty where the metric of P⁻¹ will do."""
    root: Array
    moments: Array
    """Sums of φ, φ² and φ ε since r(t) began to climb."""
    work: Array
    """Room for four vectors, and below them for a root twice as wide as it is high."""


@step
def _project(fits: Fits, j: int, n: int) -> float:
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
def _shrink(fits: Fits, j: int, n: int, noise: float, alpha: float, growth: float) -> None:
    """P ← growth² (P − P φ φᵀP / α), where α = noise + φᵀP φ."""
    S, work = fits.root, fits.work
    weight = 1.0 / (alpha + math.sqrt(alpha * noise))
    for i in range(n):
        pull = work[P_PHI, i] * weight
        for k in range(n):
            S[j, i, k] = (S[j, i, k] - pull * work[ROOT_PHI, k]) * growth


@step
def bound(fits: Fits, j: int, largest: float) -> None:
    """Keep P finite without excitation, by observing any too uncertain parameter as it is."""
    n = fits.theta.shape[1]
    for i in range(n):
        variance = 0.0
        for k in range(n):
            variance += fits.root[j, i, k] ** 2
            fits.work[PHI, k] = k == i
        if variance > 2.0 * largest:
            _shrink(fits, j, n, largest, largest + _project(fits, j, n), 1.0)


@step
def _add_identity(fits: Fits, j: int, error: float, extra: float) -> None:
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
def _magnify(fits: Fits, j: int, taken: float, extra: float) -> None:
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


@step
def least_squares(constants: Record, fits: Fits, j: int, n: int, error: float) -> None:
    c, fit, work = constants[0], fits.scalars[j], fits.work
    spread = _project(fits, j, n)
    noise = c["forgetting"] * (fit["variance"] if c["robust"] else 1.0)
    surge = fit["variance"] - SURGE * fit["usual_variance"]
    if c["robust"] and surge > 0.0 and fit["r"] <= fit["r0"]:
        # A young estimate would learn a large fault before r(t) has had the time to show it.
        noise *= 1.0 + _CAUTION * surge / fit["usual_variance"]
    alpha = noise + spread
    fit["spread"] = fit["leverage"] = spread
    if c["robust"] and error * error > OUTLIER**2 * alpha:
        noise += abs(error) * math.sqrt(alpha) / OUTLIER - alpha  # Huber's weight
        alpha = noise + spread
    gain = 1.0 / alpha
    for i in range(n):
        work[DELTA, i] = work[P_PHI, i] * gain * error  # (2.2a)
    _shrink(fits, j, n, noise, alpha, c["growth"])  # (5.1)
    fit["taken"] = spread * gain


@step
def increase_gain(constants: Record, fits: Fits, j: int, error: float) -> None:
    fit = fits.scalars[j]
    extra = (1.0 - fit["taken"]) * (fit["r"] - fit["r0"]) / (1.0 - fit["r0"])  # ν₀ − ν, figure 5.2
    if constants[0]["robust"]:
        _magnify(fits, j, fit["taken"], extra)
    else:
        _add_identity(fits, j, error, extra)


@step
def approximate(constants: Record, fits: Fits, j: int, error: float) -> None:
    """Kushner's step, never so long that it overshoots."""
    c, fit, work = constants[0], fits.scalars[j], fits.work
    n = fits.theta.shape[1]
    length = 1e-100
    for i in range(n):
        length += work[PHI, i] ** 2
    gain = min(c["gain"] / (1.0 + c["decay"] * fit["count"]), 1.0 / length)
    if fit["r"] > fit["r0"]:
        gain += (1.0 / length - gain) * (fit["r"] - fit["r0"]) / (1.0 - fit["r0"])  # (5.3)
    if c["robust"]:
        error = math.copysign(min(abs(error), OUTLIER * math.sqrt(fit["variance"])), error)
    fit["spread"], fit["leverage"] = 0.0, length * gain
    for i in range(n):
        work[P_PHI, i] = gain * work[PHI, i]
        work[DELTA, i] = gain * work[PHI, i] * error
