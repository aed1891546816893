"""What the estimator's steps say: v(t), s(t), r(t) and vᵀv. Equation numbers are Hägglund's."""

import math

from detectors.hagglund.estimator import DELTA, OUTLIER, P_PHI, PHI, ROOT_PHI, SURGE, Fits
from detectors.kernel import Record, step

_TOO_COARSE = 0.6
"""The share of residuals within the rounding from which their signs mean nothing."""


@step
def _agreement(constants: Record, fits: Fits, j: int, n: int) -> float:
    """Δθ̂(t)ᵀ v(t−1), after which v takes in the step."""
    along = 0.0
    for i in range(n):
        along += fits.work[DELTA, i] * fits.v[j, i]
        fits.v[j, i] = constants[0]["gamma1"] * fits.v[j, i] + fits.work[DELTA, i]  # (3.3)
    return along


@step
def _robust_agreement(constants: Record, fits: Fits, j: int, n: int, surprise: float) -> float:
    """The same in the metric of P⁻¹, with steps as long as their errors are surprising. The huge
    steps of the start would otherwise drown all others for hundreds of samples."""
    along, length = 0.0, surprise / (fits.scalars[j]["leverage"] + 1e-300)
    for i in range(n):
        along += fits.work[PHI, i] * fits.v[j, i]
        fits.v[j, i] = constants[0]["gamma1"] * fits.v[j, i] + fits.work[P_PHI, i] * length
    return along * surprise


@step
def _drift(constants: Record, fits: Fits, j: int) -> float:
    """vᵀv over the mean that it has under no fault."""
    c, fit = constants[0], fits.scalars[j]
    length, stride = 0.0, 0.0
    for i in range(fits.v.shape[1]):
        length += fits.v[j, i] ** 2
        stride += (fits.work[P_PHI, i] / (c["forgetting"] + fit["spread"])) ** 2
    stride *= fit["variance"] * (1.0 + fit["spread"])
    fit["mean_vv"] = c["gamma1"] ** 2 * fit["mean_vv"] + stride
    return float(length / (fit["mean_vv"] + 1e-300))


@step
def _robust_drift(constants: Record, fits: Fits, j: int) -> float:
    """vᵀv with v in units of its own covariance L Lᵀ under no fault, which makes it χ²."""
    L, x, n = fits.v_root, fits.work, fits.v.shape[1]
    gamma, length = constants[0]["gamma1"], 0.0
    for i in range(n):
        x[P_PHI, i] /= fits.scalars[j]["leverage"] + 1e-300
        x[ROOT_PHI, i] = fits.v[j, i]
    for k in range(n):  # rotate the newest step into column k, and solve for v on the way
        pivot = math.hypot(gamma * L[j, k, k], x[P_PHI, k]) + 1e-100
        cosine, sine = gamma * L[j, k, k] / pivot, x[P_PHI, k] / pivot
        # Where the regressors have not moved, v holds only rounding.
        L[j, k, k], white = pivot, x[ROOT_PHI, k] / max(pivot, 1e-7)
        length += white * white
        for i in range(k + 1, n):
            old = gamma * L[j, i, k]
            L[j, i, k] = cosine * old + sine * x[P_PHI, i]
            x[P_PHI, i] = cosine * x[P_PHI, i] - sine * old
            x[ROOT_PHI, i] -= L[j, i, k] * white
    return length


@step
def squared_drift(constants: Record, fits: Fits, j: int) -> float:
    return (
        _robust_drift(constants, fits, j) if constants[0]["robust"] else _drift(constants, fits, j)
    )


@step
def _track_noise(constants: Record, fits: Fits, j: int, surprise: float) -> None:
    fit = fits.scalars[j]
    rate = max(constants[0]["noise_rate"], 8.0 / (fit["count"] + 256))
    fit["variance"] = max(fit["variance"] * (1.0 + rate * (min(surprise**2, 9.0) - 1.0)), 1e-24)
    usual = fit["usual_variance"] + (fit["variance"] - fit["usual_variance"]) / 512
    fit["usual_variance"] = min(usual, SURGE * fit["variance"])


@step
def judge(constants: Record, fits: Fits, j: int, error: float, counts: bool) -> None:
    """Take the step, and see whether it goes the way of those before."""
    c, fit, n = constants[0], fits.scalars[j], fits.v.shape[1]
    for i in range(n):
        fits.theta[j, i] += fits.work[DELTA, i]
    surprise = min(max(error / math.sqrt(fit["variance"] + fit["spread"]), -OUTLIER), OUTLIER)
    if c["robust"]:
        along = _robust_agreement(constants, fits, j, n, surprise)
    else:
        along = _agreement(constants, fits, j, n)
    s = (int(along > 0.0) - int(along < 0.0)) * counts  # (3.4)
    fit["r"] = c["gamma2"] * fit["r"] + (1.0 - c["gamma2"]) * s  # (3.5)
    if c["tracks_noise"] and not fit["still"]:
        _track_noise(constants, fits, j, surprise)


@step
def gather(fits: Fits, j: int, error: float) -> None:
    """While the statistic is raised, sum up what the diagnosis needs."""
    fit, moments = fits.scalars[j], fits.moments
    if fit["statistic"] < 0.3 * fit["threshold"]:
        fit["climb"] = 0
        return
    keep = 1.0 if fit["climb"] else 0.0
    fit["climb"] += 1
    fit["errors"] = keep * fit["errors"] + error
    fit["squares"] = keep * fit["squares"] + error * error
    for i in range(fits.v.shape[1]):
        phi = fits.work[PHI, i]
        moments[j, 0, i] = keep * moments[j, 0, i] + phi
        moments[j, 1, i] = keep * moments[j, 1, i] + phi * phi
        moments[j, 2, i] = keep * moments[j, 2, i] + phi * error


@step
def is_evidence(constants: Record, fits: Fits, j: int, error: float, floor: float) -> bool:
    """Whether the error's sign is evidence. One within `floor` may be nothing but rounding."""
    fit, idle = fits.scalars[j], abs(error) <= floor
    settled: bool = fit["count"] >= constants[0]["settle"]
    if not constants[0]["robust"]:
        return settled
    fit["still"], fit["idle"] = idle and fit["idle"], idle
    # Without noise the errors die out with one sign, far below the level they are expected at.
    faint = error * error < 1e-3 * fit["variance"]
    fit["idleness"] += ((idle or faint) - fit["idleness"]) / 32
    return settled and bool(fit["idleness"] < _TOO_COARSE and not fit["still"])
