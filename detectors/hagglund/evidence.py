"""What the estimator's steps say: v(t), s(t), r(t) and vᵀv. Equation numbers are Hägglund's."""

import math

from detectors.hagglund.estimator import DELTA, OUTLIER, P_PHI, PHI, ROOT_PHI, SURGE, Fits
from detectors.kernel import Record, step

STEP, OLD_V = P_PHI, ROOT_PHI  # rows of the work space that the estimator is done with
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
def _whitened_agreement(constants: Record, fits: Fits, j: int, n: int, surprise: float) -> float:
    """The same with v in units of its own covariance L Lᵀ under no fault, in which vᵀv is χ².

    It costs twice as much. But a gross fault also changes how many lags relate to each other,
    which P is too slow to follow, and then the wrong directions would drown the right one.
    """
    L, work, gamma = fits.v_root, fits.work, constants[0]["gamma1"]
    shorten = 1.0 / (fits.scalars[j]["leverage"] + 1e-300)
    for i in range(n):
        work[STEP, i], work[OLD_V, i] = work[P_PHI, i] * shorten, gamma * fits.v[j, i]
        fits.v[j, i] = work[OLD_V, i] + work[STEP, i] * surprise  # (3.3)
    along, length, rest = 0.0, 0.0, surprise
    for k in range(n):  # rotate the step into column k of L, and solve with L on the way
        # The floor is for directions in which the regressors have never moved.
        pivot = math.sqrt((gamma * L[j, k, k]) ** 2 + work[STEP, k] ** 2 + 1e-16)
        inverse = 1.0 / pivot
        cosine, sine = gamma * L[j, k, k] * inverse, work[STEP, k] * inverse
        old, new = work[OLD_V, k] * inverse, rest * sine
        along, length, rest = along + old * new, length + (old + new) ** 2, rest * cosine
        L[j, k, k] = pivot
        for i in range(k + 1, n):
            faded = gamma * L[j, i, k]
            L[j, i, k] = cosine * faded + sine * work[STEP, i]
            work[STEP, i] = cosine * work[STEP, i] - sine * faded
            work[OLD_V, i] -= L[j, i, k] * old
    fits.scalars[j]["vv"] = length
    return along


@step
def squared_drift(constants: Record, fits: Fits, j: int) -> float:
    """vᵀv over the mean that it has under no fault, or else as χ²."""
    c, fit = constants[0], fits.scalars[j]
    if c["robust"]:
        return float(fit["vv"])
    length, stride = 0.0, 0.0
    for i in range(fits.v.shape[1]):
        length += fits.v[j, i] ** 2
        stride += (fits.work[P_PHI, i] / (c["forgetting"] + fit["spread"])) ** 2
    stride *= fit["variance"] * (1.0 + fit["spread"])
    fit["mean_vv"] = c["gamma1"] ** 2 * fit["mean_vv"] + stride
    return float(length / (fit["mean_vv"] + 1e-300))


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
    if len(fits.v_root):
        along = _whitened_agreement(constants, fits, j, n, surprise)
    elif c["robust"]:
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
