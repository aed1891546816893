"""Keeps the false-alarm rate where the signs are not quite a fair coin.

No ARX model of low order leaves a real plant's residuals white, and what is left shifts r(t) and
widens it. A shift of 0.1 makes false alarms ten times as common, so the threshold follows both.
"""

import math

from detectors.kernel import Record, step

ADAPT_EVERY = 8
_TRUST_IN_THEORY, _MEMORY = 40.0, 10_000.0
"""In memories of r(t)."""
_FAULTY = 3.3
"""Deviations above its mean at which r(t) is no longer taken as healthy."""
_HIGHEST = 0.9


@step
def adapt_threshold(constants: Record, scalars: Record, j: int) -> None:
    c, fit = constants[0], scalars[j]
    sigma = math.sqrt((1.0 - c["gamma2"]) / (1.0 + c["gamma2"]))  # (3.6)
    deviation = (fit["r"] - fit["usual_r"]) / sigma
    if deviation > _FAULTY * math.sqrt(fit["usual_spread"]):
        return
    fit["looks"] += 1
    look = ADAPT_EVERY * (1.0 - c["gamma2"])
    rate = look / min(fit["looks"] * look + _TRUST_IN_THEORY, _MEMORY)
    fit["usual_r"] += rate * deviation * sigma
    fit["usual_spread"] += rate * (deviation * deviation - fit["usual_spread"])
    threshold = fit["usual_r"] + math.sqrt(fit["usual_spread"]) * c["threshold"]
    fit["threshold"] = min(max(threshold, 0.8 * c["threshold"]), max(c["threshold"], _HIGHEST))
    fit["r0"] = max(c["r0"], fit["threshold"])
